// The panel in which a survey person is looked for in the census.

import { leave, pause } from "./keys.js";

const form = document.getElementById("case");
export const panel = document.getElementById("finder");
let person = null;
let request = null;

export const hits = () => [...panel.querySelectorAll("[data-add]")];

/** Fill the panel for a person. With `enter`, move the focus into it. */
export async function find(id, way, { query = null, enter = false } = {}) {
  request?.abort();
  request = new AbortController();
  person = id;
  const body = new URLSearchParams([...new FormData(form), ...(query ?? []), ["person", id], ["way", way]]);
  pause(enter);
  panel.hidden = false;
  panel.setAttribute("aria-busy", "true");
  try {
    const response = await fetch(form.dataset.find, { method: "POST", body, signal: request.signal, redirect: "manual" });
    if (!response.ok) throw new Error(response.statusText);
    panel.innerHTML = await response.text();
  } catch (error) {
    if (error.name === "AbortError") return;
    panel.innerHTML = `<p class="notice problem" role="alert">The search did not work. You may have been signed out,
      or the case may have gone back to the queue. Load the page again to see.</p>`;
  }
  pause(false);
  panel.setAttribute("aria-busy", "false");
  if (enter) focusInside(way === "search" && !query);
}

/** Keep the panel on the person of the current row, and open it where a search is the task. */
export function follow(id, needed) {
  if (id && id !== person && (needed || !panel.hidden)) find(id, "candidates");
}

export function close() {
  request?.abort();
  pause(false);
  panel.hidden = true;
  person = null;
}

function focusInside(onQuery) {
  const field = panel.querySelector("input");
  ((onQuery ? field : hits()[0]) ?? field ?? panel.querySelector("[aria-pressed=true]"))?.focus();
  if (onQuery) field?.select();
}

export function compare(button) {
  const field = Object.assign(document.createElement("input"), { type: "hidden", name: "add", value: button.dataset.add });
  form.append(field);
  form.action = form.dataset.compare;
  leave();
  form.submit();
}

panel.addEventListener("submit", (event) => {
  event.preventDefault();
  find(person, "search", { query: new FormData(event.target), enter: true });
});

panel.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.add) compare(button);
  else if (button?.dataset.way) find(person, button.dataset.way, { enter: true });
});

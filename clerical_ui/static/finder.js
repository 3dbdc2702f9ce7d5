// The panel in which a person is looked for among the right-hand records.

import { fields, post } from "./draft.js";
import { dropKeys, holdKeys } from "./keys.js";

const form = document.getElementById("case");
export const panel = document.getElementById("finder");
let person = null;
let hasForm = false;
let request = null;
let filling = Promise.resolve();

async function fill(id, way, query = []) {
  request?.abort();
  request = new AbortController();
  person = id;
  hasForm = way === "search";
  panel.hidden = false;
  panel.setAttribute("aria-busy", "true");
  try {
    const response = await post(form.dataset.find, fields([...query, ["person", id], ["way", way]]), { signal: request.signal });
    if (!response?.ok) throw new Error("refused");
    panel.innerHTML = await response.text();
  } catch (error) {
    if (error.name === "AbortError") return;
    person = null;
    dropKeys();
    panel.innerHTML = `<p class="notice problem" role="alert">The search did not work. The case may have gone back to
      the queue. Load the page again to see.</p>`;
  }
  panel.setAttribute("aria-busy", "false");
}

/** Show one of a person's lists, or the search form, and move the focus into it. */
export function open(id, way) {
  const isShown = id === person && (way === "neighbours" || hasForm === (way === "search"));
  if (!isShown) filling = fill(id, way);
  holdKeys(async () => {
    await filling;
    if (way !== "search") enter(way);
    else panel.querySelector("input")?.focus();
    if (way === "search" && !isShown) panel.querySelector("input")?.select();
  });
}

/** Move the focus to the first record of a list. */
export function enter(list) {
  (panel.querySelector(`[data-list=${list}] [data-add]`) ?? panel.querySelector("input, [aria-pressed=true]"))?.focus();
}

export function move(step) {
  const list = document.activeElement.closest("[data-list]") ?? panel.querySelector("[data-list]");
  const hits = [...list.querySelectorAll("[data-add]")];
  const next = hits[hits.indexOf(document.activeElement) + step] ?? (step < 0 ? panel.querySelector("input") : null);
  next?.focus({ preventScroll: true });
  next?.scrollIntoView({ block: "nearest" });
}

/** Keep the panel on the person of the current row, and open it where a search is the task. */
export function follow(id, needed) {
  if (id && id !== person && (needed || !panel.hidden)) filling = fill(id, "candidates");
}

export function close() {
  request?.abort();
  panel.hidden = true;
  person = null;
}

panel.addEventListener("submit", (event) => {
  event.preventDefault();
  filling = fill(person, "search", [...new FormData(event.target)]);
  holdKeys(() => filling.then(() => enter("candidates")));
});

panel.addEventListener("click", (event) => {
  const way = event.target.closest("[data-way]")?.dataset.way;
  if (way) open(person, way);
});

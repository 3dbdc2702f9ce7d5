// The form is the state of the case. It goes to the server at each change, and this tab holds it until it has arrived.

import { dropKeys, leave } from "./keys.js";

const RETRY_MILLISECONDS = 2000;
const form = document.getElementById("case");
const mark = document.getElementById("draft");
const trouble = document.getElementById("trouble");
const place = `${form.dataset.user} ${form.action}`;
let sending = Promise.resolve();
let isQueued = false;
let retry = null;

/** The state of the case, with further fields. */
export const fields = (more = []) => new URLSearchParams([...new FormData(form), ...more]);

/** Whether the last attempt to reach the server failed. */
export const isCutOff = () => retry !== null;

/** Send some fields. If the session has ended, go to sign in, and give nothing. */
export async function post(address, body, options = {}) {
  const response = await fetch(address, { method: "POST", body, redirect: "manual", ...options });
  if (response.type !== "opaqueredirect") return response;
  leave();
  location.assign(form.dataset.signIn);
  return null;
}

function hold() {
  if ("corrects" in mark.dataset) mark.hidden = false;
  sessionStorage.setItem(place, fields());
}

function warn(text) {
  trouble.textContent = text;
  trouble.hidden = !text;
  if (text) dropKeys();
}

/** Send the state, and give the page that comes back. A refusal is shown, and so is silence, which is tried again. */
async function send(address, more) {
  const sent = sessionStorage.getItem(place);
  clearTimeout(retry);
  try {
    const response = await post(address, fields(more), { keepalive: !more.length });
    if (response?.status >= 500) throw new Error("The server failed");
    const page = new DOMParser().parseFromString((await response?.text()) ?? "", "text/html");
    if (sessionStorage.getItem(place) === sent) sessionStorage.removeItem(place);
    retry = null;
    warn(response && !response.ok ? `Your answers are not kept. ${page.querySelector("[role=alert]")?.textContent ?? ""}` : "");
    return page;
  } catch {
    retry = setTimeout(keep, RETRY_MILLISECONDS);
    warn("The server does not answer, so your last answers are only in this tab. Keep it open: they will be sent again.");
    return null;
  }
}

/** Keep the answers. One request goes at a time, so that an older draft never replaces a newer. */
export function keep() {
  hold();
  if (!isQueued) {
    isQueued = true;
    sending = sending.then(() => {
      isQueued = false;
      return send(form.dataset.draft, []);
    });
  }
  return sending;
}

/** Replace the two lists with the server's layout of the state after a change, and say whether that worked. */
export async function replaceLists(change) {
  hold();
  sending = sending.then(() => send(form.dataset.compare, Object.entries(change)));
  const lists = (await sending)?.getElementById("case");
  if (lists) form.replaceChildren(...lists.childNodes);
  return Boolean(lists);
}

/** Put back into the form what this tab could not send before the page was loaded again. Says if there was any. */
export function recover() {
  const unsent = new URLSearchParams(sessionStorage.getItem(place) ?? "");
  if (unsent.get("version") !== form.elements.version.value) return false;
  for (const input of form.querySelectorAll("[name=added], [type=radio]")) input.remove();
  for (const [name, value] of unsent) {
    if (name === "comment") form.elements.comment.value = value;
    else if (name === "added" || name.startsWith("answer:")) {
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
    }
  }
  return true;
}

mark.addEventListener("submit", async (event) => {
  event.preventDefault();
  leave();
  await sending;
  clearTimeout(retry);
  sessionStorage.removeItem(place);
  mark.submit();
});

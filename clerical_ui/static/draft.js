// The form is the state of the case. It goes to the server at each change, and this tab holds it until it has arrived.

import { dropKeys, leave } from "./keys.js";

const RETRY_MILLISECONDS = 2000;
const PATIENCE_MILLISECONDS = 10000;
const form = document.getElementById("case");
const mark = document.getElementById("draft");
const trouble = document.getElementById("trouble");
const place = `${form.dataset.user} ${form.action}`;
let sending = Promise.resolve();
let isQueued = false;

/** Whether the last attempt to reach the server failed. */
export let isCutOff = false;

/** The state of the case, with further fields. */
export const fields = (more = []) => new URLSearchParams([...new FormData(form), ...more]);

/** Send some fields. If the session has ended, go to sign in, and give nothing. */
export async function post(address, body, options = {}) {
  const response = await fetch(address, { method: "POST", body, redirect: "manual", ...options });
  if (response.type !== "opaqueredirect") return response;
  leave();
  location.assign(form.dataset.signIn);
  return null;
}

function hold(change) {
  if ("corrects" in mark.dataset) mark.hidden = false;
  sessionStorage.setItem(place, fields(change));
}

function warn(text) {
  trouble.textContent = text;
  trouble.hidden = !text;
}

/** Send the state once, and give the page that comes back, or null if the server does not answer. */
export async function attempt(address = form.dataset.draft, change = []) {
  const body = fields(change);
  try {
    const response = await post(address, body, { keepalive: !change.length, signal: AbortSignal.timeout(PATIENCE_MILLISECONDS) });
    if (response?.status > 500) throw new Error("A proxy answered for the server");
    const page = new DOMParser().parseFromString((await response?.text()) ?? "", "text/html");
    if (response?.ok && sessionStorage.getItem(place) === `${body}`) sessionStorage.removeItem(place);
    if (isCutOff || !response?.ok) dropKeys();
    isCutOff = false;
    warn(response && !response.ok ? `Your answers are not kept. ${page.querySelector("[role=alert]")?.textContent ?? ""}` : "");
    return page;
  } catch {
    isCutOff = true;
    warn("The server does not answer, so your last answers are only in this tab. Keep it open: they will be sent again.");
    return null;
  }
}

async function send(address, change) {
  let page;
  while (!(page = await attempt(address, change))) await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
  return page;
}

/** Keep the answers. One request goes at a time, so that an older draft never replaces a newer. */
export function keep() {
  hold();
  if (isQueued) return;
  isQueued = true;
  sending = sending.then(() => {
    isQueued = false;
    return send();
  });
}

/** Replace the two lists with the server's layout of the state after a change, and say whether that worked. */
export async function replaceLists(change) {
  hold(change);
  sending = sending.then(() => send(form.dataset.compare, change));
  const lists = (await sending).getElementById("case");
  if (lists) form.replaceChildren(...lists.childNodes);
  return Boolean(lists);
}

/** Put back into the form whatever this tab had not sent when the page was left. Says whether there was any. */
export function recover() {
  const unsent = new URLSearchParams(sessionStorage.getItem(place) ?? "");
  sessionStorage.removeItem(place);
  if (unsent.get("version") !== form.elements.version.value) return false;
  for (const input of form.querySelectorAll("[name=added], [type=radio]")) input.remove();
  for (const [name, value] of unsent) {
    if (name === "comment") form.elements.comment.value = value;
    else if (!["csrf_token", "version"].includes(name)) {
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
    }
  }
  return true;
}

// Discarding and referring both act on the draft that the server has, so they wait until it has all arrived.
for (const other of [mark, document.querySelector("#refer form")]) {
  other.addEventListener("submit", async (event) => {
    event.preventDefault();
    leave();
    await sending;
    sessionStorage.removeItem(place);
    other.submit();
  });
}

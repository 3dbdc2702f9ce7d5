// Single-key shortcuts. A control with data-key is pressed by that key; a page adds its own to `shortcuts`.

export const shortcuts = new Map();

const DIGIT_MILLISECONDS = 800;
const LEAVE_A_FIELD = ["Escape", "ArrowDown"];
const TABS = { Tab: 1, BackTab: -1 };
const isTyping = (element) => element.matches("input:not([type=radio]), select, textarea");
let leaving = false;
let holds = 0;
let onHeld = () => {};
const held = [];

/** Ignore keys and forms from now on, so that a second press cannot repeat a step on its way to the server. */
export function leave() {
  leaving = true;
}

/** Keys pressed while `work` waits act when it is done, in order, so a quick matcher loses none. The mouse waits. */
export async function holdKeys(work) {
  holds += 1;
  document.body.classList.add("busy");
  try {
    await work();
  } finally {
    holds -= 1;
    document.body.classList.toggle("busy", holds > 0);
  }
  while (held.length && !holds && !leaving) replay(held.shift());
}

/** Forget the keys that wait, because the screen that they were meant for has not come. */
export function dropKeys() {
  held.length = 0;
}

/** While keys are held, take the next one if it is a digit and comes soon. */
export async function nextDigit() {
  if (!held.length) {
    await new Promise((resolve) => {
      onHeld = resolve;
      setTimeout(resolve, DIGIT_MILLISECONDS);
    });
  }
  return /^\d$/.test(held[0]) ? held.shift() : "";
}

/** Do what a key would have done, had the focus been where it is now. */
function replay(key) {
  const field = document.activeElement;
  if (!isTyping(field) || LEAVE_A_FIELD.includes(key)) actionOf(key.toLowerCase())?.();
  else if (key === "Enter") field.form.requestSubmit();
  else if (key in TABS) field.form.elements[[...field.form.elements].indexOf(field) + TABS[key]]?.select?.();
  else if (key === "Backspace") document.execCommand("delete");
  else if (key.length === 1) document.execCommand("insertText", false, key);
}

function actionOf(key) {
  const control = document.querySelector(`[data-key="${CSS.escape(key)}"]`);
  return shortcuts.get(key) ?? (control && (() => control.click()));
}

document.addEventListener("keydown", (event) => {
  if (leaving || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  const key = event.key.toLowerCase();
  const action = holds ? () => onHeld(held.push(event.shiftKey && event.key === "Tab" ? "BackTab" : event.key)) : actionOf(key);
  if (!action || /^(F\d+|Shift)$/.test(event.key)) return;
  if (!holds && isTyping(event.target) && !LEAVE_A_FIELD.includes(event.key)) return;
  if (!holds && event.key === "Enter" && event.target.matches("a, button") && !event.repeat) return;
  event.preventDefault();
  // A key held down may move, but must never answer or save.
  if (!event.repeat || ["arrowdown", "arrowup", "j", "k"].includes(key)) action();
});

window.addEventListener("submit", (event) => {
  if (leaving) event.preventDefault();
  else if (!event.defaultPrevented) leave();
});

window.addEventListener("pageshow", () => {
  leaving = false;
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-opens], [data-closes]");
  if (button?.dataset.opens) document.getElementById(button.dataset.opens).showModal();
  else button?.closest("dialog").close();
});

// Single-key shortcuts. A control with data-key is pressed by that key; a page adds its own to `shortcuts`.

export const shortcuts = new Map();

const isTyping = (element) => element.matches("input:not([type=radio]), select, textarea");
let leaving = false;
let paused = false;

/** While the focus is on its way to a text field, letters typed early must not act as shortcuts. */
export function pause(on) {
  paused = on;
}

/** Ignore keys and forms from now on, so that a second press cannot repeat a step on its way to the server. */
export function leave() {
  leaving = true;
}

document.addEventListener("keydown", (event) => {
  if (leaving || paused || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  if (isTyping(event.target) && !["Escape", "ArrowDown"].includes(event.key)) return;
  if (event.key === "Enter" && event.target.matches("a, button") && !event.repeat) return;
  const key = event.key.toLowerCase();
  const control = document.querySelector(`[data-key="${CSS.escape(key)}"]`);
  const action = shortcuts.get(key) ?? (control && (() => control.click()));
  if (!action) return;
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

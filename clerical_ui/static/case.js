// Answering a case from the keyboard. The server lays out the pairing and checks every rule; this shows them at once.

import * as draft from "./draft.js";
import * as finder from "./finder.js";
import { holdKeys, nextDigit, shortcuts } from "./keys.js";

const form = document.getElementById("case");
const save = document.getElementById("save");
const note = document.getElementById("note");
const remaining = document.getElementById("remaining");
let current = null;

const all = (selector) => [...form.querySelectorAll(selector)];
const has = (line, mark) => mark in line.dataset;
const answerOf = (line) => line.querySelector(":checked")?.value;
const personOf = (line) => (line && !has(line, "homes") ? line.dataset.record : null);
const isSameLine = (one, other) => one.dataset.subject === other.dataset.subject && one.dataset.record === other.dataset.record;
const inFinder = () => finder.panel.contains(document.activeElement);

/** The questions still to answer. A household comes after its members, who are the evidence for it. */
function openLines() {
  return [...all(".asked:not([data-homes])"), ...all(".asked[data-homes]")].filter(
    (line) => !answerOf(line) && !line.classList.contains("ruled-out"),
  );
}

const first = () => openLines()[0] ?? form.querySelector(".asked") ?? form.querySelector(".line");

function refresh() {
  const matched = all(".line").filter((line) => answerOf(line) === "yes");
  for (const line of all(".asked:not([data-beside])")) {
    const isTaken = (id) => matched.some(({ dataset }) => dataset.subject === line.dataset.subject && dataset.right === id);
    line.classList.toggle("ruled-out", JSON.parse(line.dataset.rivals).every(isTaken));
  }
  const count = openLines().length;
  remaining.textContent = count ? `${count} to answer` : "Ready to save";
  remaining.classList.remove("urgent");
}

function say(text) {
  remaining.textContent = text;
  remaining.classList.add("urgent");
}

function select(line, focus = true) {
  current?.classList.remove("current");
  current = line;
  if (!line) return;
  line.classList.add("current");
  if (focus) line.focus({ preventScroll: true });
  finder.follow(personOf(line), has(line, "search") && !has(line, "beside"));
  line.scrollIntoView({ block: "nearest" });
}

function advance() {
  const [next] = openLines();
  if (next) select(next);
  else (note.required && !note.value ? note : save).focus();
}

/** Have the server lay the case out again, perhaps with another pair side by side. Keys pressed meanwhile wait. */
function layOut(change = {}, then = () => {}) {
  const before = current;
  return holdKeys(async () => {
    if (!(await draft.replaceLists(Object.entries(change)))) return;
    refresh();
    select(form.querySelector("[data-newest]") ?? all(".line").find((line) => before && isSameLine(line, before)) ?? first());
    then();
  });
}

/** Follow a change of answers. "No match" puts away a record that was brought in, and its row is then asked again. */
function answered(then = () => {}) {
  if (all("[data-brought]").some((line) => answerOf(line) === "no")) return layOut();
  refresh();
  draft.keep();
  then();
}

function answer(value) {
  if (inFinder() && value === "yes") return document.activeElement.click();
  if (!current) return;
  if (value === "yes" && has(current, "search") && !has(current, "beside")) return open("candidates");
  const input = current.querySelector(`input[value=${value}]`);
  if (!input) return;
  input.checked = true;
  answered(advance);
}

/** Answer all the rows that are left. A search, a disagreement and a match that breaks a link each need their own key. */
function answerAll(value) {
  for (const line of openLines()) {
    const needsOwnKey = line.classList.contains("disputed") || has(line, "search") || has(line, "takes");
    const input = line.querySelector(`input[value=${has(line, "beside") ? value : "no"}]`);
    if (input && !needsOwnKey) input.checked = true;
  }
  answered(() => {
    advance();
    if (openLines().length) say(has(current, "search") ? "A search needs its own key" : "This row needs its own key");
  });
}

const choices = () =>
  all("[data-choose]")
    .filter((button) => button.dataset.of === current?.dataset.subject)
    .sort((one, other) => one.dataset.number - other.dataset.number);

function choose(button, same) {
  if (!button || button.dataset.of !== current?.dataset.subject) return;
  const add = JSON.stringify([current.dataset.subject, current.dataset.record, button.dataset.choose]);
  return layOut(same ? { add, same: "yes" } : { add }, () => same && !has(current, "takes") && advance());
}

/** Match the record whose number starts with this digit. If a longer number does too, wait a moment for its next. */
function typeNumber(typed) {
  holdKeys(async () => {
    const isStart = ({ dataset }) => dataset.number.startsWith(typed) && dataset.number !== typed;
    for (let digit; choices().some(isStart) && digit !== ""; typed += digit) digit = await nextDigit();
    const button = choices().find(({ dataset }) => dataset.number === typed);
    if (button) await choose(button, true);
    else say(`No record has the number ${typed}`);
  });
}

/** Lay the next record beside this one, passing over those that are matched on other rows. */
function cycle(step) {
  if (inFinder()) return finder.enter(step < 0 ? "candidates" : "neighbours");
  const isTaken = (line) => line && line !== current && (answerOf(line) ?? (line.classList.contains("linked") && "yes")) === "yes";
  const free = choices().filter((button) => !isTaken(button.closest(".line")));
  const at = free.findIndex((button) => current.contains(button));
  choose(free.at(at < 0 ? Math.min(step, 0) : (at + step) % free.length), false);
}

function move(step) {
  if (inFinder()) return finder.move(step);
  const lines = all(".line");
  select(lines[lines.indexOf(current) + step] ?? current);
}

function open(way) {
  const line = personOf(current) ? current : [...openLines(), ...all(".line")].find(personOf);
  if (!line) return;
  select(line, false);
  finder.open(personOf(line), way);
}

function escape() {
  if (!current || !has(current, "search")) finder.close();
  current?.focus();
}

function clearCurrent() {
  current?.querySelectorAll("input").forEach((input) => (input.checked = false));
  answered();
}

for (const [keys, action] of [
  [["m"], () => answer("yes")],
  [["n"], () => answer("no")],
  [["t"], () => answer("unsure")],
  [["y"], () => answerAll("yes")],
  [["x"], () => answerAll("no")],
  ...[..."123456789"].map((digit) => [[digit], () => typeNumber(digit)]),
  [["j", "arrowdown"], () => move(1)],
  [["k", "arrowup"], () => move(-1)],
  [["arrowright"], () => cycle(1)],
  [["arrowleft"], () => cycle(-1)],
  [["c"], () => open("candidates")],
  [["f", "/"], () => open("search")],
  [["a"], () => open("neighbours")],
  [["o"], () => note.focus()],
  [["backspace", "delete"], clearCurrent],
  [["escape"], escape],
  [["enter"], () => (inFinder() ? document.activeElement : save).click()],
]) {
  for (const key of keys) shortcuts.set(key, action);
}

document.getElementById("confirm").addEventListener("click", () => answerAll("yes"));
document.getElementById("find").addEventListener("click", () => open("search"));
note.addEventListener("input", draft.keep);
finder.panel.addEventListener("click", (event) => {
  const add = event.target.closest("[data-add]")?.dataset.add;
  if (add) layOut({ add });
});

// A number is clicked for the current row, so pressing it must not move the focus to the row that it stands in.
form.addEventListener("mousedown", (event) => event.target.matches("[data-choose]") && event.preventDefault());
form.addEventListener("click", (event) => event.target.matches("[data-choose]") && choose(event.target, true));
form.addEventListener("change", () => answered());
form.addEventListener("focusin", (event) => {
  const line = event.target.closest(".line");
  if (line && line !== current) select(line, false);
});
form.addEventListener("submit", (event) => {
  const [unanswered] = openLines();
  if (unanswered || draft.isCutOff) event.preventDefault();
  if (unanswered) {
    remaining.classList.add("urgent");
    select(unanswered);
  } else if (draft.isCutOff) draft.attempt().then((page) => page && save.click());
});

if (draft.recover()) layOut();
else {
  refresh();
  select(form.querySelector("[data-newest]") ?? first());
}

// Answering a case from the keyboard. The server checks every rule again; this only shows them at once.

import * as finder from "./finder.js";
import { shortcuts } from "./keys.js";

const form = document.getElementById("case");
const save = document.getElementById("save");
const remaining = document.getElementById("remaining");
const lines = [...form.querySelectorAll(".line")];
let current = null;

const answerOf = (line) => line.querySelector(":checked")?.value;
const isSearch = (line) => line.dataset.right === "";
const isFinal = (line) => answerOf(line) === (isSearch(line) ? "no" : "yes");
const personOf = (line) => (line?.dataset.subject === "person" ? line.dataset.left : null);
const inFinder = () => finder.panel.contains(document.activeElement);
const clear = (line) => line.querySelectorAll("input").forEach((input) => (input.checked = false));

function areRivals(one, other) {
  const [a, b] = [one.dataset, other.dataset];
  const exclusive = one !== other && a.subject === b.subject && ["person", "household"].includes(a.subject);
  return exclusive && (a.left === b.left || (a.right === b.right && a.right !== ""));
}

/** The questions still to answer. A household comes after its members, who are the evidence for it. */
function openLines() {
  return [...form.querySelectorAll(".block")]
    .flatMap((block) => [...block.querySelectorAll(".asked:not([data-homes])"), ...block.querySelectorAll(".asked[data-homes]")])
    .filter((line) => !answerOf(line) && !line.classList.contains("ruled-out"));
}

function refresh() {
  const finals = lines.filter(isFinal);
  for (const line of lines) line.classList.toggle("ruled-out", finals.some((final) => areRivals(final, line)));
  const count = openLines().length;
  remaining.textContent = count ? `${count} to answer` : "Ready to save";
  remaining.classList.remove("urgent");
}

function select(line, focus = true) {
  current?.classList.remove("current");
  current = line;
  if (!line) return;
  line.classList.add("current");
  if (focus) line.focus({ preventScroll: true });
  finder.follow(personOf(line), isSearch(line) && line.classList.contains("asked"));
  line.scrollIntoView({ block: "nearest" });
}

function answered(line) {
  if (isFinal(line)) lines.filter((other) => areRivals(line, other) && isFinal(other)).forEach(clear);
  refresh();
}

function answer(value) {
  if (inFinder() && value === "yes") return document.activeElement.dataset.add && finder.compare(document.activeElement);
  if (current && isSearch(current) && value === "yes") return open("candidates");
  const input = current?.querySelector(`input[value=${value}]`);
  if (!input) return;
  input.checked = true;
  answered(current);
  const waiting = openLines();
  const next = waiting.find((line) => line.parentElement === current.parentElement) ?? waiting[0];
  if (next) select(next);
  else save.focus();
}

function move(step) {
  if (!inFinder()) return select(lines[lines.indexOf(current) + step] ?? current);
  const hits = finder.hits();
  const next = hits[hits.indexOf(document.activeElement) + step] ?? (step < 0 ? finder.panel.querySelector("input") : null);
  next?.focus({ preventScroll: true });
  next?.closest(".hit")?.scrollIntoView({ block: "nearest" });
}

function open(way) {
  const line = personOf(current) ? current : [...openLines(), ...lines].find(personOf);
  if (!line) return;
  select(line, false);
  finder.find(personOf(line), way, { enter: true });
}

function escape() {
  if (!current || !isSearch(current)) finder.close();
  current?.focus();
}

function clearCurrent() {
  if (current) clear(current);
  refresh();
}

for (const [keys, action] of [
  [["m"], () => answer("yes")],
  [["n"], () => answer("no")],
  [["j", "arrowdown"], () => move(1)],
  [["k", "arrowup"], () => move(-1)],
  [["c"], () => open("candidates")],
  [["f", "/"], () => open("search")],
  [["a"], () => open("neighbours")],
  [["backspace", "delete"], clearCurrent],
  [["escape"], escape],
  [["enter"], () => save.click()],
]) {
  for (const key of keys) shortcuts.set(key, action);
}

const findButton = document.querySelector(".actions [data-way]");
findButton.disabled = !lines.some(personOf);
findButton.addEventListener("click", () => open("search"));

form.addEventListener("change", (event) => answered(event.target.closest(".line")));
form.addEventListener("focusin", (event) => {
  const line = event.target.closest(".line");
  if (line && line !== current) select(line, false);
});
form.addEventListener("submit", (event) => {
  const [first] = openLines();
  if (!first) return;
  event.preventDefault();
  remaining.classList.add("urgent");
  select(first);
});

refresh();
select(form.querySelector("[data-newest]") ?? openLines()[0] ?? form.querySelector(".asked") ?? lines[0]);

// The page is complete without this: it only adds sorting, finding, and folds that open for a link or for print.
const MOST_FOLDS_PRINTED = 40;

function openLinked(hash) {
  const target = document.getElementById(hash.slice(1));
  if (target?.tagName !== "DETAILS") return;
  target.hidden = false;
  target.open = true;
}
openLinked(location.hash);
addEventListener("click", (event) => openLinked(event.target.closest("a")?.hash ?? ""));

function sortBy(heading) {
  const falling = heading.ariaSort === "ascending";
  const body = heading.closest("table").tBodies[0];
  const text = (row) => row.cells[heading.cellIndex].textContent.trim();
  const number = (row) => parseFloat(text(row).replace(/,/g, "").replace("−", "-")) || 0;
  const order = heading.classList.contains("t")
    ? (a, b) => text(a).localeCompare(text(b), undefined, { numeric: true })
    : (a, b) => number(a) - number(b);
  body.append(...[...body.rows].sort((a, b) => (falling ? order(b, a) : order(a, b))));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.ariaSort = falling ? "descending" : "ascending";
}
for (const heading of document.querySelectorAll(".long th")) {
  const button = Object.assign(document.createElement("button"), { type: "button", onclick: () => sortBy(heading) });
  button.append(...heading.childNodes);
  heading.append(button);
}

for (const finder of document.querySelectorAll(".finder")) {
  const folds = [...finder.querySelectorAll(":scope > details")];
  const [box, button, status] = finder.querySelectorAll(".controls :is(input, button, span)");
  finder.querySelector(".controls").hidden = false;
  box.oninput = () => {
    const sought = box.value.trim().toLowerCase();
    for (const fold of folds) fold.hidden = !fold.querySelector("b").textContent.toLowerCase().includes(sought);
    const found = folds.filter((fold) => !fold.hidden);
    status.textContent = `${found.length} of ${folds.length}`;
    if (found.length === 1) found[0].open = true;
  };
  button.onclick = () => {
    const opening = button.textContent === "Open all";
    for (const fold of folds) fold.open = opening && !fold.hidden;
    button.textContent = opening ? "Close all" : "Open all";
  };
}

// Every fold is printed, except that of a long list only the open ones are.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  const isInLongList = (fold) => fold.parentElement.matches(".finder") && fold.parentElement.children.length > MOST_FOLDS_PRINTED;
  openedForPrint = [...document.querySelectorAll("details:not([open])")].filter((fold) => !isInLongList(fold));
  for (const fold of openedForPrint) fold.open = true;
});
addEventListener("afterprint", () => openedForPrint.forEach((fold) => (fold.open = false)));

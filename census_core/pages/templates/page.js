// The page is complete without this: it adds sorting, finding, tables that fit, and folds that open for a link or for print.
const MOST_FOLDS_LISTED = 40;
const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

function openLinked(hash) {
  const target = document.getElementById(hash.slice(1));
  if (target?.tagName !== "DETAILS") return;
  target.hidden = false;
  target.open = true;
}
openLinked(location.hash);
addEventListener("click", (event) => openLinked(event.target.closest("a")?.hash ?? ""));

// An area is chosen on its map or in the list below it. With a mouse, which has shown its figures, a click leads on.
function offerAreas(map) {
  const [list, figures, link] = map.parentElement.querySelectorAll("select, output, a");
  const parts = (area) => area.textContent.split(/: (?!.*: )/);
  const areas = [...map.querySelectorAll("g path")].sort((a, b) => inOrder(a.textContent, b.textContent));
  list.append(...areas.map((area) => new Option(parts(area)[0])));
  list.onchange = () => {
    const area = areas[list.selectedIndex - 1];
    map.querySelector(".chosen").setAttribute("d", area?.getAttribute("d") ?? "");
    figures.value = area ? parts(area)[1] : "";
    link.hidden = !area?.dataset.anchor;
    link.href = `#${area?.dataset.anchor}`;
  };
  map.onclick = (event) => {
    list.selectedIndex = areas.indexOf(event.target) + 1;
    list.onchange();
    if (!link.hidden && matchMedia("(hover: hover)").matches) link.click();
  };
  list.parentElement.hidden = false;
}
document.querySelectorAll(".map").forEach(offerAreas);

// A table that is wider than its place is marked, to be laid out as records. All are measured first, which is quick.
function fitTables(part) {
  const boxes = [...part.querySelectorAll(".scroll")].filter((box) => !box.closest("details:not([open])"));
  for (const box of boxes) box.classList.remove("records");
  for (const box of boxes.filter((box) => box.scrollWidth > box.clientWidth)) {
    const titles = box.querySelectorAll("th");
    for (const cell of box.querySelectorAll("td")) {
      if (cell.textContent.trim()) cell.dataset.title = titles[cell.cellIndex].textContent;
    }
    box.classList.add("records");
  }
}
addEventListener("toggle", (event) => requestAnimationFrame(() => fitTables(event.target)), true);

// While scripts run, what stands in <noscript> is only text, which costs the browser next to nothing.
function buildDeferred(fold) {
  for (const waiting of fold.querySelectorAll("noscript")) {
    const figure = waiting.parentElement;
    waiting.outerHTML = waiting.textContent;
    figure.querySelectorAll(".map").forEach(offerAreas);
  }
}
addEventListener("toggle", (event) => buildDeferred(event.target), true);

function sortBy(heading) {
  const falling = heading.ariaSort === "ascending";
  const body = heading.closest("table").tBodies[0];
  const text = (row) => row.cells[heading.cellIndex].textContent.trim();
  const number = (row) => parseFloat(text(row).replace(/,/g, "").replace("−", "-")) || 0;
  const order = heading.classList.contains("t")
    ? (a, b) => inOrder(text(a), text(b))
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

// A short list of folds is always listed, and printed in full. Of a long one, only those asked for are.
for (const finder of document.querySelectorAll(".finder")) {
  const folds = [...finder.querySelectorAll(":scope > details")];
  const isShort = folds.length <= MOST_FOLDS_LISTED;
  const [box, button, status] = finder.querySelectorAll(":scope > .controls :is(input, button, span)");
  const matching = () => folds.filter((fold) => fold.querySelector("b").textContent.toLowerCase().includes(box.value.trim().toLowerCase()));
  const list = (chosen) => folds.forEach((fold) => (fold.hidden = !chosen.includes(fold)));
  const listFound = () => list(isShort || box.value.trim() ? matching() : folds.filter((fold) => fold.open));
  box.oninput = () => {
    const found = matching();
    status.textContent = `${found.length} of ${folds.length}`;
    if (found.length === 1) found[0].open = true;
    listFound();
  };
  button.onclick = () => {
    const opening = button.textContent === "Open all";
    for (const fold of matching()) fold.open = opening;
    button.textContent = opening ? "Close all" : "Open all";
    listFound();
  };
  finder.querySelector(".controls").hidden = false;
  listFound();

  let openedForPrint = [];
  addEventListener("beforeprint", () => {
    openedForPrint = folds.filter((fold) => isShort && !fold.open);
    for (const fold of openedForPrint) fold.open = true;
    openedForPrint.forEach(buildDeferred);
  });
  addEventListener("afterprint", () => openedForPrint.forEach((fold) => (fold.open = false)));
}

// A phone also reports a resize when its address bar slides away, which changes only the height.
let fittedWidth = document.body.clientWidth;
fitTables(document);
addEventListener("resize", () => {
  if (fittedWidth !== document.body.clientWidth) fitTables(document);
  fittedWidth = document.body.clientWidth;
});

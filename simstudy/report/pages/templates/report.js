"use strict";
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const filters = all("#filters select");

// An element passes unless it names an experiment, estimand, level or method that is not chosen.
const passes = (element) =>
  filters.every(({ name, value }) => !value || (element.dataset[name] ?? value) === value);

function filterTable(table) {
  const rows = all("tbody tr:not(.heading)", table);
  const columns = [];
  for (const row of rows) {
    const shown = all("td", row).map((cell) => "tip" in cell.dataset && passes(cell));
    shown.forEach((visible, k) => (columns[k] ||= visible));
    row.hidden = !shown.includes(true);
  }
  for (const row of rows) all("td", row).forEach((cell, k) => (cell.hidden = !columns[k]));
  for (const line of all("thead tr", table)) {
    let start = 0;
    for (const title of all("[data-span]", line)) {
      const span = columns.slice(start, (start += +title.dataset.span)).filter(Boolean).length;
      title.hidden = !span;
      title.colSpan = span || 1;
    }
  }
  for (const body of table.tBodies) {
    const shown = all("tr:not(.heading):not([hidden])", body);
    body.hidden = !shown.length;
    let above = [];
    for (const row of shown) {
      const stubs = all("th", row);
      let same = true;
      stubs.forEach((stub, k) => {
        same &&= k < stubs.length - 1 && stub.textContent === above[k]?.textContent;
        stub.classList.toggle("repeat", same);
      });
      above = stubs;
    }
  }
  table.closest(".table").hidden = !columns.includes(true);
}

function filter() {
  for (const part of all(".filtered")) part.hidden = !passes(part);
  const tables = all(".cells table");
  tables.forEach(filterTable);
  const nothing = tables.length && tables.every((table) => table.closest("[hidden]"));
  document.getElementById("nothing").hidden = !nothing;
  document.body.classList.toggle("published", !!document.getElementById("published")?.checked);
}

const tip = document.getElementById("tip");
function explain(cell) {
  tip.hidden = !cell;
  if (!cell) return;
  tip.textContent = cell.dataset.tip;
  const box = cell.getBoundingClientRect();
  const fits = box.bottom + tip.offsetHeight + 4 < innerHeight;
  tip.style.left = `${Math.max(4, Math.min(box.left, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${fits ? box.bottom + 4 : box.top - tip.offsetHeight - 4}px`;
}

for (const kind of ["mouseover", "focusin"])
  document.addEventListener(kind, (event) => explain(event.target.closest("[data-tip]")));
addEventListener("scroll", () => explain(document.querySelector("td[data-tip]:is(:hover, :focus)")), true);
addEventListener("keydown", (event) => event.key === "Escape" && explain(null));
document.getElementById("filters").addEventListener("change", filter);
addEventListener("pageshow", filter);

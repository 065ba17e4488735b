"use strict";

const PAGE = 100;
const view = { column: 0, direction: 1, length: PAGE };

// Each part between commas is a comparison, such as "mass < 3", or text to find.
function test(part) {
  const [, name, sign, limit] = part.match(/^(.+?)\s*(<=|>=|<|>|=)\s*([^<>=]+)$/) ?? [];
  const column = table.columns.indexOf(name);
  if (column < 0) return (row) => `${row.cells.map(value).join(" ")} ${row.log}`.toLowerCase().includes(part.toLowerCase());
  return ({ cells: { [column]: v } }) => v != null && (
    (sign.includes("<") && v < Number(limit)) || (sign.includes(">") && v > Number(limit)) || (sign.includes("=") && value(v) === value(typeof v === "number" ? Number(limit) : limit)));
}

function compare(first, second) {
  const [a, b] = [first, second].map((row) => row.cells[view.column]);
  return (a == null) - (b == null) || view.direction * ((a > b) - (a < b));
}

function rowOf({ cells, log, files }) {
  const colour = { ok: "good", infeasible: "warn", failed: "bad" }[cells[1]];
  const row = element("tr", { tabIndex: 0 }, ...cells.map((v, i) => cell(value(v), i === 1 ? colour : "number")));
  const links = files.map(([name, href]) => element("p", {}, href ? element("a", { href }, name) : name));
  const details = element("tr", {}, element("td", { colSpan: cells.length }, element("pre", {}, log || "It left no log."), ...links));
  row.onclick = () => (details.isConnected ? details.remove() : row.after(details));
  row.onkeydown = (event) => event.key === "Enter" && row.click();
  return row;
}

function heading(name, column) {
  const sorted = view.column === column;
  const onclick = () => showTable({ column, direction: sorted ? -view.direction : 1 });
  return element("th", {}, element("button", { onclick }, name, sorted ? (view.direction > 0 ? " ▲" : " ▼") : ""));
}

function showTable(change) {
  Object.assign(view, { length: PAGE }, change);
  const tests = byId("filter").value.split(",").map((part) => test(part.trim()));
  const rows = table.rows.filter((row) => tests.every((passes) => passes(row))).sort(compare);
  byId("evaluations").tHead.replaceChildren(element("tr", {}, ...table.columns.map(heading)));
  byId("evaluations").tBodies[0].replaceChildren(...rows.slice(0, view.length).map(rowOf));
  byId("matches").textContent = `${count(rows.length)} of ${count(table.rows.length)}`;
  byId("more").hidden = rows.length <= view.length;
}

if (table.rows.length) {
  byId("filter").oninput = () => showTable({});
  byId("more").onclick = () => showTable({ length: view.length + 5 * PAGE });
  showTable({});
}

"use strict";

const byId = (id) => document.getElementById(id);

// Users' text only ever goes in through append and textContent, so it stays text.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const cell = (content, className = "") => element("td", { className }, content);
const count = (n) => (n ?? 0).toLocaleString("en");
const series = (v) => `[${v.slice(0, 6).map(value).join(", ")}${v.length > 6 ? `, … ${count(v.length)} in all` : ""}]`;
const value = (v) => (Array.isArray(v) ? series(v) : typeof v === "number" ? String(Number(v.toPrecision(6))) : String(v ?? "–"));

function colours() {
  const style = getComputedStyle(document.documentElement);
  const [ink, card] = ["--ink", "--card"].map((name) => style.getPropertyValue(name).trim());
  return { font: { family: "system-ui, sans-serif", size: 13, color: ink }, paper_bgcolor: card, plot_bgcolor: card };
}

function draw(id, data, layout) {
  const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
  return Plotly.react(id, data, { ...layout, ...colours() }, config);
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, colours());
});

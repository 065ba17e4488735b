"use strict";

const { figures, plane } = JSON.parse(document.getElementById("data").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };

for (const [name, figure] of Object.entries(figures)) {
  Plotly.newPlot(name, figure.data, figure.layout, config);
}

function showPair() {
  const [i, j] = ["across", "up"].map((id) => Number(document.getElementById(id).value));
  const [outline, ...groups] = figures.samples.data;
  const cut = plane.rectangles.filter(([, , missed]) => missed.every((side) => side === i || side === j));
  const traces = [
    {
      ...outline,
      x: cut.flatMap(([low, high]) => [low[i], high[i], high[i], low[i], low[i], null]),
      y: cut.flatMap(([low, high]) => [low[j], low[j], high[j], high[j], low[j], null]),
    },
    ...groups.map((group, k) => ({ ...group, x: plane.columns[k][i], y: plane.columns[k][j] })),
  ];
  const [xaxis, yaxis] = [i, j].map((side) => structuredClone(plane.axes[side]));
  Plotly.react("samples", traces, { ...figures.samples.layout, xaxis, yaxis }, config);
}

for (const select of document.querySelectorAll("select")) {
  select.addEventListener("change", showPair);
}

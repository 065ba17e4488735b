"use strict";

const { figures, plane, table } = JSON.parse(byId("data").textContent);

for (const [name, figure] of Object.entries(figures)) draw(name, figure.data, figure.layout);

function showPair() {
  const [i, j] = ["across", "up"].map((id) => Number(byId(id).value));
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
  draw("samples", traces, { ...figures.samples.layout, xaxis, yaxis });
}

for (const select of document.querySelectorAll("select")) {
  select.addEventListener("change", showPair);
}

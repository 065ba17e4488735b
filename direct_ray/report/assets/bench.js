"use strict";

// A study that is done by hand: its pending trials, with a box for each result.

async function showBench(study) {
  byId("bench").hidden = study.kind !== "ask-tell" || study.state === "finished";
  if (byId("bench").hidden || !changed("bench", [study.id, study.updated])) return;
  const { outputs, trials } = await api(`${pathOf(study)}/pending`);
  const boxes = new Map([...byId("pending").querySelectorAll("input")].map((box) => [box.name, box]));
  const box = (trial, output) => {
    const name = JSON.stringify([study.id, trial.id, output]);
    return boxes.get(name) ?? element("input", { name, ariaLabel: `${output} of id ${trial.id}`, autocomplete: "off" });
  };
  const headings = ["id", ...Object.keys(trials[0]?.x ?? {}), ...outputs];
  byId("typed").hidden = !trials.length;
  byId("pending").replaceChildren(
    element("tr", {}, ...headings.map((name) => element("th", {}, name))),
    ...trials.map((trial) => element("tr", {},
      ...[trial.id, ...Object.values(trial.x)].map((v) => cell(String(v), "number")),
      ...outputs.map((output) => cell(box(trial, output))))));
  byId("ask").onclick = () => send(study, "ask", () => JSON.stringify({ n: Number(byId("plate").value) }));
  byId("sheet").onchange = ({ target }) => send(study, "sheet", () => target.files[0]).then(() => { target.value = ""; });
  byId("typed").onsubmit = (event) => {
    event.preventDefault();
    send(study, "tell", () => JSON.stringify({ results: trials.flatMap((trial, i) => typedResult(trial, outputs, i)) }));
  };
}

function typedResult({ id }, outputs, index) {
  const texts = [...byId("pending").rows[index + 1].querySelectorAll("input")].map((box) => box.value.trim());
  if (!texts.some(Boolean)) return [];
  if (texts.some((text) => text.toLowerCase() === "failed")) return [{ id, outputs: null }];
  const wrong = texts.findIndex((text) => !/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) || !Number.isFinite(Number(text)));
  if (wrong >= 0) throw new Error(`id ${id}: ${outputs[wrong]} is "${texts[wrong]}". Type a number with a decimal point. Nothing was stored.`);
  return [{ id, outputs: Object.fromEntries(outputs.map((name, i) => [name, Number(texts[i])])) }];
}

async function send(study, verb, body) {
  try {
    const answer = await api(`${pathOf(study)}/${verb}`, "POST", body());
    const done = answer.trials ? `${count(answer.trials.length)} to do, any that were overdue first.` : `Stored ${count(answer.stored)}.`;
    Object.assign(byId("receipt"), { className: answer.warnings?.length ? "warn" : "good", textContent: [done, ...answer.warnings ?? []].join(" ") });
  } catch (error) {
    Object.assign(byId("receipt"), { className: "bad", textContent: error.message });
  }
  await refresh();
}

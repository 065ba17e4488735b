"use strict";

const POLL_MS = 1000;
const token = new URLSearchParams(location.search).get("token");
const shown = new Map();
const ongoing = { running: "", waiting: "Waiting for results to be told.", interrupted: "Interrupted. Start it to resume." };
let refusal = "";
let nextDrawing = 0;

async function api(path, method = "GET", sent = undefined) {
  const type = typeof sent === "string" ? "application/json" : "application/octet-stream";
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": type };
  const response = await fetch(`api/v1/studies${path}`, { method, headers, body: sent });
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

const badgeClass = (study) => `badge ${study.state}${study.notes?.length || study.feasible === false ? " doubtful" : ""}`;
const badge = (study) => element("span", { className: badgeClass(study) }, study.state);
const pathOf = (study) => `/${encodeURIComponent(study.id)}`;

function duration(seconds) {
  if (seconds == null) return "–";
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function objectiveText(study, fun) {
  const moment = new Date(study.fun_is_date && fun != null ? 1000 * fun : NaN);
  return Number.isNaN(moment.getTime()) ? value(fun) : moment.toISOString().replace("T", " ").replace(/(\.000)?Z$/, "");
}

// The number is given to the error's second digit, as in a summary.
function withError(number, error) {
  if (!error || number == null) return value(number);
  const powerOf = (size) => Number(size.toExponential(1).split("e")[1]);
  const largest = powerOf(Math.max(Math.abs(number), error));
  const place = Math.max(powerOf(error) - 1, largest - 15);
  const power = largest >= -4 && largest < 12 && place < 4 ? 0 : largest;
  const text = [number, Math.max(error, 10 ** place)]
    .map((each) => (Math.round(each / 10 ** place) * 10 ** (place - power) + 0).toFixed(Math.max(power - place, 0))).join(" ± ");
  return power ? `(${text})e${power < 0 ? "-" : "+"}${String(Math.abs(power)).padStart(2, "0")}` : text;
}

function bestText(study) {
  if (!study.estimate) return objectiveText(study, study.fun);
  if (study.fun_is_date) return objectiveText(study, study.fun) + (study.fun_error ? ` ± ${duration(study.fun_error)}` : "");
  const errors = [study.fun_error].flat();
  return [study.fun].flat().map((fun, place) => withError(fun, errors[place])).join(", ");
}

function variableText(study, name) {
  if (study.fit?.undetermined.includes(name)) return `${value(study.x[name])} (not determined)`;
  return withError(study.x[name], study.fit?.stderr[name]);
}

// Rebuilding what has not changed would drop the user's selection and focus.
function changed(part, state) {
  const text = JSON.stringify(state);
  return shown.get(part) !== text && Boolean(shown.set(part, text));
}

function showList(studies, chosen) {
  byId("empty").hidden = studies.length > 0;
  if (!changed("list", [chosen?.id, studies.map((s) => [s.id, badgeClass(s), s.nfev, s.failed, s.fun])])) return;
  byId("studies").replaceChildren(...studies.map((study) => {
    const done = element("div", { className: "number" }, `${count(study.nfev)} / ${count(study.max_evals)}`,
      element("progress", { max: study.max_evals || 1, value: study.nfev }));
    return element("tr", { className: study === chosen ? "chosen" : "" },
      cell(element("a", { href: `#${encodeURIComponent(study.id)}` }, study.id)),
      cell(badge(study)),
      cell(study.max_evals ? done : "–"),
      cell(count(study.failed), "wide"),
      cell(objectiveText(study, study.fun), "number strong"));
  }));
}

function showStatus(study) {
  const live = ["running", "starting"].includes(study.state);
  byId("name").textContent = study.id;
  Object.assign(byId("state"), { className: badgeClass(study), textContent: study.state });
  byId("message").textContent = study.waiting_for ? `Waiting for ${study.waiting_for}.` : ongoing[study.state] ?? study.message;
  byId("start").hidden = live || study.kind !== "run";
  byId("stop").hidden = !live;
  byId("start").onclick = () => command(study, "start");
  byId("stop").onclick = () => command(study, "stop");
  byId("report").hidden = byId("results").hidden = study.updated == null;
  byId("report").href = `studies${pathOf(study)}/report?token=${encodeURIComponent(token)}`;
  byId("best-label").textContent = study.x && !study.feasible ? "Best (infeasible)" : study.front_ids ? "Balanced" : study.estimate ? "Estimated best" : "Best";
  byId("best").textContent = bestText(study);
  byId("nfev").textContent = count(study.nfev);
  byId("out-label").textContent = study.kind === "ask-tell" ? "Pending" : "Running";
  byId("out").textContent = count(study.kind === "ask-tell" ? study.pending : study.running);
  byId("left").textContent = duration(study.time_left);
}

async function showResults(study) {
  if (study.updated == null || !changed("results", [study.id, study.last_seq, study.nit, study.fun, study.notes, study.fit])) return;
  const latest = await api(`${pathOf(study)}/evaluations?after=${Math.max(0, study.last_seq - 10)}&limit=10`);
  const notes = study.notes ?? [], verdict = study.fit?.verdict;
  const classOf = (text) => text !== verdict ? "warn" : notes.includes(verdict) ? "strong bad" : "strong";
  byId("notes").replaceChildren(...[...new Set([verdict, ...notes])].filter(Boolean).map((text) => element("p", { className: classOf(text) }, text)));
  const pairs = (values, text) => Object.keys(values ?? {}).map((name) =>
    element("tr", {}, cell(name), cell(text(name), "number strong")));
  byId("design").replaceChildren(...pairs(study.x, (name) => variableText(study, name)), element("tr", {}, element("th", { colSpan: 2 }, study.estimate ? "Outputs, as measured" : "Outputs")), ...pairs(study.outputs, (name) => value(study.outputs[name])));
  byId("latest").replaceChildren(...latest.evaluations.reverse().map((each) => element("tr", {},
    cell(String(each.id)),
    cell(each.status, { ok: "good", infeasible: "warn", failed: "bad" }[each.status]),
    cell(objectiveText(study, each.fun), "number"),
    cell(each.error ?? Object.entries(each.x).slice(0, 20).map(([n, v]) => `${n} = ${value(v)}`).join(", "), "note"))));
}

// Figures take a pass over the whole run, so the service spends at most a fifth of its time on them.
async function showFigures(study) {
  if (changed("drawn", study.id)) byId("figures").replaceChildren();
  else if (performance.now() < nextDrawing) return;
  if (study.updated == null || !changed("figures", [study.id, study.last_seq, study.nit, study.fun])) return;
  const began = performance.now();
  nextDrawing = Infinity;
  try {
    const { figures, doubts } = await api(`${pathOf(study)}/figures`);
    if (shown.get("drawn") !== JSON.stringify(study.id)) return;
    byId("doubts").textContent = doubts.join(" ");
    const sections = figures.map(({ name, title }) =>
      byId(name)?.parentNode ?? element("section", {}, element("h2", {}, title), element("div", { className: "plot", id: name })));
    if (sections.length !== byId("figures").children.length || sections.some((each) => !each.isConnected)) byId("figures").replaceChildren(...sections);
    for (const { name, data, layout } of figures) await draw(name, data, { ...layout, uirevision: study.id });
  } catch (error) {
    shown.delete("figures");
    byId("doubts").textContent = `The figures could not be drawn: ${error.message}`;
  } finally {
    nextDrawing = began + 5 * (performance.now() - began);
  }
}

async function command(study, verb) {
  refusal = "";
  await api(`${pathOf(study)}/${verb}`, "POST").catch((error) => { refusal = error.message; });
  await refresh();
}

async function refresh() {
  let trouble = refusal;
  try {
    const studies = await api("");
    const wanted = decodeURIComponent(location.hash.slice(1));
    const chosen = studies.find((s) => s.id === wanted) ?? studies.find((s) => s.state === "running") ?? studies[0];
    if (chosen && chosen.id !== wanted) history.replaceState(null, "", `#${encodeURIComponent(chosen.id)}`);
    showList(studies, chosen);
    byId("detail").hidden = !chosen;
    if (chosen) {
      showStatus(chosen);
      await showBench(chosen);
      await showResults(chosen);
      showFigures(chosen);
    }
  } catch (error) {
    shown.clear();
    trouble = `The service does not answer as it should: ${error.message}`;
  }
  Object.assign(byId("trouble"), { hidden: !trouble, textContent: trouble });
}

async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
}

addEventListener("hashchange", refresh);
poll();

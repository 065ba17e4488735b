"""A run's summary as plain text: the best design, why the run stopped, and what it cost."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from direct_ray.display import words
from direct_ray.formats.headings import ESTIMATED
from direct_ray.goal.scorer import Scorer
from direct_ray.inference.recommendation import DOUBTFUL_ERRORS
from direct_ray.objectives.outputs.shown import as_dates, outputs_of

COLUMNS = 7
"""Of objectives and variables, in the table of a front."""


def summary_text(summary: Mapping[str, Any], goal: Scorer, folder: Path | None = None) -> str:
    facts = run_facts(summary) + ([("Stored in", str(folder))] if folder else [])
    verdict = words.harmless(verdict_of(summary))
    blocks = verdict, _front(summary, goal), _best(summary, goal), aligned(facts, "")
    return "\n\n".join(filter(None, blocks))


def verdict_of(summary: Mapping[str, Any]) -> str:
    """Whether the model fits the data, if it is a fit."""
    return str((summary.get("fit") or {}).get("verdict", ""))


def other_notes(summary: Mapping[str, Any]) -> list[str]:
    """A verdict against a fit is a note too, but is shown ahead of all else."""
    return [note for note in summary.get("notes", ()) if note != verdict_of(summary)]


def status_text(status: Mapping[str, Any], goal: Scorer) -> str:
    return f"{state_line(status)}\n\n{summary_text(status, goal)}"


def state_line(status: Mapping[str, Any]) -> str:
    if status["state"] == "running":
        waiting = f"; waiting for {status['waiting_for']}" if status.get("waiting_for") else ""
        return f"Running: {counts(status)}{waiting}."
    if status["state"] == "waiting":
        done = f"{status['nfev']:,}/{status['max_evals']:,} evaluations"
        return f"Waiting for results: {done}, {status['pending']:,} pending."
    if status["state"] == "interrupted":
        return "Interrupted. Run the study again to resume."
    return f"{status['state'].capitalize()}."


def counts(summary: Mapping[str, Any]) -> str:
    infeasible = summary["x"] is not None and not summary["feasible"]
    best = as_dates(summary["fun"]) if summary.get("fun_is_date") else summary["fun"]
    parts = [
        f"{summary['nfev']:,}/{summary['max_evals']:,} evaluations",
        f"{summary.get('running', 0):,} running",
        f"{summary['failed']:,} failed",
        f"{len(summary['front_ids']):,} on the front, hypervolume "
        f"{words.value(summary['hypervolume'])}"
        if "front_ids" in summary
        else f"best {words.value(best)}" + " (infeasible)" * infeasible,
    ]
    if summary.get("time_left") is not None:
        parts.append(f"{words.duration(summary['time_left'])} left")
    return ", ".join(parts)


class Line(NamedTuple):
    name: str
    value: Any
    note: str = ""
    """Its limits, and how they stand."""
    violated: bool = False
    in_doubt: bool = False


def results(found: Mapping[str, Any], goal: Scorer) -> list[Line]:
    """Of a summary or an evaluation: the objective, outputs, derived values and constraints."""
    outputs = outputs_of(found, list(goal.names.cases))
    measured = found.get("estimate", {}).get("measured", found["fun"])
    funs = zip(goal.objectives, measured if goal.goals > 1 else [measured], strict=False)
    values = {name: fun for name, fun in funs if outputs and name not in outputs} | outputs
    lines = {name: Line(name, each) for name, each in values.items()}
    estimated = found.get("estimate", {}).get("excess", {})
    for limit, value, measured, case in goal.margins(outputs, found["x"]) if values else ():
        excess, error = estimated.get(str(limit), (measured, None))
        verdict = f"violated by {excess:.3g}" if excess > 0 else f"margin {abs(excess):.3g}"
        if str(limit) in estimated:
            size = f"{abs(excess):.3g}" if error is None else words.with_error(abs(excess), error)
            verdict = f"estimated {'violation' if excess > 0 else 'margin'} {size}"
        is_unsure = str(limit) in estimated and (error is None or -excess < DOUBTFUL_ERRORS * error)
        note = f"{limit.sign} {limit.right.text}, {verdict}" + f" in {case}" * bool(case)
        line = lines.get(limit.left.text, Line(limit.left.text, value))
        lines[line.name] = line._replace(
            note="; ".join(filter(None, (line.note, note))),
            violated=line.violated or excess > 0,
            in_doubt=line.in_doubt or is_unsure,
        )
    return [line._replace(value=goal.for_people(name, line.value)) for name, line in lines.items()]


def run_facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    usage, seen = summary["usage"], summary["best_seen"]
    facts = [("Stopped", summary["message"])] if summary["stop_reason"] else []
    taken_over = summary.get("taken_over", 0)
    spent = f"{summary['nfev'] - taken_over:,} in {words.counted(summary['nit'], 'iteration')}"
    if taken_over:
        spent = f"{summary['nfev']:,}: {taken_over:,} from an earlier search, and {spent}"
    spent += f" of {summary['method']}"
    if given := summary.get("given"):
        spent += f"; initial gave {words.counted(given, 'result')}"
    facts.append(("Evaluations", f"{spent}; {summary['failed']:,} failed"))
    if fit := summary.get("fit"):
        rms = f"{words.value(fit['rms'], 3)} sigma" + " as measured" * ("estimate" in summary)
        facts.append(("Residuals", f"{fit['count']:,}, with an RMS of {rms}"))
        if pairs := correlations(summary, 0.9)[:5]:
            facts.append(("Correlated", ", ".join(f"{a} and {b} ({r:+.3f})" for a, b, r in pairs)))
    if estimate := summary.get("estimate"):
        if None not in np.ravel(summary["fun_error"]):
            facts.append(("Noise", _noise_text(summary["noise"], estimate)))
        if estimate["gain"] is not None:
            more = f"{estimate['plate']:,} more would gain {_gain_text(summary)}"
            facts.append(("Next plate" if estimate["plate"] > 1 else "Next", more))
    elif summary.get("noise") is not None:
        facts.append(("Noise", "none: repeats gave the same result"))
    if "hypervolume" in summary:
        volume, corner = (
            words.value(each) for each in (summary["hypervolume"], tuple(summary["reference"]))
        )
        facts.append(("Hypervolume", f"{volume}, from the reference point {corner}"))
    if summary["bound"] is not None:
        facts.append(("Proven bound", words.value(summary["bound"], 10)))
    if usage["busy"] is not None:
        calls, time = words.counted(summary["calls"], "call"), words.duration(usage["elapsed"])
        facts.append(("This run", f"{calls} of the objective in {time}"))
        facts.append(("Workers", f"{usage['workers']:,}, busy {usage['busy']:.0%} of the time"))
    if usage["guesses"]:
        guesses = words.counted(usage["guesses"], "guess")
        facts.append(("Look-ahead", f"{usage['guesses_used']:,} of {guesses} used"))
    if (
        seen
        and not summary.keys() & {"front_ids", "estimate"}
        and seen["status"] == "ok"
        and (seen["fun"] != summary["fun"] or not summary["feasible"])
    ):
        better = f"{words.value(seen['fun'], 10)} at {words.design(seen['x'])}"
        facts.append(("Best stored", f"{better} (not on this search's path)"))
    facts += [("Note", note) for note in other_notes(summary)]
    return facts + ([("Advice", usage["advice"])] if usage["advice"] else [])


def _gain_text(summary: Mapping[str, Any]) -> str:
    """A far smaller gain than the standard error rests on a few of the simulated futures."""
    gain, least = summary["estimate"]["gain"], summary["fun_error"] / 10
    return f"about {gain:.2g}" if gain >= least else f"less than {least:.2g}"


def _noise_text(noise: float | list[float], estimate: Mapping[str, Any]) -> str:
    own = words.value(tuple(noise) if isinstance(noise, list) else noise, 2)
    if limits := estimate.get("excess_noise"):
        own = f"{own if np.any(noise) else 'none'} in the objective" + "s" * (np.size(noise) > 1)
        own += "".join(f", {each:.2g} in {limit}" for limit, each in limits.items())
    return f"{own}, the standard deviation of one result"


def variable_text(summary: Mapping[str, Any], name: str, digits: int) -> str:
    """A fitted variable has the digits that its error allows, and any other has so many."""
    fit, value = summary.get("fit") or {}, summary["x"][name]
    if error := fit.get("stderr", {}).get(name):
        return words.with_error(value, error)
    return words.value(value, digits) + "  (not determined)" * (name in fit.get("undetermined", ()))


def correlations(summary: Mapping[str, Any], least: float) -> list[tuple[str, str, float]]:
    """The pairs of fitted variables that go together, the closest first."""
    names, rows = list(summary["x"]), summary["fit"]["correlation"]
    pairs = [(a, names[j], r) for i, a in enumerate(names) for j, r in enumerate(rows[i]) if j > i]
    return sorted((p for p in pairs if abs(p[2] or 0) >= least), key=lambda pair: -abs(pair[2]))


def estimates(summary: Mapping[str, Any], goal: Scorer) -> list[tuple[str, str]]:
    """Each objective, with its standard error."""
    funs, errors = (summary[k] if goal.goals > 1 else [summary[k]] for k in ("fun", "fun_error"))
    names = goal.objectives or list(summary["outputs"])
    return [
        (n, estimate_text(goal, n, *pair)) for n, *pair in zip(names, funs, errors, strict=False)
    ]


def estimate_text(goal: Scorer, name: str, mean: float, error: float | None) -> str:
    if error is None:
        return f"{words.value(goal.for_people(name, mean))}, with no error yet"
    if not error:
        return f"{words.value(goal.for_people(name, mean))}, exact"
    if goal.is_date(name):
        return f"{goal.for_people(name, mean)} ± {words.duration(error)}"
    return words.with_error(mean, error)


def design_text(found: Mapping[str, Any], goal: Scorer) -> str:
    shown = [
        (line.name, words.value(line.value, 10) + f"  ({line.note})" * bool(line.note))
        for line in results(found, goal)
    ]
    text = aligned([(name, variable_text(found, name, 10)) for name in found["x"]], "  ")
    title = "Outputs"
    if estimate := found.get("estimate"):
        text += f"\nEstimated mean\n{aligned(estimates(found, goal), '  ')}"
        title = f"Measured there, the mean of {words.counted(estimate['repeats'], 'result')}"
    return f"{text}\n{title}\n{aligned(shown, '  ')}" if shown else text


def aligned(rows: list[tuple[str, str]], indent: str) -> str:
    width = max((len(name) for name, _ in rows), default=0)
    return "\n".join(words.harmless(f"{indent}{name:<{width}}  {text}") for name, text in rows)


def design_title(summary: Mapping[str, Any]) -> str:
    if not summary["feasible"]:
        return "Least infeasible design"
    if "front_ids" in summary:
        return "Balanced design"
    return "Recommended design" if "estimate" in summary else "Best design"


def front_rows(summary: Mapping[str, Any], goal: Scorer, variables: int) -> list[list[str]]:
    """A heading, and a few designs of the front with up to so many of their variables."""
    sample, signs = summary["front_sample"], goal.formulas.signs
    names = [name for name in summary["x"] if name not in goal.objectives][:variables]
    prefix = ESTIMATED if "estimate" in summary else ""
    rows = [["id", *(prefix + name for name in goal.objectives), *names, ""]]
    for each in sample:
        marks = ["balanced"] * (each["id"] == summary["id"]) + [
            f"{'most' if sign < 0 else 'least'} {name}"
            for i, (name, sign) in enumerate(zip(goal.objectives, signs, strict=True))
            if each is min(sample, key=lambda other: sign * other["fun"][i])
        ]
        funs = map(goal.for_people, goal.objectives, each["fun"])
        cells = [each["id"], *funs, *(each["x"][name] for name in names)]
        rows.append([*(words.value(cell, 5) for cell in cells), ", ".join(marks)])
    return rows


def _front(summary: Mapping[str, Any], goal: Scorer) -> str:
    if "front_ids" not in summary:
        return ""
    rows, count = front_rows(summary, goal, COLUMNS - goal.goals), len(summary["front_ids"])
    some = f"; export --front writes all {count:,}" * (count >= len(rows))
    return words.harmless(
        "\n".join([f"The front: {words.counted(count, 'design')}{some}", *words.table(rows)])
    )


def _best(summary: Mapping[str, Any], goal: Scorer) -> str:
    if summary["x"] is None:
        return ""
    title = design_title(summary)
    title += f" (id {summary['id']})" if summary.get("id") else ""
    return f"{title}\n{design_text(summary, goal)}"

"""One evaluation as plain text, for `show`, `check` and `rerun`."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import indent
from typing import Any

from direct_ray.display import words
from direct_ray.display.summary import aligned, design_text
from direct_ray.drivers.single import Tried
from direct_ray.goal.scorer import Scorer
from direct_ray.objectives.outcome import Outcome, same_outputs
from direct_ray.objectives.outputs.shown import as_lists

MOST_FILES = 40
ONE_RESULT = "The run goes by all its results together, as status shows."


def stored_text(
    row: Mapping[str, Any], logs: Mapping[str, str], files: Path, goal: Scorer, *, is_noisy: bool
) -> str:
    """`row` is as `export` writes it, and `logs` are by case."""
    facts = [("Cause", row["error"])] if row["error"] else []
    is_one_result = is_noisy and not row["error"]
    facts += [("Note", ONE_RESULT)] * is_one_result
    facts += [("Seed", str(row["seed"]))] if "seed" in row else []
    if row["started"] and row["ended"]:
        took = words.duration(row["ended"] - row["started"])
        took += f", {words.counted(row['attempts'], 'attempt')}"
        facts.append(("Took", took + f" on {row['node']}" * bool(row["node"])))
    status = row["status"] + " in this one result" * is_one_result
    blocks = [f"Evaluation {row['id']}: {status}\n{design_text(row, goal)}", aligned(facts, "")]
    for case, log in logs.items():
        blocks += [f"Log{f' of the case {case}' * bool(case)}\n{indent(log, '  ')}"] * bool(log)
    if kept := sorted(path for path in files.rglob("*") if path.is_file()):
        names = [*map(str, kept[:MOST_FILES]), *["..."] * (len(kept) > MOST_FILES)]
        blocks.append("Kept files\n" + indent("\n".join(names), "  "))
    return "\n\n".join(filter(None, blocks))


def tried_text(title: str, tried: Tried) -> str:
    trial, goal = tried.evaluation, tried.goal
    took = words.duration((trial.ended or 0) - (trial.started or 0))
    verb = "failed after" if trial.status == "failed" else "took"
    blocks = [f"{title} {verb} {took}\n{design_text(trial._asdict(), goal)}"]
    for case, outcome in tried.parts.items():
        if rows := _sources(outcome, goal):
            blocks.append(
                f"{f'In the case {case}' if case else 'As it ran'}\n{aligned(rows, '  ')}"
            )
    if tried.folder:
        blocks.append(f"Its files are in {tried.folder}")
    return "\n\n".join(blocks)


def differences(stored: Mapping[str, Any], tried: Tried) -> str:
    now = tried.evaluation.outputs
    changed = (n for n in stored if n in now and not same_outputs(stored[n], now[n]))
    shown = ((name, tried.goal.for_people(name, stored[name])) for name in changed)
    return "; ".join(f"{name} was {words.value(value, 10)}" for name, value in shown)


def _sources(outcome: Outcome, goal: Scorer) -> list[tuple[str, str]]:
    named, rows = goal.named(outcome.outputs), []
    for name, text in (outcome.sources or {}).items():
        if not name.startswith("\0"):
            name = name or next(iter(named))
            text = f"{words.value(goal.for_people(name, as_lists(named[name])), 10)}  from {text}"
        rows.append((name.lstrip("\0"), text))
    return rows + [("failed", outcome.error or "")] * (
        outcome.outputs is None and bool(goal.names.cases)
    )

"""A study as it was understood, for `check`."""

import shlex

from direct_ray.display import words
from direct_ray.display.summary import aligned
from direct_ray.fields import Table
from direct_ray.formats.measurements import Measurements
from direct_ray.goal.scorer import Scorer
from direct_ray.objectives.outputs.arrays import iso_text
from direct_ray.space.variables import Variable
from direct_ray.study.study import Study, budget_of


def study_text(study: Study) -> str:
    variables = [(name, range_text(each)) for name, each in study.variables.items()]
    objective, cluster = study.objective, study.cluster
    rows = [
        ("Goal", goal_text(study.scorer(), study.scorer().output or study.formulas.bare_name)),
        ("Search", ", ".join([study.search.method, *_settings(study.search, "method", "initial")])),
        (
            "Stop",
            ", ".join([f"max_evals = {budget_of(study)}", *_settings(study.stop, "max_evals")]),
        ),
    ]
    if objective:
        runs = ", then ".join(shlex.join(step.command or ()) for step in objective.programs)
        rows.insert(0, ("Objective", runs or str(objective.function)))
        rows.append(("Backend", ", ".join([cluster.backend, *_settings(cluster, "backend")])))
    tables = {
        "Variables": variables,
        "Derived": [(name, str(text)) for name, text in study.derived.items()],
        "Cases": [(name, words.design(values)) for name, values in study.cases.items()],
    }
    for number, data in enumerate(study.formulas.data, start=1):
        name = data.table.data if isinstance(data.table.data, str) else f"fit {number}"
        tables[f"Data of {name}, for {data.table.model}"] = _columns(data.table.measurements)
    blocks = [
        f"{words.harmless(title)}\n{aligned(table, '  ')}"
        for title, table in tables.items()
        if table
    ]
    return "\n\n".join([*blocks, aligned(rows, "")])


def goal_text(goal: Scorer, output: str) -> str:
    limits, names = goal.formulas.limits, [output, *goal.objectives[1:]]
    signed = zip(names, goal.formulas.signs, strict=True)
    aims = " and ".join(f"{'maximize' if sign < 0 else 'minimize'} {name}" for name, sign in signed)
    fits = [f"{each.table.model} to {each.table.measured or 0}" for each in goal.formulas.data]
    return (
        f"fit {', and '.join(fits)}" if fits else aims
    ) + f", subject to {', '.join(map(str, limits))}" * bool(limits)


def range_text(variable: Variable) -> str:
    if variable.fixed:
        return f"fixed at {words.value((variable.choices or [variable.low])[0], 10)}"
    if variable.choices:
        return f"one of {', '.join(map(words.value, variable.choices[:30]))}" + (
            ", ..." * (len(variable.choices) > 30)
        )
    kind = ", log scale" if variable.log else ", whole numbers" if variable.integer else ""
    step = f", in steps of {variable.step:.10g}" if variable.step else ""
    return f"{variable.low:.10g} to {variable.high:.10g}{kind}{step}"


def _columns(found: Measurements) -> list[tuple[str, str]]:
    """As they were read, so that a wrong date or decimal mark shows before a run."""
    rows = [(n, f"labels {words.value(cells)}") for n, cells in found.labels.items()]
    for name, column in found.columns.items():
        kind, empty = found.kinds.get(name), column.count(None)
        shown = [iso_text(x) if kind == "date" and x is not None else x for x in column]
        unit = {"date": "dates in UTC ", "time": "seconds ", None: ""}[kind]
        rows.append((name, unit + words.value(shown) + f"; {empty:,} empty" * bool(empty)))
    return rows


def _settings(table: Table, *skipped: str) -> list[str]:
    shown = table.model_fields_set - {*skipped, "runtime_env"}
    return [f"{key} = {words.value(value)}" for key, value in table if key in shown]

"""A study as it was understood, for `check`."""

import shlex

from direct_ray.display import words
from direct_ray.display.summary import aligned, design_text
from direct_ray.engine.result import Evaluation
from direct_ray.inputs.initial import result_columns
from direct_ray.study.fields import Table
from direct_ray.study.study import Study, budget_of
from direct_ray.study.variables import Variable


def study_text(study: Study) -> str:
    variables = [(name, range_text(each)) for name, each in study.variables.items()]
    objective, cluster = study.objective, study.cluster
    rows = [
        ("Goal", goal_text(study, result_columns(study)[1][0])),
        ("Search", ", ".join([study.search.method, *_settings(study.search, "method", "initial")])),
        (
            "Stop",
            ", ".join([f"max_evals = {budget_of(study)}", *_settings(study.stop, "max_evals")]),
        ),
    ]
    if objective:
        runs = shlex.join(objective.command) if objective.command else str(objective.function)
        rows.insert(0, ("Objective", runs))
        rows.append(("Backend", ", ".join([cluster.backend, *_settings(cluster, "backend")])))
    return f"Variables\n{aligned(variables, '  ')}\n\n{aligned(rows, '')}"


def goal_text(study: Study, output: str) -> str:
    goal = study.goal
    verb = "maximize" if goal.maximize else "minimize"
    limits = f", subject to {', '.join(map(str, goal.limits))}" if goal.limits else ""
    return f"{verb} {output}{limits}"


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


def trial_text(trial: Evaluation | None, study: Study) -> str:
    if trial is None:
        return "There is no [objective], so nothing was evaluated. Use ask and tell."
    centre = trial.x == study.space.named(study.space.centre())
    title = "The centre" if centre else "The first design that feasible allows"
    took = words.duration((trial.ended or 0) - (trial.started or 0))
    verb = "failed after" if trial.status == "failed" else "took"
    return f"{title} {verb} {took}\n{design_text(trial.x, trial.outputs, study.goal)}"


def _settings(table: Table, *skipped: str) -> list[str]:
    shown = table.model_fields_set - {*skipped, "runtime_env"}
    return [f"{key} = {words.value(value)}" for key, value in table if key in shown]

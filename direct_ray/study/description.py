"""A study as plain data for the journal, and what counts as a change to it."""

from collections.abc import Collection, Mapping
from typing import Any

from direct_ray.expressions.nodes import Node, name_node
from direct_ray.objectives.bundle import digest
from direct_ray.objectives.outcome import Value
from direct_ray.study.messages import Origin
from direct_ray.study.study import Study, tables_of


def description_of(study: Study) -> dict[str, Any]:
    """The study's tables. Python objects are named, and the values of variables set for workers
    are left out, since they may be secrets."""
    tables = tables_of(study)
    for table, key in (("objective", "function"), ("goal", "feasible")):
        if callable(function := tables.get(table, {}).get(key)):
            tables[table][key] = getattr(function, "__name__", type(function).__name__)
    for table, key in (("objective", "args"), ("objective", "env"), ("cluster", "runtime_env")):
        tables.get(table, {}).pop(key, None)
    for table, fit in zip(tables.get("goal", {}).get("fit", ()), study.goal.fit, strict=True):
        if fit.data is not None:  # A reader has no other files.
            table["data"] = fit.described()
            table.pop("dates", None)
    return tables


def study_of(description: Mapping[str, Any]) -> Study:
    """The described study, less all that names code or files: enough to read and to replay."""
    kept = ("derived", "cases", "goal", "search", "stop")
    tables = {name: dict(description.get(name, {})) for name in kept}
    tables["goal"].pop("feasible", None)
    tables["search"].pop("initial", None)
    objective = description.get("objective", {})
    is_command = bool(objective.get("command") or objective.get("steps"))
    origin = Origin(outputs=tuple(objective.get("outputs", ())) if is_command else None)
    return Study.parse({"variables": description["variables"], **tables}, origin)


def goal_facts(study: Study) -> dict[str, Any]:
    """All that decides a score. For a study of release 0.1.0, it is what that release had."""
    facts = {key: getattr(study.goal, key) for key in ("minimize", "maximize", "constraints")}
    facts |= {"order": study.goal.order} if study.goal.order else {}
    facts |= {"fit": description_of(study)["goal"]["fit"]} if study.goal.fit else {}
    return facts | {key: value for key in ("derived", "cases") if (value := getattr(study, key))}


def variable_changes(old: Study, new: Study) -> list[str]:
    changes = [
        f"variable {name} was removed" for name in old.variables if name not in new.variables
    ]
    for name, variable in new.variables.items():
        if name not in old.variables:
            changes.append(f"variable {name} was added")
            continue
        changes += (
            f"variable {name}: {key} was {_shown(before)} and is now {_shown(after)}"
            for (key, before), (_, after) in zip(old.variables[name], variable, strict=True)
            if before != after
        )
    return changes


def settings_of(study: Study, reads: Collection[str] | None) -> dict[str, str]:
    """What the objective is given besides the variables; of the values, those that it `reads`."""

    def text(node: Node) -> str:
        """A case's value counts by its name, so that another case is no change."""
        node = node.replaced(lambda each: name_node(each.text) if each.kind == "cases" else None)
        return repr([(each.kind, each.value) for each in node.walk()])

    def case_text(case: str, name: str, value: Value) -> str:
        if case in names.templates.get(name, ()):
            return f"filled in from {value!r}"
        return repr(value if isinstance(value, str) else value + 0.0)

    names = study.formulas.names
    used = {*names.ahead, *names.case_values} if reads is None else names.behind(reads)
    settings = {
        f"derived value {n}": digest(text(node)) for n, node in names.ahead.items() if n in used
    }
    for case, values in study.cases.items():
        settings |= {
            f"{name} of the case {case}": digest(case_text(case, name, value))
            for name, value in values.items()
            if name in used
        }
    return settings


def setting_changes(
    old: Study, new: Study, then: Mapping[str, str], now: Mapping[str, str]
) -> list[str]:
    changes = [f"the {name} changed" for name in now if then.get(name, now[name]) != now[name]]
    if bool(old.cases) != bool(new.cases):
        changes.append(f"cases were {'added' if new.cases else 'removed'}")
    return changes


def objective_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Results told by hand have no fingerprint, and go with any objective."""
    if not old or not new:
        return []
    return [
        f"the objective's {part} "
        + ("was added" if part not in old else "was removed" if part not in new else "changed")
        for part in {**old, **new}
        if old.get(part) != new.get(part)
    ]


def _shown(value: object) -> str:
    return (
        "not set"
        if value is None
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )

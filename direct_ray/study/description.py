"""A study as plain data for the journal, and what counts as a change to it."""

from collections.abc import Mapping
from typing import Any

from direct_ray.study.study import Study, tables_of


def description_of(study: Study) -> dict[str, Any]:
    """The study's tables. Python objects are named, and the values of variables set for workers
    are left out, since they may be secrets."""
    tables = tables_of(study)
    for table, key in (("objective", "function"), ("goal", "feasible")):
        if callable(function := tables.get(table, {}).get(key)):
            tables[table][key] = getattr(function, "__name__", type(function).__name__)
    for table, key in (("objective", "args"), ("cluster", "runtime_env")):
        tables.get(table, {}).pop(key, None)
    return tables


def study_of(description: Mapping[str, Any]) -> Study:
    """The described study, less all that names code or files: enough to read and to replay."""
    tables = {name: dict(description.get(name, {})) for name in ("goal", "search", "stop")}
    tables["goal"].pop("feasible", None)
    tables["search"].pop("initial", None)
    return Study.from_dict({"variables": description["variables"], **tables})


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

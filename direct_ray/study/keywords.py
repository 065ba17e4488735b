"""Python keywords and command-line flags, set into the tables of a study."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from direct_ray.errors import ConfigError, suggest
from direct_ray.goal.text.table import listed
from direct_ray.limits import TOO_DEEP
from direct_ray.study.messages import Origin, Place
from direct_ray.study.methods import COMMON_KEYS, METHODS, SearchTable
from direct_ray.study.study import Study, tables_of
from direct_ray.study.tables import ClusterTable, StopTable
from direct_ray.study.variables import Choice, Integer, Real

SEARCH_PLACES: dict[str, Place] = {
    "objective": ("goal", "minimize"),
    **{key: ("goal", key) for key in ("maximize", "constraints", "feasible", "absolute_sigma")},
    **{key: ("search", key) for key in COMMON_KEYS},
    "options": ("search",),
    "derived": ("derived",),
    **{key: ("stop", key) for key in StopTable.model_fields},
}
EXECUTION_PLACES: dict[str, Place] = {
    "cases": ("cases",),
    **{key: ("objective", key) for key in ("args", "timeout", "retries", "on_error", "keep")},
    **{key: ("cluster", key) for key in ClusterTable.model_fields},
}
PLACES = SEARCH_PLACES | EXECUTION_PLACES
OPTIONS = [key for key in SearchTable.model_fields if key not in COMMON_KEYS]


def study_from_keywords(
    function: object, bounds: Any, keywords: Mapping[str, Any], fit: Sequence[object] = ()
) -> Study:
    """The study of `minimize`, of `calibrate` or, with no function, of an `Optimizer`."""
    variables, as_array = _variables(bounds)
    tables: dict[str, Any] = {"variables": variables}
    spellings: dict[Place, str] = {place: name for name, place in PLACES.items()}
    spellings |= {
        ("variables",): "bounds",
        ("objective", "function"): "func",
        ("goal",): "objective",
    }
    if as_array:
        spellings |= {("variables", name): f"bounds[{i}]" for i, name in enumerate(variables)}
    if as_array and keywords.get("cases"):
        raise ConfigError("cases: an array has no place for their values. Give bounds as a dict.")
    if function is not None:
        tables["objective"] = {"function": function}
    _apply(tables, keywords, PLACES if function is not None else SEARCH_PLACES)
    if fit:
        tables.setdefault("goal", {})["fit"] = fit
        keys = ("data", "sigma", "loss")
        spellings |= {("goal", "fit", str(i), key): key for i in range(len(fit)) for key in keys}
    return Study.parse(tables, Origin(as_array=as_array, spellings=spellings))


def override(study: Study, keywords: Mapping[str, Any], *, as_flags: bool = False) -> Study:
    """The study with some of its keys set anew. None leaves a key as it is."""
    given = {name: value for name, value in keywords.items() if value is not None}
    if not given:
        return study
    tables = tables_of(study)
    if isinstance(method := given.get("method"), str) and method in METHODS:
        fitting = (*COMMON_KEYS, *METHODS[method].options)
        tables["search"] = {k: v for k, v in tables.get("search", {}).items() if k in fitting}
    _apply(tables, given, PLACES)
    spellings = {PLACES[n]: f"--{n.replace('_', '-')}" if as_flags else n for n in given}
    origin = dataclasses.replace(study.origin, spellings={**study.origin.spellings, **spellings})
    return study.varied(tables, origin)


def plain(value: Any) -> Any:
    """NumPy's types, tuples and paths as the plain ones that a study file would hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Real | Integer | Choice):
        return plain(vars(value) | ({"integer": True} if isinstance(value, Integer) else {}))
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _plain(keyword: str, value: Any) -> Any:
    try:
        return plain(value)
    except RecursionError:
        raise ConfigError(f"{keyword}: {TOO_DEEP}") from None


def _apply(tables: dict[str, Any], keywords: Mapping[str, Any], places: dict[str, Place]) -> None:
    for name, value in keywords.items():
        if name not in places:
            raise ConfigError(f"{name}: {_why_unknown(name, places)}")
        if value is None or name in ("objective", "maximize"):
            continue
        if name == "options":
            tables.setdefault("search", {}).update(_options(value))
            continue
        if name == "args":
            value = value if isinstance(value, tuple) else (value,)
        elif name in ("constraints", "keep") and isinstance(value, str):
            value = [value]
        else:
            value = _plain(name, value)
        table, *key = places[name]
        (tables.setdefault(table, {}) if key else tables)[key[0] if key else table] = value
    _set_goal(tables, *(_plain(name, keywords.get(name)) for name in ("objective", "maximize")))


def _set_goal(tables: dict[str, Any], output: object, maximize: object) -> None:
    if output is None and maximize is None:
        return
    flags = maximize if isinstance(maximize, list) else [maximize]
    if not all(isinstance(each, bool | None) for each in flags):
        raise ConfigError(
            "maximize: must be True or False, or one of them for each objective. "
            "Name the output with objective."
        )
    goal = tables.setdefault("goal", {})
    low, high = (listed(goal.pop(key, None)) for key in ("minimize", "maximize"))
    before = goal.pop("order", None) or [each for each in low + high if each is not True]
    names = listed(output or None) or before
    if maximize is None:
        flags = [name in high or bool(high and not low) for name in names or [None]]
    elif not isinstance(maximize, list):
        flags *= len(names) or 1
    if len(flags) != (len(names) or 1):
        raise ConfigError(f"maximize: has {len(flags)} values for {len(names) or 1} objectives.")
    if len(names) > 1:
        pairs = list(zip(names, flags, strict=True))
        goal["minimize"], goal["maximize"] = (
            [name for name, flag in pairs if bool(flag) == wanted] for wanted in (False, True)
        )
        goal |= {"order": names} if goal["minimize"] + goal["maximize"] != names else {}
    elif flags[0]:
        goal["maximize"] = names[0] if names else True
    elif names:
        goal["minimize"] = names[0]


def _options(options: object) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise ConfigError('options: must be a dict, such as {"eps": 1e-4}.')
    for key in options:
        if key not in OPTIONS:
            hint = "Pass it as a keyword." if key in PLACES else suggest(str(key), OPTIONS)
            raise ConfigError(f"options.{key}: unknown option. {hint}")
    return {key: _plain("options", value) for key, value in options.items() if value is not None}


def _why_unknown(name: str, places: dict[str, Place]) -> str:
    if name in PLACES:
        return "does not apply to an Optimizer, since you run the evaluations."
    if name in OPTIONS:
        return f'is an option of the method. Pass options={{"{name}": ...}}.'
    return f"unknown keyword. {suggest(name, places)}"


def _variables(bounds: Any) -> tuple[dict[str, Any], bool]:
    if isinstance(bounds, Mapping):
        return _plain("bounds", bounds), False
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
    try:
        pairs = _plain("bounds", list(bounds))
    except TypeError:
        raise ConfigError("bounds: must be a list of (low, high) pairs, or a dict.") from None
    for index, pair in enumerate(pairs):
        if not isinstance(pair, list | dict) or "choices" in pair:
            raise ConfigError(
                f"bounds[{index}]: must be a (low, high) pair, a Real or an Integer. "
                "For a Choice, give bounds as a dict."
            )
    return {f"x{index}": pair for index, pair in enumerate(pairs)}, True

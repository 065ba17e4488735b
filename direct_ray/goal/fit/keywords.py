"""The `data` and `sigma` of `calibrate`, as the tables of a fit."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.expressions.labels import COMPLEX, Axes, describe_shape, length_of, pairing
from direct_ray.expressions.nodes import ExpressionError
from direct_ray.expressions.values import Array
from direct_ray.formats.date_columns import DateError
from direct_ray.goal.text.formulas import UNNAMED
from direct_ray.objectives.outcome import Labelled
from direct_ray.objectives.outputs.arrays import is_pandas, rich_reading
from direct_ray.objectives.outputs.returned import as_reading


def fit_tables(data: Any, sigma: Any, loss: object, model: object, cases: Any) -> list[object]:
    """`data` and `sigma` may each be by output or, with cases, by case."""
    cases = cases if isinstance(cases, Mapping) else {}
    if isinstance(data, Mapping) and not data:
        raise ConfigError("data: is empty.")
    if not isinstance(data, Mapping) or _is_one_series(data, model, cases):
        return [_table(model or UNNAMED, data, sigma, loss)]
    tables: list[object] = []
    for name, measured in data.items():
        text = f"({model or UNNAMED})[{name!r}]" if name in cases else f"`{name}`"
        is_by_name = isinstance(sigma, Mapping) or is_pandas(sigma, "DataFrame")
        if is_by_name and name not in sigma:
            raise ConfigError(f"sigma: has nothing for {name!r}.")
        tables.append(_table(text, measured, sigma[name] if is_by_name else sigma, loss))
    return tables


def _is_one_series(data: Mapping[Any, Any], model: object, cases: Mapping[str, Any]) -> bool:
    """Whether its keys are the labels of single measurements, and not outputs or cases."""
    if not cases.keys().isdisjoint(data) or not all(map(_is_single, data.values())):
        return False
    are_names = all(isinstance(key, str) for key in data)
    return bool(model) or not are_names or len(data) > limits.DATA_SETS


def _is_single(value: Any) -> bool:
    return not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def _table(model: object, data: Any, sigma: Any, loss: object) -> dict[str, Any]:
    table = {"model": model, "loss": loss}
    is_one_sigma = isinstance(sigma, str) or (_is_single(sigma) and not np.iscomplexobj(sigma))
    if sigma is not None and is_one_sigma:
        table["sigma"] = sigma.tolist() if isinstance(sigma, np.generic | np.ndarray) else sigma
    if data is None:
        if not is_one_sigma:
            raise ConfigError("sigma: without data it must be one number. Divide in the model.")
        return table
    values, axes = _flattened("data", data)
    table |= {"data": (columns := {"data": values.tolist()}), "measured": "data"}
    if axes != (len(values),):
        table["axes"] = [each if isinstance(each, int) else list(each) for each in axes]
    if not is_one_sigma:
        columns["sigma"], table["sigma"] = _spread(sigma, axes).tolist(), "sigma"
    return table


def _flattened(keyword: str, given: object) -> tuple[Array, Axes]:
    try:
        reading = None if is_pandas(given, "DataFrame") else as_reading(given)
        reading = rich_reading(given) if reading is None else reading
    except DateError as error:
        raise ConfigError(f"{keyword}: {error}") from None
    if reading is None:
        raise ConfigError(
            f"{keyword}: must be a list, an array, or a pandas series or data frame, of numbers "
            f"alone; not {reprlib.repr(given)}."
        )
    values = np.atleast_1d(np.asarray(reading, dtype=float))
    return values, reading.axes if isinstance(reading, Labelled) else (len(values),)


def _spread(sigma: Any, axes: Axes) -> Array:
    """One for each of the data's numbers. A real one serves both parts of a complex number, and a
    single row serves every row of a table."""
    values, own = _flattened("sigma", sigma)
    if len(own) == len(axes) == 1 and (isinstance(own[0], int) or isinstance(axes[0], int)):
        return values
    parts = 2 if COMPLEX in axes and COMPLEX not in own else 1
    wanted = axes[:-1] if parts == 2 else axes
    lacking = max(len(wanted) - len(own), 0)
    try:
        values = values[pairing(wanted[lacking:], own, "sigma", "data")]
    except ExpressionError as error:
        hint = f" It needs {describe_shape(wanted)}, or one row of them." * bool(lacking)
        raise ConfigError(f"sigma: {error}{hint}") from None
    rows = int(np.prod([length_of(each) for each in wanted[:lacking]]))
    return np.repeat(np.tile(values, rows), parts)

"""Whether the model fits the data: the chi-square test, a test for patterns, and outliers."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from direct_ray.errors import shorten
from direct_ray.goal.fit.data import DataSet
from direct_ray.goal.fit.losses import SQUARES
from direct_ray.inference.calibration.influence import OUTLYING
from direct_ray.numerics import Array, Indices, Mask

# The chance that a right model is said not to fit, by its chi-square.
FALSE_MISFITS = 0.005
# The chance that a pattern or an outlier is named by luck.
FALSE_ALARMS = 0.002
# A weaker correlation between neighbouring residuals changes the errors by under a quarter.
LEAST_CORRELATION = 0.2
# A row counts as keeping at least this share of its own error, however closely it is fitted.
MOSTLY_FITTED = 0.01
# A row decides a fit if it has this share of the sum.
DOMINANT = 0.6
# The most outliers that a note lists.
MOST_LISTED = 5


class Residuals(NamedTuple):
    """Those of all data sets, one after another."""

    values: Array
    is_outlier: Mask
    basis: Array
    """Orthonormal columns that span what the parameters can change, if that is known."""
    least: float
    """A scatter below this may be no more than the simulator's or the search's imprecision."""


class Goodness(NamedTuple):
    chi2: float
    dof: int
    p_value: float | None
    verdict: str
    notes: list[str]
    """They begin with the verdict, if that is against the fit."""


def goodness_of(
    data: Sequence[DataSet], sizes: Sequence[int], chi2: float, dof: int, left: Residuals | None
) -> Goodness:
    """`left` is what remains of the residuals at the fit's minimum, if the search is near that."""
    sets = list(zip(data, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))
    has_sigma = all("sigma" in each.table.model_fields_set for each in data)
    p_value = float(chdtrc(dof, chi2)) if has_sigma and dof > 0 else None
    outliers, patterns = list[str](), list[str]()
    for each, rows in sets if left else ():
        assert left
        own = Residuals(left.values[rows], left.is_outlier[rows], left.basis[rows], left.least)
        slip = _slip(own, has_sigma=has_sigma) if each.table.loss == SQUARES else None
        pattern = list(_on_pattern(each, own if slip is None else _without(own, slip), len(sets)))
        # A huge slip takes the fit so far that the others cannot be told without it.
        if slip is not None and own.values[slip] ** 2 > DOMINANT * (own.values @ own.values):
            pattern = []
        # Where the other rows have a pattern, the worst one is more likely the model's fault.
        outliers += _on_outliers(each, own, None if pattern else slip)
        patterns += pattern
    if p_value is not None and p_value < FALSE_MISFITS:
        doubts = [
            f"The model does not fit the data: {_test_text(chi2, dof, p_value)}. The model is "
            "wrong, sigma is too small, or the best fit was not found. Do not rely on the errors.",
            *patterns,
        ]
    else:
        doubts = patterns
    verdict = doubts[0] if doubts else _approval(chi2, dof, p_value)
    return Goodness(chi2, dof, p_value, verdict, doubts + outliers)


def _approval(chi2: float, dof: int, p_value: float | None) -> str:
    if dof < 1:
        return "The fit cannot be tested, since there are no more data than parameters."
    if p_value is None:
        return "The fit is not tested by its chi-square, since that needs sigma for all the data."
    if p_value > 1 - FALSE_MISFITS:
        return (
            "The model fits the data more closely than sigma implies: "
            f"{_test_text(chi2, dof, None)}."
        )
    return f"The model fits the data: {_test_text(chi2, dof, p_value)}."


def _test_text(chi2: float, dof: int, p_value: float | None) -> str:
    value = f"{chi2:,.0f}" if 100 <= chi2 < 1e9 else f"{chi2:.3g}"
    text = f"chi-square is {value} for {dof:,} degree{'s' * (dof > 1)} of freedom"
    if p_value is None:
        return text
    return text + (f" (p = {p_value:.2g})" if p_value >= 1e-6 else " (p < 1e-6)")


def _on_pattern(data: DataSet, left: Residuals, tests: int) -> Iterator[str]:
    """Durbin and Watson's test, on the normal scores of the ranks, so that no one row decides."""
    first, second = data.neighbours(~left.is_outlier)
    values = left.values
    if not len(first) or np.median(np.abs(values)) <= left.least:
        return
    _, level, ties = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((ties.cumsum() - ties / 2)[level] / len(values))
    if not (variance := np.mean(scores[first] ** 2 + scores[second] ** 2) / 2):
        return
    correlation = float(np.mean(scores[first] * scores[second]) / variance)
    # Fitting takes the smoothest part out of the noise, so that neighbours tend to differ.
    basis = left.basis
    by_chance = -min(float(np.sum(basis[first] * basis[second])) / len(first), LEAST_CORRELATION)
    least = by_chance - ndtri(FALSE_ALARMS / tests) / math.sqrt(len(first))
    if correlation > max(least, LEAST_CORRELATION):
        yield (
            f"The residuals of {_name(data)} have a pattern: each resembles the next, with a "
            f"correlation of {correlation:.2f}. The model misses something, or the measurements' "
            "errors are not independent. The standard errors are then too small."
        )


def _on_outliers(data: DataSet, left: Residuals, slip: int | None) -> Iterator[str]:
    count = len(left.values)
    if len(far := np.flatnonzero(left.is_outlier)):
        yield (
            f"Outliers of {_name(data)}, which count little in the fit and not at all in its "
            f"chi-square: {_listed(data, far, count)}."
        )
    if slip is not None:
        yield (
            f"One residual of {_name(data)} is far larger than the others: "
            f"{_listed(data, np.array([slip]), count)}. Correct it if it is a slip, give it a "
            'larger sigma, or set loss = "huber".'
        )


def _slip(left: Residuals, *, has_sigma: bool) -> int | None:
    """The row whose externally studentised residual is beyond luck, by Bonferroni's bound."""
    values, leverages = left.values, (left.basis**2).sum(axis=1)
    squares = values**2 / (1 - leverages).clip(MOSTLY_FITTED)
    row, dof = int(squares.argmax()), len(values) - round(float(leverages.sum())) - 1
    if dof < 1 or squares[row] ** 0.5 <= OUTLYING * max(left.least, has_sigma):
        return None
    variance = max(float(values @ values - squares[row]), 0) / dof
    threshold = stdtrit(dof, FALSE_ALARMS / (2 * len(values)))
    return row if squares[row] > threshold**2 * variance else None


def _without(left: Residuals, row: int) -> Residuals:
    """As if that row had not been fitted. It bends the fit, and makes a pattern in the others."""
    pull = left.basis @ left.basis[row]
    values = left.values + pull * left.values[row] / max(1 - pull[row], MOSTLY_FITTED)
    return left._replace(values=values, is_outlier=np.arange(len(values)) == row)


def _name(data: DataSet) -> str:
    table = data.table
    text = table.model if table.measured in (None, "data") else table.measured
    return shorten((text or "").strip("`"), 60)


def _listed(data: DataSet, rows: Indices, count: int) -> str:
    """By their places among the measurements, which a journal knows as well as the sheet does."""

    def text(row: int) -> str:
        if not data.rows:
            return f"number {row + 1:,}"
        return f"number {data.kept[row] + 1:,} (measured as {data.measured[row]:.6g})"

    more = f" and {len(rows) - MOST_LISTED:,} more" * (len(rows) > MOST_LISTED)
    return f"{', '.join(map(text, rows[:MOST_LISTED].tolist()))}{more} of {data.rows or count:,}"

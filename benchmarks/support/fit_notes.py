"""Fits with a known flaw or none, and the truth of each note about them, by SciPy alone."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, least_squares

import direct_ray as dr
from benchmarks.support.awkward_fits import KINDS, ROWS, Job
from benchmarks.support.fits import Curve

NOTES = {
    "The model does not fit": "does not fit the data",
    "The residuals have a pattern": "have a pattern",
    "One residual is far larger": "far larger than the others",
    "Outliers": "Outliers of",
    "The data do not determine it": "do not determine",
    "A bound holds the fit back": "ended on a bound",
    "Another basin": "Another basin",
    "Far from linear": "far from linear",
    "The fit has not settled": "has not settled",
}
"""Each note's name, and words that only it has."""

Truths = dict[str, bool | None]
"""By the note's name. A note that is left out is false, and None is where either would do."""

MISFIT, PATTERN, SLIP, OUTLIERS, UNDETERMINED, BOUND, BASIN, BENT, UNSETTLED = NOTES


def _with_errors(job: Job, errors: np.ndarray) -> Job:
    return replace(job, data=job.exact(job.truth) + job.sigma * errors)


def _normal(job: Job) -> np.ndarray:
    return np.random.default_rng([job.seed, 1]).standard_normal(ROWS)


def _missing_term(job: Job) -> tuple[Job, Truths]:
    wave = 3 * np.sin(np.linspace(0, 6 * np.pi, ROWS) + job.seed)
    return _with_errors(job, _normal(job) + wave), {MISFIT: True, PATTERN: True}


def _drifting(job: Job) -> tuple[Job, Truths]:
    errors = _normal(job)
    for row in range(1, ROWS):
        errors[row] = 0.8 * errors[row - 1] + 0.6 * errors[row]
    return _with_errors(job, errors), {PATTERN: True, MISFIT: None}


def _slip(job: Job) -> tuple[Job, Truths]:
    errors = _normal(job) + 15 * (np.arange(ROWS) == 5 + job.seed % 30)
    return _with_errors(job, errors), {SLIP: True, MISFIT: True}


def _with_one_more(job: Job, model: Callable[..., np.ndarray]) -> Job:
    curve = job.curve._replace(model=model)
    return replace(job, curve=curve, truth=np.append(job.truth, 1), bounds=[*job.bounds, (0.5, 2)])


def _idle(job: Job) -> tuple[Job, Truths]:
    model = job.curve.model
    return _with_one_more(job, lambda t, *x: model(t, *x[:-1])), {UNDETERMINED: True}


def _product(job: Job) -> tuple[Job, Truths]:
    model = job.curve.model
    return _with_one_more(job, lambda t, *x: model(t, x[0] * x[-1], *x[1:-1])), {UNDETERMINED: True}


def _cut_off(job: Job, errors_past: float) -> Job:
    """The first range ends so many errors past the best value."""
    values, errors = job.by_exact_slopes()
    width = np.ptp(job.bounds[0])
    top = values[0] + errors_past * errors[0]
    return job.with_range(0, (top - width, top))


def _mirrored(job: Job) -> tuple[Job, Truths]:
    """The sign of the first parameter makes no difference."""
    model, sign, size = job.curve.model, np.sign(job.truth[0]), abs(job.truth[0])
    curve = job.curve._replace(model=lambda t, first, *x: model(t, sign * abs(first), *x))
    job = replace(job, curve=curve).with_range(0, (-1.6 * size, 1.9 * size))
    return job.with_keywords(max_evals=40 * (len(job.truth) + 1)), {BASIN: True}


def _valley(job: Job) -> tuple[Job, Truths]:
    """A saturation curve that is measured only where it has hardly begun to bend."""
    curve = Curve("valley", lambda t, v, k: v * t / (k + t), (0.02, 1), [(1, 900), (0.5, 900)])
    job = Job.of(curve._replace(bounds=[(5, 15), (10, 70)]), job.seed)
    return replace(job, curve=curve, bounds=list(curve.bounds)), {}


FLAWS: dict[str, Callable[[Job], tuple[Job, Truths]]] = {
    "a missing term": _missing_term,
    "drifting errors": _drifting,
    "sigma too small": lambda job: (job.with_keywords(sigma=job.sigma / 2), {MISFIT: True}),
    "no sigma": lambda job: (job.with_keywords(sigma=None), {}),
    "a slip": _slip,
    "an idle parameter": _idle,
    "a product": _product,
    "a range that is too narrow": lambda job: (_cut_off(job, -2), {BOUND: True, MISFIT: None}),
    "a range that is just wide enough": lambda job: (_cut_off(job, 1), {}),
    "two basins": _mirrored,
    "one bent valley": _valley,
    "a small budget": lambda job: (
        job.with_keywords(max_evals=3 * len(job.truth) + job.seed % 4),
        {},
    ),
    **{
        kind: lambda job, change=change: (change(job), {OUTLIERS: bool(change(job).outliers)})
        for kind, change in KINDS.items()
    },
}


def truths_of(job: Job, result: dr.Result, known: Truths) -> Truths:
    """With those that depend on the data set, or on where the search ended."""
    if known.get(UNDETERMINED):
        return known | {BOUND: None, UNSETTLED: None}
    rows, (best, errors) = np.delete(np.arange(ROWS), job.outliers), job.by_exact_slopes()

    def residuals(x: np.ndarray) -> np.ndarray:
        return (job.exact(x) - job.data)[rows]

    least = residuals(best) @ residuals(best)
    variance = least / (len(rows) - len(best))
    gap = (residuals(result.x) @ residuals(result.x) - least) / variance
    truths = {
        UNSETTLED: _by_size(gap, 0.5, 4),
        BENT: _by_size(_skew(residuals, best, errors), 0.125, 0.4),
    }
    ranges = [each if isinstance(each, tuple) else (each.low, each.high) for each in job.bounds]
    if not all(low < value < high for value, (low, high) in zip(best, ranges, strict=True)):
        truths |= {BOUND: None, UNSETTLED: None, BENT: None}
    if known.get(BASIN) or job.curve.name == "two reactions":
        # Two rates may change places, if their ranges allow it.
        truths |= {BASIN: None}
    if gap > 4:
        truths |= {MISFIT: None, PATTERN: None, BENT: None, OUTLIERS: None}
    return (
        {OUTLIERS: False}
        | truths
        | known
        | {k: v for k, v in truths.items() if gap > 4 and k == OUTLIERS}
    )


def _by_size(size: float, false_below: float, true_above: float) -> bool | None:
    return False if size < false_below else True if size > true_above else None


def _skew(
    residuals: Callable[[np.ndarray], np.ndarray], best: np.ndarray, errors: np.ndarray
) -> float:
    """How far off centre a profile interval of two errors is at most, over its half-width."""
    least = residuals(best) @ residuals(best)
    level, skews = least * (1 + 4 / (len(residuals(best)) - len(best))), [0.0]

    def excess(move: float, index: int) -> float:
        held = best[index] + move * errors[index]
        others = np.delete(best, index)
        found = least_squares(lambda x: residuals(np.insert(x, index, held)), others, x_scale="jac")
        return 2 * found.cost - level

    for index in range(len(best)):
        ends = []
        for sign in (1, -1):
            ends.append(6.0)
            with contextlib.suppress(ValueError):
                reach = next((r for r in (2.5, 4, 6) if excess(sign * r, index) > 0), 6)
                ends[-1] = abs(brentq(excess, 0, sign * reach, args=(index,), xtol=0.02))
        skews.append(abs(ends[0] - ends[1]) / sum(ends))
    return max(skews)

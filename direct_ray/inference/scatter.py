"""Whether results that are taken as exact look noisy."""

from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array
from direct_ray.store.store import Entry, Store

# Only this many of the latest results are looked at.
LATEST = 2_000
# This many designs nearest to the best are compared with as many that lie further off.
GROUP = 10
# They must lie within this distance of it, in the unit cube.
NEARLY_THE_SAME = 0.01
# The middle three fifths of normal noise span this many deviations.
SPREAD_IN_DEVIATIONS = 1.7
# Results are smooth if a polynomial leaves less than this share of their scatter.
UNEXPLAINED = 0.3
# They lie on the treads of a staircase if most gaps between them are below this share of it.
ON_A_TREAD = 0.06
# A constraint's noise matters if the best design meets it by fewer than this many deviations.
NARROW_MARGIN = 3.0


def on_scatter(store: Store, best: Entry | None) -> Iterator[str]:
    """Of the objective or, failing that, of the first constraint that may be met only by luck."""
    others = [e for e in store.finished[-LATEST:] if not (e.score.failed or e is best)]
    if len(others) + 1 < 2 * GROUP or not store.space.free or best is None:
        return
    offsets = np.array([store.space.point(e.key) for e in others]) - store.space.point(best.key)
    order = np.linalg.norm(offsets, axis=1).argsort()
    offsets, scores = offsets[order], [others[index].score for index in order]
    if scatter := _scatter(offsets, np.array([each.value for each in scores]), best.score.value):
        yield (
            f"Nearly the same designs give results that scatter by about {scatter:.2g}. If that is "
            "noise, and not steps in the objective, the best may only be lucky: set noise = true."
        )
        return
    columns = np.reshape([each.excess for each in scores], (len(scores), -1)).T
    for limit, column, own in zip(store.goal.limits, columns, best.score.excess, strict=True):
        if own <= 0 and -own < NARROW_MARGIN * (scatter := _scatter(offsets, column, own)):
            yield (
                f"Nearly the same designs give margins of {limit} that scatter by about "
                f"{scatter:.2g}. If that is noise, and not steps in the outputs, the best may meet "
                "it only by luck: set noise = true."
            )
            return


def _scatter(offsets: Array, values: Array, own: float) -> float:
    """The deviation of the values about the best design, which has its `own`; 0 if they seem exact.

    The rows are in the order of their distance. On a smooth function, the nearer a design is to
    the best one, the less it differs.
    """
    distances, near = np.linalg.norm(offsets, axis=1), values[:GROUP]
    further = values[distances > 10 * distances[GROUP - 1]][:GROUP]
    if len(further) < GROUP / 2 or distances[GROUP - 1] >= NEARLY_THE_SAME:
        return 0.0
    with np.errstate(all="ignore"):
        here, there, everywhere = (
            np.subtract(*np.quantile(each, [0.8, 0.2])) for each in (near, further, values)
        )
        # Designs on a ring about the best one are alike, however steeply the function rises.
        there = max(there, abs(np.median(further) - np.median(near)))
        if not here > max(there / 3, 1e-3 * everywhere, 1e-4 * abs(own)):
            return 0.0
        scatter = float(here / SPREAD_IN_DEVIATIONS)
        if len(set(near)) < GROUP - 1 or np.median(np.diff(np.sort(near))) < ON_A_TREAD * scatter:
            return 0.0
        rises = (values - own) / scatter
        return 0.0 if any(_is_smooth(offsets, rises, degree) for degree in (1, 2)) else scatter


def _is_smooth(offsets: Array, rises: Array, degree: int) -> bool:
    """Whether a polynomial in each variable explains the first `rises`, which are in deviations."""
    count = degree * offsets.shape[1] + GROUP
    z, rises = offsets[:count] / (np.abs(offsets[:count]).max() or 1), rises[:count]
    if not np.isfinite(rises).all():
        return False
    terms = np.hstack([np.ones((len(z), 1)), *(z**power for power in range(1, degree + 1))])
    weights, _, rank, _ = np.linalg.lstsq(terms, rises, rcond=None)
    spare, squares = len(z) - rank, np.sum((terms @ weights - rises) ** 2)
    return bool(spare >= GROUP / 2 and squares < spare * UNEXPLAINED**2)

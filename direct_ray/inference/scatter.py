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


def on_scatter(store: Store, best: Entry | None) -> Iterator[str]:
    """On a smooth function, the nearer a design is to the best one, the less it differs."""
    valued = [entry for entry in store.finished[-LATEST:] if not entry.score.failed]
    if len(valued) < 2 * GROUP or not store.space.free or best is None:
        return
    offsets = np.array([store.space.point(e.key) for e in valued]) - store.space.point(best.key)
    values = np.array([entry.score.value for entry in valued])
    distances = np.linalg.norm(offsets, axis=1)
    near = distances.argsort()[1 : 1 + GROUP]
    further = np.flatnonzero(distances > 10 * distances[near].max())
    further = further[distances[further].argsort()[:GROUP]]
    if len(further) < GROUP / 2 or len(set(values[near])) < len(near) - 1:
        return
    with np.errstate(all="ignore"):
        here, there, everywhere = (
            np.subtract(*np.quantile(v, [0.8, 0.2]))
            for v in (values[near], values[further], values)
        )
        # Designs on a ring about the best one are alike, however steeply the function rises.
        there = max(there, abs(np.median(values[further]) - np.median(values[near])))
        is_wide = here > max(there / 3, 1e-3 * everywhere, 1e-4 * abs(best.score.value))
        if not (is_wide and distances[near].max() < NEARLY_THE_SAME):
            return
        scatter, order = here / SPREAD_IN_DEVIATIONS, distances.argsort()[1:]
        rises = (values[order] - best.score.value) / scatter
        if any(_is_smooth(offsets[order], rises, degree) for degree in (1, 2)):
            return
    yield (
        f"Nearly the same designs give results that scatter by about {scatter:.2g}, so the "
        "best one may only be lucky. If the objective is noisy, set noise = true."
    )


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

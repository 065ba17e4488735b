"""Whether results that are taken as exact look noisy."""

from collections.abc import Iterator

import numpy as np

from direct_ray.store.store import Entry, Store

# Only this many of the latest results are looked at.
LATEST = 2_000
# This many designs nearest to the best are compared with as many that lie further off.
GROUP = 10


def on_scatter(store: Store, best: Entry | None) -> Iterator[str]:
    """On a smooth function, the nearer a design is to the best one, the less it differs."""
    valued = [entry for entry in store.finished[-LATEST:] if not entry.score.failed]
    if len(valued) < 2 * GROUP or not store.space.free or best is None:
        return
    points = np.array([store.space.point(entry.key) for entry in valued])
    values = np.array([entry.score.value for entry in valued])
    distances = np.linalg.norm(points - store.space.point(best.key), axis=1)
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
        is_noisy = here > max(there / 3, 1e-3 * everywhere, 1e-4 * abs(best.score.value))
    if is_noisy and distances[near].max() < 0.01:
        yield (
            f"Nearly the same designs give results that scatter by about {here / 1.7:.2g}, so the "
            "best one may only be lucky. If the objective is noisy, set noise = true."
        )

"""How much better the recommendation would be after one more batch, on average.

It is the knowledge gradient (Frazier et al. 2009) of a batch that Thompson sampling would choose,
with each score taken as jointly normal over the candidates.
"""

from collections.abc import Iterator

import numpy as np

from direct_ray.goal.modelled.observations import Observations
from direct_ray.goal.modelled.posterior import Posterior
from direct_ray.goal.modelled.predicted_scores import NUMBERS_AT_ONCE
from direct_ray.numerics import Array
from direct_ray.search.auto.candidates import Candidates

# The simulated futures over which the gain is averaged.
FUTURES = 200
# An exact score is given this share of its errors as noise, so that its covariance can be inverted.
LEAST_NOISE = 1e-4


def expected_gain(
    observations: Observations, posterior: Posterior, batch: int, rng: np.random.Generator
) -> float | None:
    """A design counts in the futures that leave it as feasible as the recommended one."""
    best, scores = observations.x[posterior.leaders[:1]], posterior.scores
    x = np.vstack([best, Candidates(observations, posterior, rng).about_best()])
    rows, noise = scores.means(x), scores.noise(best[0])
    has_scores = np.asarray(np.isfinite(rows).all(axis=1))
    if not (has_scores[0] and noise[0] and np.isfinite(noise).all()):
        return None
    x, rows = x[has_scores], rows[has_scores]
    # A draw far out in a compressed tail would outweigh all the others.
    lowest, highest = rows.min(axis=0), posterior.rows.max(axis=0)
    room = highest - lowest + 3 * noise

    def draws(points: Array, count: int) -> Iterator[Array]:
        draw = scores.sampler(points)
        at_once = max(1, NUMBERS_AT_ONCE // (scores.width * len(points)))
        for done in range(0, count, at_once):
            yield from draw(rng, min(at_once, count - done)).clip(lowest - room, highest + room)

    # The recommended design comes first, and gets no further result unless it is chosen too.
    chosen = [0, *(posterior.order(each)[0] for each in draws(x, batch))]
    distinct, places = np.unique(chosen, return_inverse=True)
    truths = np.array(list(draws(x[distinct], FUTURES)))[:, places]
    errors = np.moveaxis(truths - truths.mean(axis=0), 2, 0)
    if not np.isfinite(errors).all():
        return None
    updates = [_updates(*column, rng) for column in zip(errors, noise, strict=True)]
    gains = []
    for later in rows[chosen] + np.stack(updates, axis=2):
        violations = posterior.violation(later)
        gains.append(later[0, 0] - later[violations <= violations[0], 0].min())
    return float(np.mean(gains))


def _updates(errors: Array, noise: float, rng: np.random.Generator) -> Array:
    """How one score's means change in each future, once all designs but the first have a result.

    Both arrays have a row for each future and a column for each design.
    """
    unit = max(noise, LEAST_NOISE * np.abs(errors).max()) or 1.0
    errors = errors / unit
    covariance = errors.T @ errors[:, 1:] / len(errors)
    innovations = errors[:, 1:] + rng.standard_normal(errors[:, 1:].shape)
    weights = np.linalg.solve(covariance[1:] + np.eye(len(covariance) - 1), innovations.T)
    return np.asarray(unit * (covariance @ weights).T)

"""How much better the recommendation would be after one more batch, on average.

It is the knowledge gradient (Frazier et al. 2009) of a batch that Thompson sampling would choose,
with each score taken as jointly normal over the candidates.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.goal.modelled.observations import Observations
from direct_ray.goal.modelled.posterior import Posterior
from direct_ray.goal.modelled.predicted_scores import NUMBERS_AT_ONCE
from direct_ray.numerics import Array, Indices
from direct_ray.search.auto.acquisition.candidates import Candidates

# The simulated futures over which the gain is averaged.
FUTURES = 200
# A score's noise counts as at least this share of its errors, so that a system can be solved.
LEAST_NOISE = 1e-4


def expected_gain(
    observations: Observations, posterior: Posterior, batch: int, rng: np.random.Generator
) -> float | None:
    """The recommended design is feasible. Another counts in the futures that leave it so too.

    Beside a cliff the scores are far from normal, and so nothing is foretold there.
    """
    best, scores = observations.x[posterior.leaders[:1]], posterior.scores
    if scores.surrogate.has_extremes or _has_pass_or_fail_limit(observations):
        return None
    x = np.vstack([best, Candidates(observations, posterior, rng).about_best()])
    rows, noise = scores.means(x), scores.noise(best[0])
    # An evaluated design has the scores that it is ranked by, of which the exact ones are settled.
    evaluated, ranks = np.nonzero(cdist(x, observations.x[posterior.leaders]) == 0)
    rows[evaluated], is_settled = posterior.rows[ranks], np.zeros(rows.shape, dtype=bool)
    is_settled[evaluated] = observations.exact
    usable = np.flatnonzero(np.isfinite(rows).all(axis=1))
    if not (0 in usable and noise[0] and np.isfinite(noise).all()):
        return None
    # A draw may still reach a compressed tail, where it would outweigh all the others.
    lowest, highest = posterior.rows.min(axis=0), posterior.rows.max(axis=0)
    room = highest - lowest + 3 * noise

    def bounded(values: Array) -> Array:
        return np.asarray(values.clip(lowest - room, highest + room))

    def draws(indices: Indices, count: int) -> Iterator[Array]:
        draw = scores.sampler(x[indices])
        at_once = max(1, NUMBERS_AT_ONCE // (scores.width * len(indices)))
        for done in range(0, count, at_once):
            drawn = bounded(draw(rng, min(at_once, count - done)))
            yield from np.where(is_settled[indices], rows[indices], drawn)

    # The recommended design comes first, and gets no further result unless it is chosen too.
    chosen = [0, *(usable[posterior.order(each)[0]] for each in draws(usable, batch))]
    distinct, places = np.unique(chosen, return_inverse=True)
    truths = np.array(list(draws(distinct, FUTURES)))[:, places]
    errors = np.moveaxis(truths - truths.mean(axis=0), 2, 0)
    if not np.isfinite(errors).all():
        return None
    updates = np.stack([_updates(*each, rng) for each in zip(errors, noise, strict=True)], axis=2)
    later = np.where(observations.exact, truths, bounded(rows[chosen]) + updates)
    is_feasible = (later[:, :, 1:] <= 0).all(axis=2)
    return float(np.mean(np.where(is_feasible, later[:, :1, 0] - later[:, :, 0], 0).max(axis=1)))


def _has_pass_or_fail_limit(observations: Observations) -> bool:
    """Whether a constraint was broken, and has just one value at several designs that meet it."""
    x, y = (each[observations.candidates] for each in (observations.x, observations.y))
    for excess in y[:, observations.objectives :].T:
        passes = excess <= 0
        is_flat = len(np.unique(excess[passes])) == 1 and len(np.unique(x[passes], axis=0)) > 1
        if is_flat and not passes.all():
            return True
    return False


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

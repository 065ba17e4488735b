"""Finite differences at a fit's best design, where its standard errors need them."""

import numpy as np

from direct_ray.model.jacobian import Jacobian, jacobian, neighbours
from direct_ray.search.auto.archive import Archive
from direct_ray.search.base import Point

SURE = 0.02  # of the slope along each principal direction
BLIND = 1e-3  # the step, where the points at hand leave a direction out


def probes(archive: Archive, *, both_sides: bool) -> list[Point]:
    """None, if the points at hand give the slopes well enough."""
    best, reals = archive.best, np.flatnonzero(~archive.discrete)
    if best is None or best not in archive.quantities or not len(reals):
        return []
    found, centre = _slopes(archive, best), archive.x[best]
    if found and _is_sure(found):
        return []
    moves = (found.step if found else BLIND) * np.eye(len(centre))[reals]
    ahead = np.array([move if _is_open(archive, centre + move) else -move for move in moves])
    behind = [-move if _is_open(archive, centre - move) else 2 * move for move in ahead]
    points = archive.settle(centre + np.vstack([*behind[: len(moves) * both_sides], ahead]))
    return list(map(tuple, points.tolist()))


def _slopes(archive: Archive, best: int) -> Jacobian | None:
    assert archive.formula
    known = np.array(list(archive.quantities))
    offsets = archive.x[known] - archive.x[best]
    alike = ~offsets[:, archive.discrete].any(axis=1)
    near = [best, *known[alike][neighbours(offsets[alike][:, ~archive.discrete])]]
    roots = archive.formula.roots(archive.x[near], np.array([archive.quantities[i] for i in near]))
    offsets = (archive.x[near] - archive.x[best])[1:, ~archive.discrete]
    return jacobian(offsets, roots[1:] - roots[0], archive.formula.rounding)


def _is_sure(found: Jacobian) -> bool:
    scales = np.linalg.norm(found.slopes, axis=0) + 1e-300
    try:
        _, singular, axes = np.linalg.svd(found.slopes / scales, full_matrices=False)
    except np.linalg.LinAlgError:
        return False
    return bool((found.errors(axes / scales) < SURE * singular).all())


def _is_open(archive: Archive, x: np.ndarray) -> bool:
    return bool((np.abs(x - 0.5) <= 0.5).all()) and (not archive.fence or archive.fence.holds(x))

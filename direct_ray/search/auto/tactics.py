"""The policies that suit a goal. This is the one place where `auto` asks what kind it is."""

from typing import NamedTuple

from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.exploration import Rectangles, SpaceFilling
from direct_ray.search.auto.initial_design import Centre, Cross, InitialDesign
from direct_ray.search.auto.policy import Policy
from direct_ray.search.auto.probes import Probes
from direct_ray.search.auto.replication import ExtremeCheck, LastResort
from direct_ray.search.auto.thompson import FrontThompsonSampling, ThompsonSampling
from direct_ray.search.auto.trust.descent import DescentSettings
from direct_ray.search.auto.trust.front_regions import FrontRegions
from direct_ray.search.auto.trust.multistart import Multistart
from direct_ray.search.auto.trust.starts import Hops, Leaps
from direct_ray.search.auto.trust.steep_descent import SteepDescent
from direct_ray.search.auto.trust.subproblem.local_scores import (
    GaussNewtonScores,
    LocalReducedScores,
)
from direct_ray.search.direct.search import Direct

# A region's shape follows the curvature as fast as its points can determine that.
GENERAL = DescentSettings(LocalReducedScores, shape_rate=1.6)
# A Gauss-Newton step allows for the valley already, and needs points all round instead.
LEAST_SQUARES = DescentSettings(GaussNewtonScores, shape_rate=0.15)


class Tactics(NamedTuple):
    """Policies in their order of precedence."""

    initial: InitialDesign
    guided: list[Policy]
    """Those that go by results, and so wait for the initial design."""
    unguided: list[Policy]


def tactics_for(archive: Archive, direct: Direct) -> tuple[Tactics, Tactics]:
    """Those for exact results, and those for noisy ones.

    DIRECT takes each value as true, and would divide the rectangles of lucky results. So it serves
    only exact ones, and Thompson sampling explores in its place under noise.
    """
    rectangles, space_filling = Rectangles(archive, direct), SpaceFilling(archive)
    cross = Cross(archive, arms=2, reach_from_start=0.1)
    exact: list[Policy]
    noisy: list[Policy]
    if isinstance(archive.reduction, LeastSquares):
        # Each residual has a plane of its own, so one point along each coordinate is enough.
        cross = Cross(archive, arms=1, reach_from_start=0.03)
        probes = Probes(archive, archive.reduction)
        exact = [
            probes,
            Multistart(archive, rectangles, LEAST_SQUARES, Leaps(archive), probes.after_descent),
        ]
        noisy = [SteepDescent(archive, LEAST_SQUARES), ThompsonSampling(archive)]
    elif archive.objectives > 1:
        exact, noisy = [FrontRegions(archive, rectangles)], [FrontThompsonSampling(archive)]
    else:
        exact = [Multistart(archive, rectangles, GENERAL, Hops(archive))]
        noisy = [SteepDescent(archive, GENERAL), ThompsonSampling(archive)]
    return (
        Tactics(cross, [*exact, rectangles], [space_filling]),
        Tactics(
            Centre(archive), [ExtremeCheck(archive), *noisy], [space_filling, LastResort(archive)]
        ),
    )

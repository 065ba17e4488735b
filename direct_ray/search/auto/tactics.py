"""The policies that suit a goal. This is the one place where `auto` asks what kind it is."""

from typing import NamedTuple

from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.search.auto.acquisition.improvement import ExpectedImprovement
from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.acquisition.thompson import FrontThompsonSampling, ThompsonSampling
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.exploration import FirstPass, Rectangles, SpaceFilling
from direct_ray.search.auto.fits.finish import FitFinish
from direct_ray.search.auto.fits.probes import NoisyProbes
from direct_ray.search.auto.fits.residuals import Residuals
from direct_ray.search.auto.initial_design import Centre, Cross, InitialDesign, Spread
from direct_ray.search.auto.opening import Opening, has_many_variables
from direct_ray.search.auto.policy import Policy
from direct_ray.search.auto.replication import ExtremeCheck, LastResort
from direct_ray.search.auto.restarts.bandit import Bandit
from direct_ray.search.auto.restarts.lines import Lines
from direct_ray.search.auto.restarts.scouts import GuidedSurvey, Hops, Leaps, Survey
from direct_ray.search.auto.restarts.tunnels import Tunnels
from direct_ray.search.auto.trust.descent import DescentSettings
from direct_ray.search.auto.trust.front_regions import FrontRegions
from direct_ray.search.auto.trust.multistart import Multistart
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
# A budget below this many times a cross is too small for one, except in an exact fit.
SMALL_BUDGET = 1.5
# The scouts' shares of the evaluations while none of them succeeds.
SURROGATE, TUNNELS, FILLING, DIRECT, HOPS, LINES = 0.6, 0.8, 0.15, 0.2, 0.3, 0.1
# A fit has leaps in place of hops, with this share.
LEAPS = 3.0


class Tactics(NamedTuple):
    """Policies in their order of precedence."""

    initial: InitialDesign
    guided: list[Policy]
    """Those that go by results, and so wait for the initial design."""
    unguided: list[Policy]


class Strategy(NamedTuple):
    opening: Opening | None
    exact: Tactics
    noisy: Tactics


def strategy_for(archive: Archive, direct: Direct) -> Strategy:
    """DIRECT takes each value as true, and would divide the rectangles of lucky results. So it
    serves only exact ones, and Thompson sampling explores in its place under noise."""
    rectangles, filling, cube = Rectangles(archive, direct), SpaceFilling(archive), archive.cube
    landscape = Landscape(archive)
    surrogate = GuidedSurvey(archive, SURROGATE, landscape)
    dense = [
        Survey(archive, FILLING, filling, 2 * cube.n),
        Survey(archive, DIRECT, rectangles, 2 * cube.n, insists=True),
    ]
    cross, suits_cross = Cross(archive, arms=2, reach_from_start=0.1), not has_many_variables(cube)
    least_budget = SMALL_BUDGET * cross.size
    exact: list[Policy]
    noisy: list[Policy]
    if isinstance(archive.reduction, LeastSquares):
        # Each residual has a plane of its own, so one point along each coordinate is enough, and
        # no opening learns more from as few. Without noise, a single step then pays for them all.
        cross, suits_cross = Cross(archive, arms=1, reach_from_start=0.03), True
        least_budget = SMALL_BUDGET * cross.size if archive.is_noisy else cross.size + 1
        finish = FitFinish(archive, residuals := Residuals(archive, archive.reduction))
        # The user's guess, or the best design of a run that is resumed, shows the sizes.
        if (
            guess := archive.start if archive.best is None else archive.x[archive.best]
        ) is not None:
            archive.learn_sizes(guess, cube.ordered_coordinates)
        scouts = Bandit(archive, [Leaps(archive, LEAPS), surrogate, *dense])
        exact = [finish, Multistart(archive, scouts, landscape, LEAST_SQUARES, finish)]
        noisy = [
            SteepDescent(archive, LEAST_SQUARES),
            NoisyProbes(archive, residuals),
            ThompsonSampling(archive),
        ]
    elif archive.objectives > 1:
        improvement = ExpectedImprovement(archive, landscape)
        exact = [FrontRegions(archive, rectangles, improvement), rectangles]
        noisy = [FrontThompsonSampling(archive)]
    else:
        along_axes = [Tunnels(archive, TUNNELS, landscape), Lines(archive, LINES)]
        scouts = Bandit(archive, [surrogate, *along_axes, *dense, Hops(archive, HOPS)])
        # Among many variables, the opening has taken the long steps already.
        exact = [Multistart(archive, scouts, landscape, GENERAL, begins_wide=suits_cross)]
        noisy = [SteepDescent(archive, GENERAL), ThompsonSampling(archive)]
    noisy, last_resorts = [ExtremeCheck(archive), *noisy], [filling, LastResort(archive)]
    initial: tuple[InitialDesign, InitialDesign] = cross, Centre(archive)
    opening, leading = None, list[Policy]([FirstPass(archive, filling)])
    if not suits_cross or cube.unordered.any() or archive.budget < least_budget:
        opening, spread = Opening(archive, landscape), Spread(archive)
        initial, leading = (spread, spread), [*leading, opening]
    return Strategy(
        opening,
        Tactics(initial[0], leading + exact, [filling]),
        Tactics(initial[1], leading + noisy, last_resorts),
    )

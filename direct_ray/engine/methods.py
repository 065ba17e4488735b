"""How each method is composed from the parts in `search`, and how it is scheduled."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

from direct_ray.engine.opening.initial import InitialState
from direct_ray.engine.rounds import Rounds, RoundsByHand
from direct_ray.engine.scheduler import Scheduler
from direct_ray.engine.stream import OrderedStream, Stream
from direct_ray.goal.merit import merit_for
from direct_ray.search.base import Search
from direct_ray.search.direct import selection
from direct_ray.search.direct.lipschitz import Constant
from direct_ray.search.direct.partition import Measure, half_diagonal, half_longest_side
from direct_ray.search.direct.search import Direct, Variant
from direct_ray.search.shubert import Shubert
from direct_ray.search.stuckman import Schedule, Stuckman
from direct_ray.space.axes import Axis, Interval
from direct_ray.store.store import Store
from direct_ray.study.methods import METHODS, SearchTable
from direct_ray.study.study import Study, budget_of


class Setup(NamedTuple):
    options: SearchTable
    axes: Sequence[Axis]
    constrained: bool
    budget: int
    goals: int
    has_zero: Callable[[], bool]


def scheduler_for(study: Study, store: Store, start: InitialState, by_hand: bool) -> Scheduler:
    if METHODS[study.search.method].stream:
        return _stream(store, start)
    one_budget = by_hand and study.search.lookahead is None
    return (RoundsByHand if one_budget else Rounds)(build_search(study, store), store, start)


def build_search(study: Study, store: Store) -> Search:
    """The method's search in rounds or, of a stream, its DIRECT."""
    return _BUILDERS[study.search.method](_setup(study, store))


def _setup(study: Study, store: Store) -> Setup:
    goal = store.goal
    return Setup(
        study.search,
        store.chart.axes,
        bool(goal.limits),
        budget_of(study),
        goal.goals,
        goal.has_zero,
    )


def _partition_search(setup: Setup, measure: Measure, select: selection.Selection) -> Direct:
    options, axes = setup.options, list(setup.axes)
    widths = [axis.width for axis in axes if isinstance(axis, Interval)]
    for side, axis in enumerate(axes):
        if options.max_depth and isinstance(axis, Interval):
            axes[side] = dataclasses.replace(axis, depth=min(axis.depth, options.max_depth))
    return Direct(
        axes,
        Variant(
            measure,
            selection.undominated if setup.goals > 1 else select,
            split_one=options.split == "one",
        ),
        merit_for(constrained=setup.constrained),
        Constant(options.lipschitz, widths) if options.lipschitz and widths else None,
    )


def _direct(setup: Setup) -> Search:
    select = selection.PotentiallyOptimal(
        setup.options.eps, setup.options.split == "all", setup.has_zero
    )
    return _partition_search(setup, half_diagonal, select)


def _direct_l(setup: Setup) -> Direct:
    select = selection.PotentiallyOptimal(
        setup.options.eps, with_ties=False, has_zero=setup.has_zero
    )
    return _partition_search(setup, half_longest_side, select)


def _aggressive(setup: Setup) -> Search:
    return _partition_search(setup, half_diagonal, selection.every_class)


def _direct_gl(setup: Setup) -> Search:
    return _partition_search(setup, half_diagonal, selection.global_and_local)


def _hybrid(setup: Setup) -> Search:
    from direct_ray.search.hybrid.search import Hybrid  # SciPy is slow to import

    runs = setup.options.local_runs
    options = setup.options.model_copy(update={"split": "one" if runs == 1 else "all"})
    direct = _direct_l(setup._replace(options=options))
    return Hybrid(direct, merit_for(constrained=setup.constrained), runs)


def _auto_direct(setup: Setup) -> Direct:
    return _direct_l(setup._replace(options=setup.options.model_copy(update={"split": "one"})))


def _stream(store: Store, start: InitialState) -> Stream:
    # SciPy is slow to import.
    from direct_ray.search.auto.search import Auto
    from direct_ray.store.observer import Observer

    observer, options = Observer(store), store.study.search
    search = Auto(
        observer.cube,
        observer.reduction,
        _auto_direct(_setup(store.study, store)),
        lambda point: store.chart.keys([point])[0],
        allowed=start.allowed,
        noise=options.noise,
        seed=options.seed,
        plans_by_budget=not options.ordered,
    )
    return (OrderedStream if options.ordered else Stream)(search, observer, store, start)


def _shubert(setup: Setup) -> Search:
    (axis,), options = setup.axes, setup.options
    assert isinstance(axis, Interval)
    assert options.lipschitz is not None
    return Shubert(axis, options.lipschitz, options.batch)


def _stuckman(setup: Setup) -> Search:
    options = setup.options
    schedule = Schedule(setup.budget, options.discrete, options.stop_probability)
    return Stuckman(len(setup.axes), schedule, options.batch)


_BUILDERS: dict[str, Callable[[Setup], Search]] = {
    "auto": _auto_direct,
    "direct": _direct,
    "direct-l": _direct_l,
    "aggressive": _aggressive,
    "direct-gl": _direct_gl,
    "hybrid": _hybrid,
    "shubert": _shubert,
    "stuckman": _stuckman,
}

"""The methods by name: the options that each takes, what it cannot do, and how it is composed."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from direct_ray.errors import suggest
from direct_ray.search import selection
from direct_ray.search.axes import Axis, Interval
from direct_ray.search.base import Search
from direct_ray.search.direct import Direct, Variant
from direct_ray.search.lipschitz import Constant
from direct_ray.search.merit import merit_for
from direct_ray.search.partition import Measure, half_diagonal, half_longest_side
from direct_ray.search.shubert import Shubert
from direct_ray.search.stuckman import MAX_VARIABLES, Schedule, Stuckman
from direct_ray.study.fields import Count, NonNegative, Positive, PositiveCount, SettingError, Table

COMMON_KEYS = ("method", "lookahead", "initial")


class SearchTable(Table):
    """The method and its options."""

    method: str = Field(default="direct", json_schema_extra=lambda s: s.update(enum=list(METHODS)))
    """The search method."""
    lookahead: Count | None = None
    """The most evaluations that may stand spent on guesses that the search has not used."""
    initial: Any = Field(default=None, json_schema_extra={"type": ["string", "array", "object"]})
    """Designs to evaluate first, or a CSV file of designs and earlier results."""
    eps: NonNegative = 1e-4
    """The relative gain that a rectangle must promise. Larger is more global."""
    split: Literal["all", "one"] = "all"
    """Cut all of a rectangle's longest sides, or only one."""
    max_depth: PositiveCount | None = None
    """The most times that a real variable's range is trisected."""
    lipschitz: Positive | None = None
    """A known bound on the objective's slope, in the variables' own units."""
    gap_tol: NonNegative | None = None
    """With lipschitz: stop once the best value is this close to the proven bound."""
    local_runs: Annotated[PositiveCount, Field(le=1_000)] = 1
    """For hybrid: how many local refinements share each round."""
    batch: Annotated[PositiveCount, Field(le=10_000)] = 1
    """Points in each round of shubert or stuckman."""
    discrete: bool = False
    """For stuckman: the objective's values come in steps."""
    stop_probability: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """For stuckman: begin the last, local phase when a gain is less likely than this."""

    @field_validator("method")
    @classmethod
    def _check_method(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"{name!r} is not a method. {suggest(name, METHODS)}")
        return name

    @field_validator("initial")
    @classmethod
    def _check_initial(cls, initial: object) -> object:
        if not isinstance(initial, str | list | dict | None):
            raise ValueError("must be a design, a list of designs, or the path of a CSV file.")
        return initial

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        options = METHODS[self.method].options
        for key in sorted(self.model_fields_set - {*COMMON_KEYS, *options}):
            raise SettingError(
                (key,), f"does not apply to {self.method}, whose options are {', '.join(options)}."
            )
        if self.lipschitz is None and self.method == "shubert":
            raise SettingError(("lipschitz",), "shubert needs a bound on the slope. Give one.")
        if self.lipschitz is None and self.gap_tol is not None:
            raise SettingError(("gap_tol",), "needs lipschitz, from which the bound is proven.")
        return self


class Setup(NamedTuple):
    options: SearchTable
    axes: Sequence[Axis]
    constrained: bool
    budget: int


@dataclass(frozen=True)
class Method:
    build: Callable[[Setup], Search]
    options: tuple[str, ...]
    rectangles: bool = True
    """Whether it is built on the partition, which constraints and discrete variables need."""
    variables: range = range(10**6)
    exact: bool = True
    """Whether it takes the same path whatever the processor and the numerical libraries."""


def _partition_search(setup: Setup, measure: Measure, select: selection.Selection) -> Direct:
    options, axes = setup.options, list(setup.axes)
    widths = [axis.width for axis in axes if isinstance(axis, Interval)]
    for side, axis in enumerate(axes):
        if options.max_depth and isinstance(axis, Interval):
            axes[side] = dataclasses.replace(axis, depth=min(axis.depth, options.max_depth))
    return Direct(
        axes,
        Variant(measure, select, split_one=options.split == "one"),
        merit_for(constrained=setup.constrained),
        Constant(options.lipschitz, widths) if options.lipschitz and widths else None,
    )


def _direct(setup: Setup) -> Search:
    select = selection.PotentiallyOptimal(setup.options.eps, with_ties=setup.options.split == "all")
    return _partition_search(setup, half_diagonal, select)


def _direct_l(setup: Setup) -> Direct:
    select = selection.PotentiallyOptimal(setup.options.eps, with_ties=False)
    return _partition_search(setup, half_longest_side, select)


def _aggressive(setup: Setup) -> Search:
    return _partition_search(setup, half_diagonal, selection.every_class)


def _direct_gl(setup: Setup) -> Search:
    return _partition_search(setup, half_diagonal, selection.global_and_local)


def _hybrid(setup: Setup) -> Search:
    from direct_ray.search.hybrid import Hybrid  # SciPy is slow to import

    runs = setup.options.local_runs
    options = setup.options.model_copy(update={"split": "one" if runs == 1 else "all"})
    direct = _direct_l(setup._replace(options=options))
    return Hybrid(direct, merit_for(constrained=setup.constrained), runs)


def _shubert(setup: Setup) -> Search:
    (axis,), options = setup.axes, setup.options
    assert isinstance(axis, Interval)
    assert options.lipschitz is not None
    return Shubert(axis, options.lipschitz, options.batch)


def _stuckman(setup: Setup) -> Search:
    options = setup.options
    schedule = Schedule(setup.budget, options.discrete, options.stop_probability)
    return Stuckman(len(setup.axes), schedule, options.batch)


_CUTS = ("split", "max_depth")
_BOUND = ("lipschitz", "gap_tol")

METHODS: dict[str, Method] = {
    "direct": Method(_direct, ("eps", *_CUTS, *_BOUND)),
    "direct-l": Method(_direct_l, ("eps", *_CUTS, *_BOUND)),
    "aggressive": Method(_aggressive, (*_CUTS, *_BOUND)),
    "direct-gl": Method(_direct_gl, (*_CUTS, *_BOUND)),
    "hybrid": Method(_hybrid, ("eps", "local_runs"), exact=False),
    "shubert": Method(_shubert, (*_BOUND, "batch"), rectangles=False, variables=range(1, 2)),
    "stuckman": Method(
        _stuckman,
        ("discrete", "stop_probability", "batch"),
        rectangles=False,
        variables=range(1, MAX_VARIABLES + 1),
    ),
}

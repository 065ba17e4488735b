"""The methods by name: the options that each takes, and what it cannot do."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from direct_ray import limits
from direct_ray.errors import suggest
from direct_ray.fields import Count, NonNegative, Positive, PositiveCount, SettingError, Table
from direct_ray.search.stuckman import MAX_VARIABLES

COMMON_KEYS = ("method", "lookahead", "initial", "noise")


class SearchTable(Table):
    """The method and its options."""

    method: str = Field(default="direct", json_schema_extra=lambda s: s.update(enum=list(METHODS)))
    """The search method."""
    lookahead: Count | None = None
    """The most evaluations that may stand spent on guesses that the search has not used."""
    initial: Any = Field(default=None, json_schema_extra={"type": ["string", "array", "object"]})
    """Designs to evaluate first, or a CSV file of designs and earlier results."""
    noise: Any = Field(default=False, json_schema_extra={"type": ["boolean", "number"]})
    """Whether results scatter; or the known standard deviation of the objective."""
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
    """Evaluations in flight, for auto; points in each round, for shubert and stuckman."""
    ordered: bool = False
    """For auto: the same answer on any number of workers. It needs batch."""
    seed: Annotated[Count, Field(lt=2**63)] = 0
    """For auto: the seed of whatever is random."""
    discrete: bool = False
    """For stuckman: the objective's values come in steps."""
    stop_probability: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """For stuckman: begin the last, local phase when a gain is less likely than this."""

    @property
    def stated_noise(self) -> float:
        """The objective's standard deviation, or 0 if none is given."""
        return 0.0 if isinstance(self.noise, bool) else float(self.noise)

    @field_validator("method")
    @classmethod
    def _check_method(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"{name!r} is not a method. {suggest(name, METHODS)}")
        return name

    @field_validator("noise")
    @classmethod
    def _check_noise(cls, noise: object) -> object:
        if not (isinstance(noise, bool) or (isinstance(noise, int | float) and 0 < noise < 1e150)):
            raise ValueError(f"must be true, false or a standard deviation above 0, not {noise!r}.")
        return noise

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
        if self.noise and self.method != "auto":
            raise SettingError(
                ("noise",), f'{self.method} takes each value as true. Use method = "auto".'
            )
        if self.ordered and "batch" not in self.model_fields_set:
            raise SettingError(
                ("ordered",),
                "needs batch, which the answer depends on. Set it to about the number of workers.",
            )
        if self.lipschitz is None and self.method == "shubert":
            raise SettingError(("lipschitz",), "shubert needs a bound on the slope. Give one.")
        if self.lipschitz is None and self.gap_tol is not None:
            raise SettingError(("gap_tol",), "needs lipschitz, from which the bound is proven.")
        return self


@dataclass(frozen=True)
class Method:
    options: tuple[str, ...]
    rectangles: bool = True
    """Whether it is built on the partition, which constraints and discrete variables need."""
    variables: range = range(10**6)
    may_stray: bool = False
    """Whether a replay of its rounds may take another path on another processor."""
    stream: bool = False
    """Whether it gives one design at a time, and has no one rectangle about its best."""
    fronts: bool = False
    """Whether it takes several objectives."""


_CUTS = ("split", "max_depth")
_BOUND = ("lipschitz", "gap_tol")

METHODS: dict[str, Method] = {
    "auto": Method(
        ("batch", "ordered", "seed"),
        variables=range(limits.AUTO_VARIABLES + 1),
        stream=True,
        fronts=True,
    ),
    "direct": Method(("eps", *_CUTS, *_BOUND), fronts=True),
    "direct-l": Method(("eps", *_CUTS, *_BOUND), fronts=True),
    "aggressive": Method((*_CUTS, *_BOUND)),
    "direct-gl": Method((*_CUTS, *_BOUND)),
    "hybrid": Method(("eps", "local_runs"), may_stray=True),
    "shubert": Method((*_BOUND, "batch"), rectangles=False, variables=range(1, 2)),
    "stuckman": Method(
        ("discrete", "stop_probability", "batch"),
        rectangles=False,
        variables=range(1, MAX_VARIABLES + 1),
    ),
}

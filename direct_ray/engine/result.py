"""What a run gives back."""

import dataclasses
import logging
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from direct_ray.engine.progress import Iteration
from direct_ray.engine.stopping import StopReason
from direct_ray.formats.headings import output_heading, unused_heading
from direct_ray.inference.answer import Answer
from direct_ray.inference.sensitivity import OutputModels, warning_about
from direct_ray.space.space import Space
from direct_ray.store.evaluations import Evaluation, Evaluations
from direct_ray.store.store import Entry

if TYPE_CHECKING:
    from direct_ray.inference.calibration.result import Fit

log = logging.getLogger(__name__)

SHOWN = 12
"""Variables, and outputs, in a notebook's table."""


@dataclass(frozen=True)
class Usage:
    """How a run spent its time and its workers."""

    elapsed: float = 0.0
    workers: int = 0
    """The most that were available at once."""
    busy: float | None = None
    """The share of their time that went into evaluations."""
    guesses: int = 0
    guesses_used: int = 0
    advice: str | None = None
    """What would help, if the workers mostly idled."""


@dataclass(frozen=True)
class Result:
    """The best design, and how it was found.

    If no design is feasible, `x` is the one with the least violation and `success` is false. If
    none has a value at all, `x` is None and `fun` is NaN. With several objectives, `x` is the
    front's best-balanced design, and `fun` a tuple.
    """

    x: Any
    fun: Any
    outputs: dict[str, Any]
    feasible: bool
    nfev: int
    nit: int
    success: bool
    message: str
    stop_reason: StopReason | None
    """None while the run goes on."""
    calls: int
    """The objective calls that this run made: retries and guesses, but nothing replayed."""
    best_seen: Evaluation | None = field(repr=False)
    """The best of everything stored, unused guesses included."""
    bound: float | None = field(repr=False)
    """With `lipschitz`: no design can be better than this."""
    usage: Usage = field(repr=False)
    history: list[Iteration] = field(repr=False)
    evaluations: Sequence[Evaluation] = field(repr=False)
    """The `nfev` designs that the search used, in its own order."""
    id: int | None = field(default=None, repr=False)
    """Of the best design's evaluation."""
    fit: "Fit | None" = field(default=None, repr=False)
    """Of a calibration."""
    fun_error: Any = field(default=None, repr=False)
    """With `noise`: the standard error of `fun`, which is then an estimate of the mean."""
    noise: Any = field(default=None, repr=False)
    """And the standard deviation of one result."""
    front: Sequence[Evaluation] = field(default=(), repr=False)
    """For several objectives: the feasible evaluations that none beats, the first one's best
    first."""
    surfaces: InitVar[OutputModels | None] = None

    def __post_init__(self, surfaces: OutputModels | None) -> None:
        self._surfaces: OutputModels | None
        object.__setattr__(self, "_surfaces", surfaces)

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each evaluation, by id."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        objectives = self._surfaces.objectives if self._surfaces else []
        rows = [_flat(each, objectives) for each in self.evaluations]
        return pd.DataFrame(rows, index=pd.Index([e.id for e in self.evaluations], name="id"))

    def importance(self, output: str | None = None) -> dict[str, float]:
        """Each variable's share of an output's variance over the ranges, the largest first.

        It is the total Sobol' index on a model of the evaluations, so interactions count for each.
        """
        assert self._surfaces
        if warning := warning_about(self._surfaces.of(output)) or self._surfaces.blind_spot(output):
            log.warning("%s", warning)
        return self._surfaces.importance(output)

    def predict(self, x: Any, output: str | None = None) -> tuple[Any, Any]:
        """A model's mean and standard deviation at a design, or arrays of them for a list."""
        assert self._surfaces
        return self._surfaces.predict(x, output)

    def _repr_html_(self) -> str:
        """For notebooks."""
        error = "" if self.fun_error is None else f" ± {_brief(self.fun_error)}"
        rows = {"fun": _brief(self.fun) + error, "evaluations": self.nfev}
        rows |= {"front": f"{len(self.front):,} designs"} if self.front else {}
        values = [*list(_named(self.x).items())[:SHOWN], *list(self.outputs.items())[:SHOWN]]
        cells = [*((name, _brief(each)) for name, each in values), *rows.items()]
        body = "".join(f"<tr><th>{escape(a)}</th><td>{escape(str(b))}</td></tr>" for a, b in cells)
        caption = f"{self.fit.verdict} {self.message}" if self.fit else self.message
        return f"<table><caption>{escape(caption)}</caption>{body}</table>"


def result_of(
    answer: Answer, fit: "Fit | None", space: Space, evaluations: Sequence[Entry], **of_run: Any
) -> Result:
    """Designs get the form that `space` gives them. `of_run` has the fields that a run decides."""
    store = answer.recommendation.store
    if fit and space.as_array:
        fit = dataclasses.replace(fit, stderr=np.array(list(fit.stderr.values())))
    return Result(
        **answer.facts(space),
        **of_run,
        evaluations=Evaluations(evaluations, len(evaluations), space, store.goal),
        fit=fit,
        front=answer.front(space),
        surfaces=OutputModels(store),
    )


def _named(x: Any) -> dict[str, Any]:
    return x if isinstance(x, dict) else {f"x{i}": v for i, v in enumerate(() if x is None else x)}


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_brief, value[:6])) + ", ..." * (len(value) > 6)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _flat(evaluation: Evaluation, objectives: list[str]) -> dict[str, Any]:
    """The user's names come first, and ours give way to them."""
    row, fun = dict(_named(evaluation.x)), evaluation.fun
    funs = dict(zip(objectives, fun, strict=True)) if isinstance(fun, tuple) else {}
    outputs = evaluation.outputs | {name: v for name, v in funs.items() if name not in row}
    row |= {output_heading(name, row): value for name, value in outputs.items()}
    own = [*["fun"] * (not funs), "status", "error", "node", "started", "ended"]
    return row | {unused_heading(key, row): getattr(evaluation, key) for key in own}

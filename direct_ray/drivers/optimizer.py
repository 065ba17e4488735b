"""Ask and tell, for callers who run the evaluations themselves."""

import os
from typing import Any, NamedTuple, Self

from direct_ray.drivers.trials import Trials
from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.result import Result
from direct_ray.engine.run import Run
from direct_ray.errors import ConfigError
from direct_ray.objectives.outcome import EvaluationError, Outcome
from direct_ray.objectives.outputs.returned import told_outcome
from direct_ray.store.store import Entry
from direct_ray.study.keywords import override, plain, study_from_keywords
from direct_ray.study.study import Study


class Trial(NamedTuple):
    """A design to evaluate. `x` has the form that `bounds` had: an array or a dict."""

    id: int
    x: Any


class Optimizer:
    """A search that you drive with `ask` and `tell`. The order of telling never matters.

    `bounds` and the keywords are those of `minimize`, less the ones about execution. `bounds` may
    be a `Study` too. With a `journal`, a later Optimizer carries on where this one was, and
    takes the results of its open trials.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        journal: str | os.PathLike[str] | None = None,
        fresh: bool = False,
        keep_results: bool = False,
        retry_failed: bool = False,
        **keywords: Any,
    ) -> None:
        if isinstance(bounds, Study):
            study = override(bounds, keywords)
        else:
            study = study_from_keywords(None, bounds, keywords)
        resume = Resume.at(journal, fresh, keep_results, retry_failed)
        self._trials, self._is_settled = Trials(Run(study, resume)), False
        self._settle()

    @property
    def _run(self) -> Run:
        return self._trials.run

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the search."""
        return self._run.done

    def ask(self, n: int | None = None) -> list[Trial]:
        """The needed designs not yet handed out; at most `n`, filled up with guesses.

        An empty list means that the search waits for a `tell`, or is done.
        """
        if n is not None and (isinstance(n, bool) or not hasattr(n, "__index__") or n < 0):
            raise ConfigError(f"n: must be a whole number from 0 up, not {n!r}.")
        design = self._run.store.space.design
        return [Trial(entry.id, design(entry.key)) for entry in self._trials.ask(n)]

    def tell(self, trial: Trial | int, value: Any, *, x: Any = None) -> None:
        """Give a trial's result: a number or a mapping of named ones. None or NaN means failed.

        With a journal, `x` gives the settings at which it was really run, if they were others.
        """
        entry = self._entry(trial)
        try:
            needed, wanted = self._run.store.goal.needed or None, self._run.study.formulas.wanted
            failure = Outcome(None, "told as failed")
            outcome = failure if value is None else told_outcome(value, wanted, needed)
        except EvaluationError as error:
            raise ConfigError(f"trial {entry.id}: {error}.") from None
        as_run = None if x is None else {entry: self._trials.settings(entry, plain(x))}
        self._trials.tell({entry: outcome}, as_run=as_run)
        self._settle()

    def result(self) -> Result:
        """The result so far."""
        return self._run.result()

    def close(self) -> None:
        """Let go of the journal, so that another process can open it."""
        self._run.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _settle(self) -> None:
        """Let the journal go once nothing more can come."""
        if not self._is_settled and self._trials.settled:
            self._is_settled = True
            self._run.summary.log_notes()
            self.close()

    def _entry(self, trial: Trial | int) -> Entry:
        number = trial.id if isinstance(trial, Trial) else trial
        entry = self._trials.get(number) if hasattr(number, "__index__") else None
        if entry is None:
            raise ConfigError(f"trial {number!r}: was never handed out by this Optimizer.")
        return entry

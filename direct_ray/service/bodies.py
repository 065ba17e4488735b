"""The API's requests and answers."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.objectives.outcome import Value

Text = Annotated[str, Field(max_length=4096)]
Reading = float | list[float | None] | None
ByLabel = dict[Text, float | None]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


class NewStudy(Request):
    """An ask/tell study: the tables of a study file that name no code, command or path."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
    variables: dict[str, Any]
    derived: dict[str, Any] = {}
    goal: dict[str, Any] = {}
    search: dict[str, Any] = {}
    stop: dict[str, Any] = {}

    def tables(self) -> dict[str, Any]:
        if "feasible" in self.goal:
            raise ConfigError("goal.feasible: names code, which cannot be done over HTTP.")
        fits = self.goal.get("fit")
        for fit in fits if isinstance(fits, list) else [fits]:
            if isinstance(fit, dict) and isinstance(fit.get("data"), str):
                raise ConfigError("goal.fit.data: names a file. Send its columns by name.")
        if isinstance(self.search.get("initial"), str):
            raise ConfigError("search.initial: names a file. Send a list of designs.")
        return {
            key: table for key, table in self if key != "name" and (table or key == "variables")
        }


class Ask(Request):
    n: Annotated[int, Field(ge=1, le=limits.BATCH)] = 1
    """The most trials to hand out."""
    lease: Annotated[float, Field(gt=0, le=365 * 86_400)] = 3600
    """Seconds after which an unanswered trial is handed out again."""


class Answer(Request):
    id: int
    outputs: Reading | Annotated[dict[Text, Reading | ByLabel], Field(max_length=limits.OUTPUTS)]
    """A number or a series, named ones, or null for a failed evaluation. A named series may be an
    object of numbers by label."""
    error: Text | None = None
    """Why it failed."""
    x: dict[Text, Value] | None = None
    """The settings at which it was really run, if they were others."""


class Tell(Request):
    results: Annotated[list[Answer], Field(max_length=limits.BATCH)]
    correct: bool = False
    """Replace results that were told before."""


class Status(BaseModel):
    """It also has the other fields that `direct-ray status --json` prints, less `history` and
    `front`."""

    model_config = ConfigDict(extra="allow")

    id: str
    best_id: int | None = None
    kind: Literal["run", "ask-tell", "stored"]
    state: Literal[
        "new", "starting", "running", "waiting", "interrupted", "finished", "failed", "invalid"
    ]
    message: str
    nfev: int = 0
    max_evals: int | None = None
    failed: int = 0
    x: dict[str, Value] | None = None
    fun: Reading = None
    last_seq: int = 0


class Trial(BaseModel):
    id: int
    x: dict[str, Value]


class Trials(BaseModel):
    """No trials and not `done` means that others hold them all: ask again later."""

    trials: list[Trial]
    done: bool


class Pending(BaseModel):
    outputs: list[str]
    """The results that each trial needs."""
    trials: list[Trial]


class Receipt(BaseModel):
    stored: int
    unchanged: int
    corrected: int
    done: bool


class SheetReceipt(Receipt):
    warnings: list[str]


class Evaluation(Trial):
    status: Literal["ok", "infeasible", "failed"]
    fun: Reading
    outputs: dict[str, Reading | list[Reading]]
    error: str | None
    source: str
    attempts: int
    node: str
    started: float | None
    ended: float | None
    log: str
    seed: int | None = None
    labels: dict[str, list[Any] | dict[str, list[Any]]] | None = None
    """Of the outputs that have them; with cases, by case."""


class Page(BaseModel):
    """In the order of storing. A corrected result comes again, with the same id."""

    evaluations: list[Evaluation]
    next: int


class HistoryRow(BaseModel):
    nit: int
    nfev: int
    fun: float | None

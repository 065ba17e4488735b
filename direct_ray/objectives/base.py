"""The objective as a worker sees it."""

import socket
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.objectives.bundle import Bundle
from direct_ray.objectives.outcome import EvaluationError, Outcome, Outputs
from direct_ray.objectives.outputs.returned import Wanted, read_returned

LOG_TAIL = 4096
STEP_LOG = "step-log"
"""Beside the sandbox's stdout: a link to the log of the step that is under way, if it has one."""

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

NODE = socket.gethostname()

Call = Callable[[Any], object]


class Noted(NamedTuple):
    """Outputs, with what the user should be told about them and where they came from."""

    outputs: Outputs
    notice: str | None
    sources: dict[str, str] | None = None
    dated: tuple[str, ...] = ()


class Arguments(NamedTuple):
    """What an objective is sent in place of a bare design, under noise or for a retry."""

    design: Any
    seed: int | None = None
    attempt: int = 1
    """1 on the first try, and one more for each of the study's `retries` that has been used."""

    @classmethod
    def of(cls, given: Any) -> "Arguments":
        return given if type(given) is cls else cls(given)


class Objective(ABC):
    """Picklable: it is sent to each worker once."""

    folder: Path | None = None
    """The folder of Python code and data that must be beside the objective when it runs."""

    cwd: Path | None = None
    """Where it runs, if not in the caller's own directory."""

    inputs: Bundle
    """Copied into the fresh directory of each attempt."""

    external = False
    """Whether it starts a program, and so always needs a sandbox and a fresh directory."""

    wanted = Wanted()
    """What the goal takes from its results."""

    is_retried = False
    """Whether the study tries a failed design again."""

    is_checked = False
    """Whether a person will read where its outputs came from, which is worth some more time."""

    reads: frozenset[str] | None = None
    """The names whose values it uses, if that is known."""

    @abstractmethod
    def load(self, folder: Path | None, stdout: Path | None) -> Call:
        """Get ready to be called here. `folder` is this node's copy of `self.folder`."""

    @abstractmethod
    def fingerprint(self) -> dict[str, str]:
        """A digest of each part whose change would make stored evaluations wrong."""


def attempt(call: Call, design: object) -> Outcome:
    """Call the objective once. Whatever it raises is data."""
    outcome = _attempt(call, design)
    return outcome._replace(attempt=design.attempt) if type(design) is Arguments else outcome


def _attempt(call: Call, design: object) -> Outcome:
    started = time.time()
    try:
        if type(returned := call(design)) is float:
            return Outcome(returned, None, started, time.time(), NODE)
        told = returned if type(returned) is Noted else noted(returned, Wanted())
        return Outcome(started=started, ended=time.time(), node=NODE, **told._asdict())
    except EvaluationError as error:
        return Outcome(None, str(error), started, time.time(), NODE, fault=error.fault)
    except (Exception, SystemExit) as error:
        return Outcome(
            None, describe(error), started, time.time(), NODE, trace(error), raised=error
        )


def noted(returned: object, wanted: Wanted, notices: Sequence[str] = ()) -> Noted:
    outputs, extras, dated = read_returned(returned, wanted, notes := list(notices))
    if extras:
        names, limit = shorten(", ".join(extras)), f"a series of up to {limits.SERIES:,}"
        notes.append(f"Results that are not a number or {limit} are left out: {names}.")
    return Noted(outputs, "\n".join(dict.fromkeys(notes)) or None, dated=dated)


def describe(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    return shorten(text, 1000).encode(errors="backslashreplace").decode()


def trace(error: BaseException) -> str:
    """The traceback, from the user's first frame on."""
    frames, ours = error.__traceback__, f"{Path(__file__).parents[1]}/"
    while frames and frames.tb_frame.f_code.co_filename.startswith((ours, "<frozen")):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames))
    return text[-LOG_TAIL:].encode(errors="backslashreplace").decode()

"""One program of a command objective: starting it, and judging how it ended."""

import contextlib
import errno
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from direct_ray.objectives.background import describe_exit
from direct_ray.objectives.base import LOG_TAIL, STEP_LOG, THREAD_VARIABLES
from direct_ray.objectives.complaints import UNBUFFERED, Complaints
from direct_ray.objectives.outcome import EvaluationError, Fault, Value
from direct_ray.objectives.template import Template

# Schedulers and the kernel end processes with these, which says little about the design.
# A shell reports them as 128 + n.
_KILLED = {code for n in (signal.SIGKILL, signal.SIGTERM) for code in (-n, 128 + n)}

_MPI_LAUNCHER = re.compile(r"(mpirun|mpiexec|orterun|prterun)([.-].*)?|srun")
MPI_SETTINGS = {
    # Each launcher binds its ranks from core 0 on, whatever its neighbours do.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
    # Ray has reserved the CPUs, and counts hardware threads where Open MPI counts cores.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@dataclass(frozen=True)
class Step:
    arguments: list[Template]
    script: str | None = None
    """The program's name among the inputs, if it came from beside the study."""
    cwd: str | None = None
    stdin: str | None = None
    log: str | None = None
    ok_status: tuple[int, ...] = (0,)
    fail_if: str | None = None

    def execute(
        self, settings: Mapping[str, Value], env: Mapping[str, str], log: BinaryIO | None
    ) -> None:
        """Below the working directory. Without a `log`, the program has the sandbox's streams."""
        arguments = [argument.render(settings) for argument in self.arguments]
        program, top = arguments[0], Path.cwd()
        if not (here := top / (self.cwd or "")).is_dir():
            raise EvaluationError(f"{program} cannot run in {self.cwd}: there is no such folder")
        if self.script:
            arguments[0] = str(top / self.script)
            if self.script.endswith(".py"):
                arguments.insert(0, sys.executable)
        defaults = MPI_SETTINGS | UNBUFFERED if self.fail_if else MPI_SETTINGS
        variables = {**defaults, **os.environ, "PWD": str(here)}
        if _MPI_LAUNCHER.fullmatch(Path(program).name):
            # The CPUs go to ranks, so each has one thread.
            variables |= {
                n: "1" for n in THREAD_VARIABLES if variables.get(n) == str(settings["cpus"])
            }
        with self._input(here, top) as stdin:
            try:
                process = subprocess.Popen(
                    arguments,
                    process_group=0,
                    env={**variables, **env},
                    cwd=here,
                    stdin=stdin,
                    stdout=log,
                    stderr=log,
                )
            except OSError as error:
                where = f"; PATH is {env.get('PATH', variables.get('PATH'))}"
                cause = f"{error.strerror}{where * (error.errno == errno.ENOENT)}"
                raise EvaluationError(f"cannot start {program}: {cause}", Fault.SETUP) from None
        code = process.wait()
        if sys.platform != "linux":  # where orphans are not inherited
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        if code not in self.ok_status:
            fault = Fault.CRASH if code in _KILLED else None
            raise EvaluationError(f"{program} {describe_exit(code)}", fault)

    @contextlib.contextmanager
    def watched(self, stdout: Path, *, echo: bool) -> Iterator[BinaryIO | None]:
        """Open the log, and end the step as soon as `fail_if` matches. The end of a log is copied
        to stdout, or with `echo` all of it."""
        with self._log(stdout, echo) as log:
            if self.fail_if is None:
                yield log
                return
            streams = [Path(log.name)] if log else [stdout, stdout.with_name("stderr")]
            complaints = Complaints(self.fail_if, streams)
            try:
                with complaints:
                    yield log
            except EvaluationError as error:
                # How a solver exits when it is ended for a match says nothing more.
                if not complaints.ended_for:
                    if error.fault or not (line := complaints.first()):
                        raise
                    raise EvaluationError(f"{error}, and printed: {line}") from None
            if line := complaints.ended_for or complaints.first():
                raise EvaluationError(f"fail_if matches: {line}")

    @contextlib.contextmanager
    def _log(self, stdout: Path, echo: bool) -> Iterator[BinaryIO | None]:
        here = Path(self.cwd or "").absolute()
        if not (self.log and here.is_dir()):
            yield None
            return
        path, also, shown = here / self.log, Path(self.log), stdout.with_name(STEP_LOG)
        for each in (path, also):
            each.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w+b") as log:
            if not os.path.lexists(also):
                also.symlink_to(os.path.relpath(path, also.parent))
            shown.symlink_to(path)
            try:
                yield log
            finally:
                shown.unlink()
                log.seek(0 if echo else max(0, os.fstat(log.fileno()).st_size - LOG_TAIL))
                with stdout.open("ab") as printed:
                    shutil.copyfileobj(log, printed)

    @contextlib.contextmanager
    def _input(self, here: Path, top: Path) -> Iterator[BinaryIO | None]:
        if self.stdin is None:
            yield None
            return
        path = next((f / self.stdin for f in (here, top) if (f / self.stdin).is_file()), None)
        if path is None:
            raise EvaluationError(f"there is no file {self.stdin} for stdin")
        with path.open("rb") as file:
            yield file

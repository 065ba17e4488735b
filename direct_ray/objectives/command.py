"""An external program as the objective."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from direct_ray.objectives.background import Background, describe_exit, end_leftovers
from direct_ray.objectives.base import Call, Noted, Objective
from direct_ray.objectives.bundle import Bundle, digest
from direct_ray.objectives.outcome import EvaluationError, Fault, Outputs, Value
from direct_ray.objectives.readers import Reader
from direct_ray.objectives.template import Template

# Schedulers and the kernel end processes with these, which says little about the design.
# A shell reports them as 128 + n.
_KILLED = {code for n in (signal.SIGKILL, signal.SIGTERM) for code in (-n, 128 + n)}


@dataclass
class Command(Objective):
    arguments: list[Template]
    templates: dict[str, Template]
    inputs: Bundle
    readers: dict[str, Reader]
    script: str | None = None
    """The program's name among the inputs, if it came from beside the study."""

    external = True

    def load(self, folder: Path | None, stdout: Path | None) -> Call:
        assert stdout is not None
        return partial(self._run, stdout, Background())

    def fingerprint(self) -> dict[str, str]:
        return {
            "command": digest(repr([list(map(_plain, each.parts)) for each in self.arguments])),
            "outputs": digest(
                repr(sorted((n, *vars(r).values()) for n, r in self.readers.items()))
            ),
            **self.inputs.digests(),
        }

    def _run(
        self, stdout: Path, background: Background, design: Mapping[str, Value]
    ) -> Outputs | Noted:
        """Runs in the attempt's directory; the program inherits the sandbox's streams."""
        folder, readers = Path.cwd(), self.readers.values() or [Reader()]
        for name, template in self.templates.items():
            (folder / name).write_bytes(template.render(design).encode(template.encoding))
        try:
            self._execute([argument.render(design) for argument in self.arguments], folder)
            ended = background.settle([reader.path(folder, stdout) for reader in readers])
        finally:
            end_leftovers()
        outputs, mended = self._read(folder, stdout)
        return Noted(outputs, notice) if (notice := ended or mended) else outputs

    def _read(self, folder: Path, stdout: Path) -> tuple[Outputs, str | None]:
        if not self.readers:
            return Reader().read(folder, stdout)[0], None
        outputs, notice = {}, None
        for name, reader in self.readers.items():
            try:
                outputs[name], mended = reader.read(folder, stdout)
            except EvaluationError as error:
                raise EvaluationError(f"output {name}: {error}") from None
            if mended:
                notice = (
                    f"The pattern of the output {name} cuts its last value short or passes over "
                    r"it, so the whole of that value was read instead. (\S+) takes any number."
                )
        return outputs, notice

    def _execute(self, arguments: list[str], folder: Path) -> None:
        program = arguments[0]
        if self.script:
            arguments[0] = str(folder / self.script)
            if self.script.endswith(".py"):
                arguments.insert(0, sys.executable)
        try:
            process = subprocess.Popen(
                arguments, process_group=0, env=os.environ | {"PWD": str(folder)}
            )
        except OSError as error:
            where = f"; PATH is {os.environ.get('PATH')}" if error.errno == errno.ENOENT else ""
            message = f"cannot start {program}: {error.strerror}{where}"
            raise EvaluationError(message, Fault.SETUP) from None
        code = process.wait()
        if sys.platform != "linux":  # where orphans are not inherited
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        if code:
            fault = Fault.CRASH if code in _KILLED else None
            raise EvaluationError(f"{program} {describe_exit(code)}", fault)


def _plain(part: str | tuple[str, str]) -> str | tuple[str, ...]:
    return part if isinstance(part, str) else tuple(part)

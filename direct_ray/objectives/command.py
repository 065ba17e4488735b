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

from direct_ray.objectives.base import Call, Objective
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
        return partial(self._run, stdout)

    def fingerprint(self) -> dict[str, str]:
        return {
            "command": digest(repr([list(map(_plain, each.parts)) for each in self.arguments])),
            "outputs": digest(
                repr(sorted((n, *vars(r).values()) for n, r in self.readers.items()))
            ),
            **self.inputs.digests(),
        }

    def _run(self, stdout: Path, design: Mapping[str, Value]) -> Outputs:
        """Runs in the attempt's directory; the program inherits the sandbox's streams."""
        folder = Path.cwd()
        for name, template in self.templates.items():
            (folder / name).write_bytes(template.render(design).encode(template.encoding))
        self._execute([argument.render(design) for argument in self.arguments], folder)
        if not self.readers:
            return Reader().read(folder, stdout)
        outputs = {}
        for name, reader in self.readers.items():
            try:
                outputs[name] = reader.read(folder, stdout)
            except EvaluationError as error:
                raise EvaluationError(f"output {name}: {error}") from None
        return outputs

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
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        if code:
            fault = Fault.CRASH if code in _KILLED else None
            raise EvaluationError(f"{program} {describe_exit(code)}", fault)


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
    return f"was killed by {name}"


def _plain(part: str | tuple[str, str]) -> str | tuple[str, ...]:
    return part if isinstance(part, str) else tuple(part)

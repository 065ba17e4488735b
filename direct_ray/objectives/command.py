"""External programs as the objective."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from direct_ray import limits
from direct_ray.objectives.background import Background, end_leftovers
from direct_ray.objectives.base import Arguments, Call, Noted, Objective
from direct_ray.objectives.bundle import Bundle, digest
from direct_ray.objectives.outcome import EvaluationError, Value, size_of
from direct_ray.objectives.outputs.readers import Reader
from direct_ray.objectives.step import Step
from direct_ray.objectives.template import Template


@dataclass
class Command(Objective):
    steps: list[Step]
    templates: dict[str, Template]
    inputs: Bundle
    readers: dict[str, Reader]
    env: dict[str, Template] = field(default_factory=dict)
    cpus: int = 1
    reads: frozenset[str] = frozenset()

    external = True

    def load(self, folder: Path | None, stdout: Path | None) -> Call:
        assert stdout is not None
        return partial(self._run, stdout, Background())

    def fingerprint(self) -> dict[str, str]:
        """Where a study uses only what release 0.1.0 had, so are its digests."""
        readers = [(name, *each.identity) for name, each in sorted(self.readers.items())]
        parts = {"outputs": digest(repr(readers)), **self.inputs.digests()}
        for number, step in enumerate(self.steps, start=1):
            name = "command" if number == 1 else f"command of step {number}"
            parts[name] = digest(repr(list(map(_plain, step.arguments))))
            for key in ("cwd", "stdin", "log", "ok_status", "fail_if"):
                if (value := getattr(step, key)) != getattr(Step, key):
                    parts[name.replace("command", key)] = digest(repr(value))
        return parts | {f"env {n}": digest(repr(_plain(each))) for n, each in self.env.items()}

    def _run(self, stdout: Path, background: Background, design: Any) -> Noted:
        """Runs in the attempt's directory."""
        design, seed, attempt = Arguments.of(design)
        ours = {"cpus": self.cpus, "attempt": attempt} | ({"seed": seed} if seed else {})
        folder, settings = Path.cwd(), ours | design
        readers = self.readers.values() or [Reader()]
        for name, template in self.templates.items():
            (folder / name).write_bytes(template.render(settings).encode(template.encoding))
        for stale in (path for reader in readers for path in reader.matches(folder)):
            if stale.resolve().is_relative_to(folder.resolve()):
                os.utime(stale, (0, 0))
        env = {name: template.render(settings) for name, template in self.env.items()}
        trace, notice = dict[str, str](), None
        for number, step in enumerate(self.steps, start=1):
            began = time.monotonic()
            try:
                with step.watched(stdout, echo=not all(r.file for r in readers)) as log:
                    step.execute(settings, env, log)
                    paths = partial(map, lambda reader: reader.path(folder, stdout), readers)
                    notice = background.settle(paths) or notice
            except EvaluationError as error:
                which = f"step {number}: " * (len(self.steps) > 1)
                raise EvaluationError(f"{which}{error}", error.fault) from None
            finally:
                end_leftovers()
            program = step.arguments[0].render(settings)
            trace[f"\0step {number}"] = f"{program} took {time.monotonic() - began:.2f} s"
        read = self._read(folder, stdout, settings)
        notice = "\n".join(filter(None, (notice, read.notice))) or None
        return read._replace(notice=notice, sources=trace | (read.sources or {}))

    def _read(self, folder: Path, stdout: Path, settings: Mapping[str, Value]) -> Noted:
        if not self.readers:
            read = Reader().read(folder, stdout, settings)
            return Noted(read.value, None, {"": read.source})
        outputs, sources, notices, dated = {}, {}, list[str](), list[str]()
        for name, reader in self.readers.items():
            try:
                read = reader.read(folder, stdout, settings, counts=self.is_checked)
            except EvaluationError as error:
                raise EvaluationError(f"output {name}: {error}") from None
            outputs[name], sources[name] = read.value, read.source
            notices += (f"Output {name}: {each}" for each in read.notes)
            dated += [name] * read.is_dated
        if (count := sum(map(size_of, outputs.values()))) > limits.SERIES + limits.OUTPUTS:
            raise EvaluationError(
                f"the series have {count:,} numbers together, and the limit is {limits.SERIES:,}"
            )
        return Noted(outputs, "\n".join(notices) or None, sources, tuple(dated))


def _plain(template: Template) -> list[str | tuple[str, ...]]:
    return [part if isinstance(part, str) else tuple(part) for part in template.parts]

"""Whether the objective is still the one whose results a journal holds.

A part that differs is a change, unless it is the function's own state or output. Evidence for
that comes from its code, and from looking again while and after it runs. Where the evidence
leaves it open, the part is reported as unchecked.
"""

import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from direct_ray.journal.writer import Writer
from direct_ray.objectives.base import Objective
from direct_ray.objectives.watch.files import stamp
from direct_ray.objectives.watch.snapshot import take_snapshot
from direct_ray.objectives.watch.upgrade import as_released
from direct_ray.study.description import objective_changes

VERSION = 2
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
HIDDEN = "closed to view, or too large"

WRITES_OF_AN_OUTPUT = 4
"""A file that changed less often than this, and not with every result, may have been edited."""


class Verdict(NamedTuple):
    changes: list[str]
    unchecked: dict[str, str]
    """The reason, by part."""


class Watch:
    def __init__(self, objective: Objective, folder: Path) -> None:
        self.reads = objective.reads
        self._places = objective, folder, Path.cwd()
        self._start = take_snapshot(*self._places)
        self._start.read_files()
        self._own: dict[str, list[str]] = {}
        """The parts that a run was seen to change, with digests that they had by themselves."""
        self._outputs: set[str] = set()
        self._touched: set[str] = set()
        """Files that changed now and then during a run, by whose hand is not known."""
        self._files = dict(self._start.files)
        """With those that have appeared since the start."""
        self._stamps = {name: stamp(path) for name, path in self._files.items()}
        self._writes, self._looks = Counter[str](), 0

    def compare(self, stored: Mapping[str, Any]) -> Verdict:
        """`stored` is empty for results that were told by hand, which go with any objective."""
        now, parts = self._start, self._start.parts
        hidden = {*parts.opaque, *parts.partial, *stored.get("partial", ())}
        unchecked = dict.fromkeys(sorted(hidden), HIDDEN)
        if not stored:
            return Verdict([], {})
        if "version" not in stored:
            digests, new = as_released(self._places[0], now, stored)
            unchecked |= dict.fromkeys(new, "the earlier direct-ray stored too little to tell")
            return Verdict(objective_changes(stored, digests), unchecked)
        changes = objective_changes(stored["declared"], now.declared)
        for part in self._differing(stored):
            if doubt := self._doubt(part, stored):
                unchecked[part] = doubt
            else:
                changes.append(f"the objective's {part} changed")
        unchecked |= dict.fromkeys(stored["touched"], "changed during a run")
        return Verdict(changes, {k: v for k, v in unchecked.items() if k not in stored["outputs"]})

    def attach(self, journal: Writer, stored: Mapping[str, Any]) -> None:
        """Take the place of what is stored, but keep what it knew of the function's habits."""
        self._journal = journal
        self._own, self._outputs = dict(stored.get("own", {})), set(stored.get("outputs", ()))
        journal.on_append = self._after_results
        self._save()

    def settle(self) -> None:
        """Look again: what differs from the start was changed by the run."""
        first, last = self._start, take_snapshot(*self._places)
        before, after = first.parts.digests, last.parts.digests
        for name in last.files.keys() - self._files.keys() - last.modules:
            # A new file may as well be an input that somebody has just put there.
            (self._outputs if name in last.written else self._touched).add(name)
            self._files[name], self._stamps[name] = last.files[name], stamp(last.files[name])
            self._writes[name] += 1
        for part in after:
            if after[part] != before.get(part) and (part in before or part in last.parts.mutable):
                seen = [*self._own.get(part, [])[:1], before.get(part, ""), after[part]]
                self._own[part] = list(dict.fromkeys(seen))
        self._save()

    def _after_results(self) -> None:
        """This goes to disk with the results, so a run that is killed leaves its evidence too."""
        start, before = self._start, (self._outputs.copy(), self._touched.copy())
        self._looks += 1
        for name, path in self._files.items():
            if (now := stamp(path)) != self._stamps[name]:
                self._stamps[name] = now
                self._writes[name] += 1
                if name in start.written:
                    self._outputs.add(name)
                elif name not in start.modules:
                    self._touched.add(name)
        # Nobody edits an input in step with the evaluations.
        often = max(2, min(self._looks, WRITES_OF_AN_OUTPUT), self._looks // 2)
        self._outputs |= {name for name in self._touched if self._writes[name] >= often}
        if self._looks == 1:
            self.settle()
        elif before != (self._outputs, self._touched):
            self._save()

    def _differing(self, stored: Mapping[str, Any]) -> list[str]:
        """A part that came or went shows in the part that holds it; a file has none."""
        old, new = stored["parts"], self._start.parts.digests
        files = [part for part in {**old, **new} if part.startswith("file ")]
        return [
            part
            for part in dict.fromkeys([*(part for part in new if part in old), *files])
            if part not in stored["outputs"] and part not in self._start.parts.partial
            if not _agree(new.get(part, ""), [old.get(part, ""), *stored["own"].get(part, ())])
        ]

    def _doubt(self, part: str, stored: Mapping[str, Any]) -> str | None:
        """Why a difference may be no change."""
        now = self._start
        if part in stored["partial"]:
            return HIDDEN
        if part not in stored["parts"] or part not in now.parts.digests:
            return "a new file" if part in now.parts.digests else "a file that is gone"
        if stored["python"] != PYTHON and part in (*stored["unportable"], *now.parts.unportable):
            return f"stored by Python {stored['python']} in a form of its own"
        if part in (*stored["own"], *stored["touched"], *now.written) or self._is_state(
            part, stored
        ):
            return "different, but the function changes it too"
        return None

    def _is_state(self, part: str, stored: Mapping[str, Any]) -> bool:
        """Code like `SETTINGS.update(x)` may change any key, until a run shows which it does."""
        container = self._start.parts.mutable.get(part)
        shown = container != part and any(
            other != container
            and other.startswith((f"{container}[", f"{container}.", f"{container} "))
            for other in stored["own"]
        )
        return container is not None and not shown

    def _save(self) -> None:
        start, parts = self._start, self._start.parts
        record = {"version": VERSION, "python": PYTHON, "declared": start.declared}
        sets = {"partial": parts.partial, "unportable": parts.unportable}
        sets |= {"outputs": self._outputs, "touched": self._touched - self._outputs}
        lists = {key: sorted(names) for key, names in sets.items()}
        self._journal.set_meta(
            "fingerprint", record | lists | {"parts": parts.digests, "own": self._own}
        )


def _agree(digests: str, known: list[str]) -> bool:
    return not set(digests.split()).isdisjoint(" ".join(known).split())

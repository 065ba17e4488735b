"""Comparing an objective with the digests in a journal of release 0.1.0."""

import sys
from collections.abc import Mapping

from direct_ray.objectives.base import Objective
from direct_ray.objectives.fingerprint import UNPARSERS, Dialect, module_digests
from direct_ray.objectives.function import FileFunction, Function
from direct_ray.objectives.watch.snapshot import Snapshot


def as_released(
    objective: Objective, now: Snapshot, stored: Mapping[str, str]
) -> tuple[dict[str, str], list[str]]:
    """Today's digests, spelt as the stored ones wherever some Python would have spelt them so,
    and the parts that those cannot vouch for."""
    digests, unchecked = dict(now.declared), list[str]()
    if isinstance(objective, FileFunction):
        for unparse in UNPARSERS:
            found = module_digests(objective.folder / objective.file, objective.folder, unparse)
            agreed = {part: value for part, value in found.items() if stored.get(part) == value}
            digests = found | digests | ({k: v for k, v in agreed.items() if k not in now.declared})
    elif isinstance(objective, Function):
        for part, value in (("function", objective.function), ("args", objective.args)):
            digests[part] = stored.get(part, "")
            try:
                same, dialect = _agrees(value, digests[part], data=part == "args")
            except Exception:  # These digests ask objects for attributes, which may raise.
                unchecked.append(part)
                continue
            # The journal does not say which Python wrote it, but none is older than 3.11.
            if not same and dialect.bytecode and sys.version_info >= (3, 12):
                unchecked.append(part)
            elif not same:
                digests[part] = "another"
            unchecked += _below(dialect.skipped, now)
    new_files = [name for name in now.files if name not in stored and name not in now.written]
    return digests, unchecked + new_files


def _agrees(value: object, stored: str, *, data: bool) -> tuple[bool, Dialect]:
    for dialect in map(Dialect, UNPARSERS):
        if stored in dialect.digests(value, data=data):
            return True, dialect
    return False, dialect


def _below(names: set[str], now: Snapshot) -> list[str]:
    """The parts, other than the function's own state, that are reached through these names."""
    parts = now.parts
    steady = [part for part in parts.settings if part not in parts.mutable]
    return [part for part in steady if part.replace("[", ".").partition(".")[0] in names]

"""The inside of a sandbox: loads the objective once, then evaluates designs as they come."""

import contextlib
import errno
import os
import pickle
import shutil
import sys
import tempfile
from functools import partial
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path

from direct_ray import limits
from direct_ray.objectives.base import Call, Objective, attempt, describe, trace
from direct_ray.objectives.outcome import Fault, Outcome
from direct_ray.sandbox.keeper import adopt_orphans, remove
from direct_ray.sandbox.payload import Payload
from direct_ray.sandbox.scratch_files import ScratchWatch

WORK = "work"
"""Below the scratch directory; it holds the directory of the attempt under way."""

SPARE_BYTES = 1 << 14
"""With less room than this, a disk counts as full."""


def serve(channel: Connection, scratch: Path) -> None:
    payload: Payload = channel.recv()
    try:
        objective, call = _load(payload, scratch)
    except (Exception, SystemExit) as error:
        cause = f"the objective could not be loaded: {describe(error)}"
        channel.send(Outcome(None, cause, log=trace(error), fault=Fault.SETUP))
        return
    inputs, home = objective.inputs, Path.cwd()
    isolated = objective.external or payload.keep or payload.workplace or not inputs.is_empty
    watch = None if objective.external else ScratchWatch(scratch, None if isolated else home)
    if watch:
        call = partial(watch.during, call)
    else:
        adopt_orphans()
    _flush()
    channel.send(None)
    for number in count():
        design = channel.recv()
        for fd in (1, 2):
            with contextlib.suppress(OSError):
                os.ftruncate(fd, 0)
        if isolated:
            folder = payload.workplace or scratch / WORK / str(number)
            outcome = _attempt_in(folder, objective, call, design, payload)
        else:
            os.chdir(home)  # the last call may have moved
            outcome = attempt(call, design)
        if watch:
            outcome = watch.report(outcome)
        _flush()
        for name in ("stdout", "stderr") if payload.workplace else ():
            if (scratch / name).stat().st_size and not (folder / name).exists():
                shutil.copyfile(scratch / name, folder / name)
        channel.send(
            outcome._replace(raised=_pickled(outcome.raised)) if outcome.raised else outcome
        )


def with_kept_files(outcome: Outcome, folder: Path, payload: Payload) -> Outcome:
    files: dict[str, bytes] = {}
    room, left = limits.KEPT_BYTES, []
    for name in payload.links:
        with contextlib.suppress(OSError):
            (folder / name).unlink()
    found = {path for pattern in payload.keep for path in folder.glob(pattern)}
    found |= {inner for path in found if path.is_dir() for inner in path.rglob("*")}
    for path in sorted(path for path in found if path.is_file()):
        name = path.relative_to(folder).as_posix()
        try:
            if path.stat().st_size > room or len(files) >= limits.KEPT_FILES:
                left.append(name)
                continue
            files[name] = path.read_bytes()
            room -= len(files[name])
        except OSError:
            left.append(name)
    note = (
        f"\nNot kept, being unreadable or past {limits.KEPT_BYTES // limits.MB} MB or "
        f"{limits.KEPT_FILES} files for one evaluation: {ascii(left[:5])[1:-1]}"
    )
    return outcome._replace(files=files, log=outcome.log + note * bool(left))


def disk_full(scratch: Path) -> Outcome:
    cause = (
        f"the disk of the scratch folder {scratch.parent} is full, so results could be cut short. "
        "Free some space or set TMPDIR to another disk, and run again to carry on"
    )
    return Outcome(None, cause, fault=Fault.SETUP)


def _takes_a_file(folder: Path) -> bool:
    """A quota shows only in writing."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            return file.write(bytes(SPARE_BYTES)) == SPARE_BYTES
    except OSError as error:
        return error.errno not in (errno.ENOSPC, errno.EDQUOT)


def _load(payload: Payload, scratch: Path) -> tuple[Objective, Call]:
    folder = payload.folder.path if payload.folder else None
    at_home = payload.folder.is_here if payload.folder else payload.cwd.is_here
    if at_home:
        # The coordinator's own path, but after the packages of a runtime environment.
        sys.path[:] = dict.fromkeys([*payload.import_path[:1], *sys.path, *payload.import_path])
    elif payload.copy is not None:
        payload.copy.unpack(folder := scratch / "folder")
        folder.mkdir(exist_ok=True)
    if folder:
        sys.path.insert(0, str(folder))
    os.chdir(payload.cwd.path if payload.cwd.is_here and at_home else folder or scratch)
    payload.surroundings.before_loading()
    objective: Objective = pickle.loads(payload.objective)
    call = objective.load(folder, scratch / "stdout")
    payload.surroundings.after_loading()
    return objective, call


def _attempt_in(
    folder: Path, objective: Objective, call: Call, design: object, payload: Payload
) -> Outcome:
    for target in (each for each in objective.inputs.links.values() if not each.exists()):
        cause = f"{target} was not found. Whatever links names must be on every node"
        return Outcome(None, cause, fault=Fault.SETUP)
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            objective.inputs.unpack(folder)
        except OSError as error:
            cause = f"cannot write the inputs to {folder}: {error.strerror}"
            return Outcome(None, cause, fault=Fault.SETUP)
        with contextlib.chdir(folder):
            outcome = attempt(call, design)
        if payload.workplace:
            return outcome
        if not _takes_a_file(folder.parent):
            return disk_full(folder.parent.parent)
        return with_kept_files(outcome, folder, payload) if payload.keep else outcome
    finally:
        if not payload.workplace:
            remove(folder)


def _pickled(error: object) -> bytes | None:
    import cloudpickle

    with contextlib.suppress(Exception):
        if len(data := cloudpickle.dumps(error)) < limits.MB:
            return bytes(data)
    return None


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()

"""A record of who writes the journal, for file systems whose locks hold for one node only.

Lustre's `localflock` and NFS's `nolock` grant a lock to every node that asks. So the writer also
holds a lease: it creates this record, and touches it as a heartbeat. A process on another node
takes over only when the heartbeat has stopped. A writer that was merely held up then finds the
record changed before its next commit, and stops: it is fenced.
"""

import contextlib
import json
import logging
import os
import secrets
import socket
import threading
import time
import weakref
from pathlib import Path
from typing import NamedTuple

from direct_ray.errors import BusyError, RunError
from direct_ray.sandbox.mounts import Mounts

log = logging.getLogger(__name__)

HOLDER_NAME = "journal.holder"
HEARTBEAT = 2.0
LEASE = 30.0
"""Seconds without a heartbeat, after which a holder is taken to be gone."""

CLOCK_SKEW = 300.0
"""Clocks are trusted to differ by less. A younger heartbeat is watched, whatever its age."""


class Holder(NamedTuple):
    host: str = "another node"
    boot: str = ""
    """Tells apart machines that have one name."""
    pid: int = 0
    job: str = ""
    restarts: int = 0
    """How often Slurm has requeued that job."""
    shares_locks: bool = False
    inode: int = 0
    """The record's own, which a copy of it does not have."""
    token: str = ""


class Sighting(NamedTuple):
    holder: Holder
    heartbeat: float
    inode: int

    @property
    def age(self) -> float:
        return time.time() - self.heartbeat


class Lease:
    """To be taken while holding the directory's lock."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / HOLDER_NAME
        took_over = False
        while True:
            try:
                descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
                break
            except FileExistsError:
                took_over |= _wait_for_holder(folder)
        self._holder = _this_process(folder, os.fstat(descriptor).st_ino)
        stopped = threading.Event()
        threading.Thread(target=_beat, args=(descriptor, stopped), daemon=True).start()
        # A lease that is dropped ends too, as the lock does.
        self.close = weakref.finalize(self, _release, self._path, self._holder, stopped)
        try:
            self._sign(descriptor)
            if took_over:
                # Two nodes may have waited for the same holder. The later one's record stands.
                time.sleep(HEARTBEAT)
            self.check()
        except BaseException:
            self.close()
            raise

    def check(self) -> None:
        """Raise unless this process is still the holder."""
        found = _read(self._path)
        if found and found.holder == self._holder:
            return
        cause = (
            f"a process on {found.holder.host} has taken over this run"
            if found
            else f"{HOLDER_NAME} is gone, so another process may have taken over this run"
        )
        raise RunError(
            f"{self._path.parent}: {cause}. This one stops, and stores nothing more. Look with "
            "direct-ray status, and run again if the run is neither live nor finished."
        )

    def _sign(self, descriptor: int) -> None:
        try:
            os.write(descriptor, json.dumps(self._holder._asdict()).encode())
            if Mounts().of(self._path).is_networked:
                os.fsync(descriptor)
        except OSError:
            self._path.unlink(missing_ok=True)
            raise


def holder_elsewhere(folder: Path) -> Sighting | None:
    """The holder, live or not, if its lock may not show on this node."""
    try:
        found = _read(folder / HOLDER_NAME)
    except OSError:
        return None
    return found if found and _is_beyond_locks(found, folder) else None


def _is_beyond_locks(found: Sighting, folder: Path) -> bool:
    holder = found.holder
    if (holder.host, holder.boot) == (socket.gethostname(), _boot()):
        return False
    mount = Mounts().of(folder)
    if mount.is_networked:
        return not (holder.shares_locks and mount.shares_locks)
    # A local disk may be exported to the holder. A copy is not, and nor is a record from before a
    # reboot.
    return holder.inode == found.inode and holder.host != socket.gethostname()


def _wait_for_holder(folder: Path) -> bool:
    """Remove the record once its holder is gone. Return whether that was on another node."""
    if (seen := _read(path := folder / HOLDER_NAME)) is None:
        return False
    is_elsewhere = _is_beyond_locks(seen, folder)
    if is_elsewhere and seen.age < LEASE + CLOCK_SKEW:
        log.warning(
            "%s was last run on %s. Waiting up to %g s to see whether that run is still alive.",
            *(folder, seen.holder.host, LEASE),
        )
        deadline, said = time.monotonic() + LEASE, False
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 4)
            if (now := _read(path)) is None:
                return False
            if now == seen:
                continue
            if not _was_requeued_from(now.holder):
                raise BusyError(
                    f"{folder}: another process is running this study, on {now.holder.host} "
                    f"(process {now.holder.pid}). Watch it with direct-ray status, or choose "
                    "another run directory."
                )
            if not said:
                log.warning("This job's earlier start is still alive there. Waiting for its end.")
            seen, deadline, said = now, time.monotonic() + LEASE, True
    path.unlink(missing_ok=True)
    return is_elsewhere


def _was_requeued_from(holder: Holder) -> bool:
    job, restarts = _slurm_job()
    return bool(job) and holder.job == job and holder.restarts < restarts


def _read(path: Path) -> Sighting | None:
    """Only opening a file makes NFS ask the server, and not its cache."""
    try:
        with path.open("rb", buffering=0) as file:
            status, text = os.fstat(file.fileno()), file.read(4096)
    except FileNotFoundError:
        return None
    try:
        holder = Holder(**{k: v for k, v in json.loads(text).items() if k in Holder._fields})
    except (ValueError, AttributeError):
        holder = Holder()  # It is being written, or its writer died just then.
    return Sighting(holder, status.st_mtime, status.st_ino)


def _this_process(folder: Path, inode: int) -> Holder:
    shares_locks = Mounts().of(folder).shares_locks
    place = socket.gethostname(), _boot(), os.getpid()
    return Holder(*place, *_slurm_job(), shares_locks, inode, secrets.token_hex(8))


def _slurm_job() -> tuple[str, int]:
    restarts = os.environ.get("SLURM_RESTART_COUNT", "")
    return os.environ.get("SLURM_JOB_ID", ""), int(restarts) if restarts.isdecimal() else 0


def _boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def _beat(descriptor: int, stopped: threading.Event) -> None:
    """Through the open file, so that it never touches a successor's record."""
    while not stopped.wait(HEARTBEAT):
        with contextlib.suppress(OSError):
            os.utime(descriptor)
    with contextlib.suppress(OSError):
        os.close(descriptor)


def _release(path: Path, holder: Holder, stopped: threading.Event) -> None:
    if os.getpid() != holder.pid:
        return  # This is a fork of the holder.
    stopped.set()
    with contextlib.suppress(OSError):
        if (found := _read(path)) and found.holder == holder:
            path.unlink()

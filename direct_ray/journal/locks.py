"""The run directory's lock, which the kernel frees however its process ends.

Where the kernel's lock holds for one node only, the lease of `holder` keeps the other nodes out.
"""

import errno
import logging
import time
from functools import cache
from pathlib import Path
from typing import BinaryIO

from direct_ray.errors import BusyError, ConfigError, RunError
from direct_ray.journal import holder

log = logging.getLogger(__name__)

LOCK_NAME = "journal.lock"
# A reader holds the lock for a moment to see whether the run is live.
LOCK_WAIT = 0.5

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_REMOUNT = "or have it mounted with locks (flock on Lustre; on NFS, version 4 or a running lockd)"


class DirectoryLock:
    def __init__(self, file: BinaryIO, lease: holder.Lease) -> None:
        self._file, self._lease = file, lease

    def check(self) -> None:
        """Raise if a process on another node has taken over."""
        self._lease.check()

    def close(self) -> None:
        self._lease.close()
        self._file.close()


def lock_directory(folder: Path) -> DirectoryLock:
    file = _lock_on_this_node(folder)
    try:
        return DirectoryLock(file, holder.Lease(folder))
    except BaseException as error:
        file.close()
        if isinstance(error, OSError):
            raise RunError(
                f"{folder}: cannot be written: {error.strerror}. What was stored is untouched. "
                "Check the disk's free space and permissions, then run again to carry on."
            ) from None
        raise


def _lock_on_this_node(folder: Path) -> BinaryIO:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK_NAME).open("ab")
    except OSError as error:
        raise ConfigError(f"{folder}: cannot be the run directory: {error.strerror}.") from None
    deadline = time.monotonic() + LOCK_WAIT
    try:
        while not _flock(lock, exclusive=True):
            if time.monotonic() > deadline:
                raise BusyError(
                    f"{folder}: another process is running this study. Watch it with direct-ray "
                    "status, or choose another run directory."
                )
            time.sleep(0.05)
    except BaseException as error:
        lock.close()
        if isinstance(error, OSError):
            raise ConfigError(no_locks(folder, error.strerror)) from None
        raise
    return lock


def has_writer(folder: Path) -> bool:
    if (elsewhere := holder.holder_elsewhere(folder)) and elsewhere.age < holder.LEASE:
        return True
    try:
        with (folder / LOCK_NAME).open("rb") as lock:
            return not _flock(lock, exclusive=False)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            _warn_once(folder, error.strerror)
    return False


def record_lock_failure(path: Path) -> str | None:
    """Why the locks that SQLite takes fail, if they do. It reports some of that as being busy."""
    # Closing the journal itself would drop the locks that this process holds on it.
    beside = path.with_name(LOCK_NAME)
    try:
        import fcntl

        with (beside if beside.exists() else path).open("rb") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        if isinstance(error, OSError) and error.errno in _NO_LOCKS:
            return error.strerror
    return None


def no_locks(folder: Path, cause: object) -> str:
    return (
        f"{folder}: its file system does not support locks ({cause}), which keep the journal "
        "whole. Put the run directory on one that does, such as a local disk (--out, or journal= "
        f"from Python; copy it there first if it holds a run), {_REMOUNT}."
    )


def _flock(file: BinaryIO, *, exclusive: bool) -> bool:
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, "this system has no flock; on Windows, use WSL") from None
    try:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@cache
def _warn_once(folder: Path, cause: str) -> None:
    log.warning(
        "%s: its file system does not support locks (%s), so a live run shows as interrupted. "
        "Look from the machine that runs it, %s.",
        *(folder, cause, _REMOUNT),
    )

"""The file system that a path is on: whether other nodes see it, and whether they see its locks."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import psutil

_NETWORKED = re.compile(
    "nfs|lustre|gpfs|beegfs|ceph|cifs|smb|panfs|gluster|weka|sshfs|pvfs|daos|gfs2|ocfs2|^afs$"
)


class Mount(NamedTuple):
    kind: str = ""
    options: frozenset[str] = frozenset()

    @property
    def is_networked(self) -> bool:
        return bool(_NETWORKED.search(self.kind))

    @property
    def shares_locks(self) -> bool:
        """Whether its options show that both flock's and fcntl's locks hold for all nodes."""
        if self.kind == "lustre":
            return "flock" in self.options
        return self.kind in ("nfs", "nfs4") and "local_lock=none" in self.options


class Mounts:
    """The table of mounts, as it is now."""

    def __init__(self) -> None:
        self._table = {
            each.mountpoint: Mount(each.fstype, frozenset(each.opts.split(",")))
            for each in psutil.disk_partitions(all=True)
        }

    def of(self, path: str | Path) -> Mount:
        path = Path(os.path.realpath(path))
        points = map(str, (path, *path.parents))
        return next((self._table[each] for each in points if each in self._table), Mount())

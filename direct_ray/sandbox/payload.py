"""All that a worker needs to evaluate designs. It is sent once."""

import logging
import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import cloudpickle

from direct_ray.errors import ConfigError
from direct_ray.objectives.base import NODE, Objective, describe
from direct_ray.objectives.bundle import Bundle, folder_bundle
from direct_ray.sandbox.surroundings import Surroundings

log = logging.getLogger(__name__)


class Folder(NamedTuple):
    """A folder, with what tells it from another of the same name on another node."""

    path: Path
    identity: tuple[str, int, int] | None

    @classmethod
    def at(cls, path: Path) -> Self:
        try:
            found = path.stat()
        except OSError:
            return cls(path, None)
        return cls(path, (NODE, found.st_dev, found.st_ino))

    @property
    def is_here(self) -> bool:
        return self.identity is not None and self == Folder.at(self.path)


@dataclass(frozen=True)
class Payload:
    objective: bytes
    """Pickled apart, since the folder must be in place before it can be read."""
    folder: Folder | None
    copy: Bundle | None
    """The folder's files, for nodes that cannot see it."""
    cwd: Folder
    import_path: list[str]
    surroundings: Surroundings
    keep: list[str]
    timeout: float
    threads: int
    links: tuple[str, ...]
    workplace: Path | None = None
    """A folder to evaluate in and to leave as it is, with what was printed."""

    @classmethod
    def of(
        cls,
        objective: Objective,
        keep: list[str],
        timeout: float | None,
        cpus: float,
        travels: bool,
    ) -> Self:
        try:
            pickled = cloudpickle.dumps(objective)
        except Exception as error:
            raise ConfigError(
                f"the objective cannot be sent to another process ({describe(error)}). Open files "
                'and locks inside the function, or use backend="serial" without timeout or keep.'
            ) from None
        folder = objective.folder
        return cls(
            pickled,
            Folder.at(folder) if folder else None,
            _copy_of(folder) if folder and travels else None,
            Folder.at(objective.cwd or Path.cwd()),
            [os.path.abspath(entry) for entry in sys.path],  # noqa: PTH100
            Surroundings.here(None if objective.cwd else folder),
            keep,
            timeout or math.inf,
            max(1, int(cpus)),
            tuple(objective.inputs.links),
        )


def _copy_of(folder: Path) -> Bundle:
    try:
        return folder_bundle(folder)
    except ConfigError as error:
        log.warning("Only the Python files of %s go to other nodes: %s", folder, error)
    return folder_bundle(folder, ".py")

"""Where the files and programs that a study names are to be found."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from direct_ray.errors import ConfigError
from direct_ray.study.study import Study


@contextlib.contextmanager
def blame(study: Study, *place: str, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise study.error(place, f"{prefix}{error}") from None


def runs_elsewhere(study: Study) -> bool:
    """Whether the workers may have programs and packages that this machine lacks."""
    cluster = study.cluster
    address = cluster.address or os.environ.get("RAY_ADDRESS") or "local"
    return cluster.backend == "ray" and bool(cluster.runtime_env or address != "local")


def existing(folder: Path, name: str) -> Path:
    path = folder / name
    if not (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH112, PTH113
        raise ConfigError(f"{name} was not found; looked for {path}.")
    return path


def name_in_attempt(name: str) -> str:
    """Files keep their place below the study's folder; those from elsewhere go at the top."""
    path = PurePosixPath(os.path.normpath(name))
    return path.name if path.is_absolute() or ".." in path.parts else str(path)

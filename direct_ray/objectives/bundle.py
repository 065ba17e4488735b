"""Files that travel to the workers, since no shared file system is assumed."""

import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from direct_ray import limits
from direct_ray.errors import ConfigError

JOURNAL_NAME = "journal.sqlite"


class Bundle:
    """A snapshot of files by relative name, each with whether it is executable."""

    def __init__(self) -> None:
        self.files: dict[str, tuple[bytes, bool]] = {}
        self.folders: set[str] = set()
        """Solvers expect some folders to exist, even with nothing in them."""
        self.links: dict[str, Path] = {}
        """What is on every node already, and is never copied."""
        self._size = 0

    @property
    def is_empty(self) -> bool:
        return not (self.files or self.folders or self.links)

    def add(self, name: str, path: Path, *, executable: bool = False) -> None:
        """Add a file, or a folder with all that it holds."""
        if not path.is_dir():
            self._add_file(name, path, executable)
            return
        self.folders |= {(name / each.relative_to(path)).as_posix() for each in folders_under(path)}
        for file in walk(path):
            self._add_file((name / file.relative_to(path)).as_posix(), file, executable)

    def unpack(self, folder: Path) -> None:
        for name in self.folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, (content, executable) in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if executable:
                path.chmod(0o755)
        for name, target in self.links.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).symlink_to(target)

    def digests(self) -> dict[str, str]:
        links = {f"link {name}": digest(name) for name in self.links}
        return {f"file {name}": digest(data) for name, (data, _) in self.files.items()} | links

    def _add_file(self, name: str, path: Path, executable: bool) -> None:
        try:
            self._size += 0 if name in self.files else path.stat().st_size
            if self._size > limits.SHIPPED_BYTES or len(self.files) >= limits.SHIPPED_FILES:
                raise ConfigError(
                    f"{name} takes the files to send past {limits.SHIPPED_BYTES // limits.MB} MB "
                    f"or {limits.SHIPPED_FILES} files. Put large inputs on the nodes and refer to "
                    "them by absolute path."
                )
            self.files[name] = path.read_bytes(), executable or os.access(path, os.X_OK)
        except OSError as error:
            raise ConfigError(f"cannot read {path}: {error.strerror}.") from None


def walk(folder: Path, wanted: Callable[[str], bool] = lambda name: True) -> Iterator[Path]:
    """The regular files under a folder, less run directories, environments and caches."""
    for here, names in _tree(folder, wanted):
        yield from (here / n for n in sorted(names) if wanted(n) and (here / n).is_file())


def folders_under(folder: Path, wanted: Callable[[str], bool] = lambda n: True) -> Iterator[Path]:
    """The folders that `walk` looks into, this one first."""
    return (here for here, _ in _tree(folder, wanted))


def is_visible(name: str) -> bool:
    return not name.startswith(".")


def folder_bundle(folder: Path, suffix: str = "") -> Bundle:
    """A project's folder, less its hidden files."""
    bundle = Bundle()
    bundle.folders = {p.relative_to(folder).as_posix() for p in folders_under(folder, is_visible)}
    for path in walk(folder, is_visible):
        if path.name.endswith(suffix):
            bundle.add(path.relative_to(folder).as_posix(), path)
    return bundle


def digest(content: bytes | str) -> str:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


def _tree(folder: Path, wanted: Callable[[str], bool]) -> Iterator[tuple[Path, list[str]]]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        folders[:] = sorted(n for n in folders if wanted(n) and not _is_clutter(here, here / n))
        yield here, names


def _is_clutter(parent: Path, folder: Path) -> bool:
    marks = ("pyvenv.cfg", "conda-meta", JOURNAL_NAME)
    return (
        folder.name in ("__pycache__", ".git", "node_modules")
        or any(os.access(folder / mark, os.F_OK) for mark in marks)
        or (folder.is_symlink() and parent.resolve().is_relative_to(folder.resolve()))
    )

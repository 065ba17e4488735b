"""The studies and runs under the served folder. An id is only ever looked up here."""

import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from direct_ray.errors import BusyError, ConfigError
from direct_ray.formats.text import replacing
from direct_ray.inputs.initial import load_initial
from direct_ray.journal.format import FILES_NAME
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.study.study import Study, default_run_directory, tables_of

DEPTH = 6
RESCAN_SECONDS = 2.0


@dataclass(frozen=True)
class Listing:
    id: str
    folder: Path
    """The run directory, which may not exist yet."""
    file: Path | None = None
    study: Study | None = None
    error: str | None = None


class Catalogue:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self._lock = threading.RLock()
        self._scanned = -RESCAN_SECONDS
        self._listings: dict[str, Listing] = {}
        self._read: dict[Path, tuple[object, Listing | None]] = {}

    def listings(self, *, afresh: bool = False) -> dict[str, Listing]:
        with self._lock:
            if afresh or time.monotonic() - self._scanned > RESCAN_SECONDS:
                self._listings, self._scanned = self._scan(), time.monotonic()
            return self._listings

    def find(self, name: str) -> Listing | None:
        return self.listings().get(name) or self.listings(afresh=True).get(name)

    def create(self, name: str, tables: dict[str, Any]) -> Listing:
        """Write a study file, which is all that a restart needs. Creating it twice is harmless."""
        study, file = Study.from_dict(tables, self.root), self.root / f"{name}.toml"
        load_initial(study)
        try:
            text = tomli_w.dumps(_without_none(tables_of(study)))
            text.encode()
        except (TypeError, ValueError) as error:
            raise ConfigError(f"the study cannot be written as TOML: {error}.") from None
        with self._lock:
            known = self.listings(afresh=True).get(name)
            if known and known.study and known.study.model_dump() == study.model_dump():
                return known
            folder = default_run_directory(file)
            if (
                known
                or os.path.lexists(file)
                or os.path.lexists(folder)
                or not self._inside(folder)
            ):
                raise BusyError(f"The name {name!r} is taken.")
            with replacing(file) as stream:
                stream.write(text)
            return self.listings(afresh=True)[name]

    def _scan(self) -> dict[str, Listing]:
        paths = [path for path in self._walk() if self._inside(path)]
        studies = filter(None, (self._listing(path) for path in paths if path.suffix == ".toml"))
        found = {each.id: each for each in studies if self._inside(each.folder / JOURNAL_NAME)}
        claimed = {each.folder for each in found.values()}
        for folder in (path.parent for path in paths if path.name == JOURNAL_NAME):
            if folder not in claimed:
                name = self._name(folder)
                name += ":run" * (name in found)
                found[name] = Listing(name, folder)
        return dict(sorted(found.items()))

    def _walk(self) -> Iterator[Path]:
        for parent, folders, names in os.walk(self.root):
            here = Path(parent)
            skipped = {"node_modules", "__pycache__", *([FILES_NAME] * (JOURNAL_NAME in names))}
            deep = len(here.relative_to(self.root).parts) >= DEPTH or "pyvenv.cfg" in names
            folders[:] = [n for n in folders if not (deep or n in skipped or n.startswith("."))]
            yield from (here / n for n in names if n == JOURNAL_NAME or n.endswith(".toml"))

    def _listing(self, file: Path) -> Listing | None:
        try:
            stamp = (found := file.stat()).st_mtime_ns, found.st_size
            if self._read.get(file, (None, None))[0] != stamp:
                self._read[file] = stamp, self._load(file) if file.is_file() else None
        except OSError:
            return None
        return self._read[file][1]

    def _load(self, file: Path) -> Listing | None:
        name, folder = self._name(file.with_suffix("")), default_run_directory(file)
        try:
            return Listing(name, folder, file, Study.load(file))
        except ConfigError as error:
            with file.open("rb") as stream:
                meant_as_study = b"[variables" in stream.read(1 << 16)
            message = str(error).replace(f"{self.root}{os.sep}", "")
            return Listing(name, folder, file, error=message) if meant_as_study else None

    def _name(self, path: Path) -> str:
        name = ":".join(path.relative_to(self.root).parts) or self.root.name
        return name.encode(errors="replace").decode()

    def _inside(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(each) for key, each in value.items() if each is not None}
    return value

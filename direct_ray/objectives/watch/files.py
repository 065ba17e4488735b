"""The user's modules that some code imports, and the data files that it names."""

import ast
import hashlib
import itertools
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from direct_ray.objectives.bundle import JOURNAL_NAME, digest
from direct_ray.objectives.fingerprint import imported
from direct_ray.objectives.watch.objects import is_installed
from direct_ray.objectives.watch.source.syntax import parse, tree_digest
from direct_ray.objectives.watch.source.writes import Writes

FILE_BYTES = 256 << 20
MOST_NAMES = 5_000
MOST_FOLDERS = 20

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/bin", "/sbin", "/lib", "/lib64")


class Files:
    def __init__(self, bases: Sequence[Path], import_path: Iterable[str]) -> None:
        self.modules: dict[Path, None] = {}
        self.names: set[str] = set()
        self._bases = list(dict.fromkeys(bases))
        """The folders that a relative name may be meant in."""
        self._import_path = [Path(p).resolve() for p in import_path if not is_installed(p)]
        self._trees: dict[ast.AST, Path] = {}

    def add_module(self, path: Path, *, script: bool = False) -> None:
        if path not in self.modules and not is_installed(str(path)):
            self.modules[path] = None
            if tree := _module(path, script=script):
                self.add_code(tree, path)

    def add_code(self, tree: ast.AST, file: Path) -> None:
        self.names |= _strings(tree)
        self._trees[tree] = file
        named = [Path(name) for name in sorted(self.names) if _is_folder(name) and name[0] == "/"]
        for top in dict.fromkeys([file.parent, *self._import_path, *named]):
            for module in imported(tree, file, top):
                if _is_file(module):
                    self.add_module(module)

    def data(self) -> Iterator[Path]:
        """The files that the names stand for, alone or after the name of a folder."""
        names = sorted(self.names, key=lambda name: ("." not in name, name))[:MOST_NAMES]
        names = [name for name in names if name.strip("./") and "\n" not in name]
        folders = [*self._bases, *(Path(name) for name in names if name[0] == "/")]
        folders = [each for each in folders if _is_folder(each)][:MOST_FOLDERS]
        for _ in range(2):
            below = (folder / name for folder in folders for name in names)
            folders = list(dict.fromkeys([*folders, *filter(_is_folder, below)]))[:MOST_FOLDERS]
        places = (folder / name for folder in folders for name in names)
        for path in itertools.chain(places, (Path(name) for name in names if name[0] == "/")):
            if _is_file(path) and not path.name.startswith(JOURNAL_NAME):
                path = Path(os.path.normpath(path))
                if any(map(path.is_relative_to, self._bases)) or not _is_system(path):
                    yield path

    def written(self, values: dict[str, str], entries: Collection[str] | None) -> Writes:
        """`values` has the strings of the code's variables. `entries` names the functions that
        are called from outside, if that is known."""
        return Writes(self._trees, values, self._bases, entries)


class Stamp(NamedTuple):
    modified: int = 0
    size: int = 0


def stamp(path: Path) -> Stamp:
    try:
        found = path.stat()
    except OSError:
        return Stamp()
    return Stamp(found.st_mtime_ns, found.st_size)


def file_digest(path: Path, *, script: bool = False) -> str | None:
    """None for a file that is too large or cannot be read."""
    try:
        if path.suffix == ".py" and (tree := _module(path, script=script)):
            return tree_digest(tree)
        if stamp(path).size > FILE_BYTES:
            return None
        with path.open("rb") as stream:
            return digest(hashlib.file_digest(stream, "sha256").digest())
    except OSError:
        return None


def _module(path: Path, *, script: bool) -> ast.Module | None:
    """Less what runs only in a script, such as a call of `minimize` with its budget."""
    try:
        tree = parse(path.read_bytes())
    except OSError:
        return None
    for node in tree.body if tree and not script else ():
        match node:
            case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")])):
                node.body = []
    return tree


def _strings(tree: ast.AST) -> set[str]:
    """With the words of each, since a command line names files too."""
    texts = [n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)]
    lines = [text for text in texts if isinstance(text, str) and 0 < len(text) < 1000]
    return {*lines, *(word for line in lines for word in line.split() if "." in word)}


def _is_system(path: Path) -> bool:
    return any(map(path.is_relative_to, _SYSTEM)) or is_installed(str(path))


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  (Path.is_file raises for a name that is too long)


def _is_folder(path: Path | str) -> bool:
    return os.path.isdir(path)  # noqa: PTH112

"""The files that the user's code is seen to write.

An edit to such a file is not refused, so a file counts only if it is the target of a call that
writes. One that is missed here is still known for an output once a run has seen it change.
"""

import ast
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from direct_ray.objectives.watch.source.bindings import Bindings, name_of
from direct_ray.objectives.watch.source.paths import ANY, paths_of

_WRITE_MODE = re.compile(r"[bt]?([wax][bt]?\+?|r[bt]?\+)[bt]?([:|]\w*)?")
_OPENS = re.compile(r"(?i:.*open.*|.*file(io)?)|Dataset|HDFStore|memmap")
_WRITES_FIRST = re.compile(
    r"save.*|write_.+|writeto|im(write|save)|mmwrite|tofile|ExcelWriter|.*FileHandler|basicConfig"
    r"|to_(csv|excel|json|pickle|parquet|feather|hdf|netcdf|html|latex|markdown|xml|stata|file)"
)
_COPIES = ("copy", "copy2", "copyfile")
_WRITES_SECOND = (*_COPIES, "move", "rename", "replace", "dump")
_WRITES_OWNER = ("write_text", "write_bytes", "touch", "unlink")
_PATH_KEYWORDS = ("file", "filename", "fname", "name", "path", "path_or_buf", "dst")


class Writes:
    def __init__(
        self,
        trees: Mapping[ast.AST, Path],
        held: Mapping[str, str],
        bases: Sequence[Path],
        entries: Collection[str] | None,
    ) -> None:
        """`entries` names the functions that are called from outside, if that is known. A
        relative path may be meant in any of `bases`."""
        bindings = Bindings(trees, held)
        starts = [ANY] if "chdir" in bindings.mentioned else [str(base) for base in bases]
        self._folders: dict[str, set[str]] = {}
        """By a file's last name, the patterns of the folders that it is written in."""
        self._copied: set[str] = set()
        """The last names of the files that are copied, whose copies often have the same name."""
        for call in bindings.calls:
            if name_of(call.func) in _COPIES and len(call.args) > 1:
                self._copied.update(Path(each).name for each in paths_of(call.args[0], bindings))
            targets = _targets(call, bindings)
            if targets and (entries is None or _may_run(call, bindings, entries)):
                for path in (each for target in targets for each in paths_of(target, bindings)):
                    self._add(path, starts)

    def __contains__(self, path: Path) -> bool:
        folders = os.fspath(path.parent), os.fspath(path.parent.resolve())
        patterns: Collection[str] = self._folders.get(path.name, ())
        if path.name in self._copied:
            patterns = [each for each in patterns if ".*" not in each]
        return any(re.fullmatch(each, f"{folder}/") for each in patterns for folder in folders)

    def _add(self, path: str, starts: list[str]) -> None:
        if path.startswith(ANY) and "/" not in path:
            path = f"{ANY}/{path.lstrip(ANY)}"  # as in `folder + "out.txt"`
        for start in [""] if path.startswith(("/", ANY)) else starts:
            folder, name = os.path.split(os.path.normpath(Path(start, path)))
            # What the code computes may lead anywhere, and so may a way up from there.
            folder = ANY if ".." in Path(path).parts and ANY in start + path else folder
            spellings = {folder} if ANY in folder else {folder, os.path.realpath(folder)}
            self._folders.setdefault(name, set()).update(
                ".*".join(map(re.escape, f"{each}/".split(ANY))) for each in spellings
            )


def _targets(call: ast.Call, bindings: Bindings) -> list[ast.expr]:
    """The expressions that name a file which this call writes."""
    name = name_of(call.func)
    owner = [call.func.value] if isinstance(call.func, ast.Attribute) else []
    named = [each.value for each in call.keywords if each.arg in _PATH_KEYWORDS]
    modes = [each.value for each in call.keywords if each.arg == "mode"]
    if name == "open" and owner and any(map(_is_write_mode, call.args[:1] or modes)):
        return owner + named
    if _OPENS.fullmatch(name) and any(map(_is_write_mode, call.args[1:2] + modes)):
        return call.args[:1] + named
    if name in bindings.functions and not owner:
        return []  # The user's own function is judged by its body, and not by its name.
    if name in _WRITES_OWNER and owner and name_of(owner[0]) != "os":
        return owner
    is_of_files = not owner or name_of(owner[0]) in ("os", "shutil")
    if name in ("remove", "unlink") and is_of_files:
        return call.args[:1]
    if name in _WRITES_SECOND and (is_of_files or name == "dump"):
        return call.args[1:2] + named
    if name == "save" and owner and name_of(owner[0]) == "torch":
        return call.args[1:2]
    if _WRITES_FIRST.fullmatch(name) and name not in bindings.functions:
        return call.args[:1] + named
    return []


def _is_write_mode(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and bool(_WRITE_MODE.fullmatch(str(node.value)))


def _may_run(call: ast.Call, bindings: Bindings, entries: Collection[str]) -> bool:
    """A module may hold a function that makes the input, and that only its user ever calls."""
    match list(bindings.ancestors(call))[-2:]:
        case [ast.FunctionDef(name, decorator_list=[]), ast.Module()]:
            return name in entries or name in bindings.mentioned
    return True

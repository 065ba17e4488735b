"""Everything that is watched of an objective, as it is at one moment."""

import logging
import os
import sys
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from types import MethodType
from typing import Any

from direct_ray.objectives.base import Objective
from direct_ray.objectives.bundle import walk
from direct_ray.objectives.function import FileFunction, Function
from direct_ray.objectives.watch.calls import Calls
from direct_ray.objectives.watch.files import Files, file_digest, stamp
from direct_ray.objectives.watch.objects import attributes, is_a, is_users, scope_of
from direct_ray.objectives.watch.parts import Cutter, Parts
from direct_ray.objectives.watch.reach import Graph, Values

log = logging.getLogger(__name__)

MOST_FILES = 500
MOST_BYTES = 1 << 30
MOST_LINKED = 100


@dataclass
class Snapshot:
    declared: dict[str, str]
    """Digests of what the study itself states. To add or remove one is a change."""
    parts: Parts = field(default_factory=Parts)
    """What was found from there, files included. Which parts there are depends on the moment."""
    files: dict[str, Path] = field(default_factory=dict)
    modules: set[str] = field(default_factory=set)
    scripts: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    """The files that the code is seen to write."""

    def read_files(self) -> None:
        """Add their digests to the parts."""
        size = 0
        for count, (name, path) in enumerate(self.files.items()):
            size += stamp(path).size
            room = size < MOST_BYTES and count < MOST_FILES
            if value := room and file_digest(path, script=name in self.scripts):
                self.parts.digests[name] = value
            else:
                self.parts.partial.add(name)


def take_snapshot(objective: Objective, folder: Path, cwd: Path) -> Snapshot:
    """`folder` is the study's."""
    found = Snapshot(objective.fingerprint())
    try:
        if isinstance(objective, Function):
            _add_function(found, objective, cwd)
        elif isinstance(objective, FileFunction):
            files = Files([objective.folder], sys.path)
            files.add_module(objective.folder / objective.file)
            _add_files(found, files, objective.folder, entries={objective.name})
        else:
            _add_scripts(found, objective, folder)
        for name, target in objective.inputs.links.items():
            _add_link(found, name, target)
    except Exception:
        log.debug("The objective could not be read.", exc_info=True)
        found.parts.partial.add("function")
    return found


def _add_function(found: Snapshot, objective: Function, cwd: Path) -> None:
    graph, folder = Graph(_home(objective.function)), objective.folder or cwd
    function, args = graph.node(objective.function), [graph.node(a) for a in objective.args]
    roots = {"function": function, "args": graph.node(len(args))}
    roots |= {f"args[{index}]": each for index, each in enumerate(args)}
    calls = Calls(graph)
    calls.call(function, [[], *(Values([each]) for each in args)], {})
    calls.finish()
    graph.use([each for each in args if not each.edges])
    calls.finish()
    found.parts = Cutter(graph, folder).cut(roots)
    found.parts.opaque |= calls.unseen
    sources = {
        tree: Path(scope.get("__file__") or folder / "-").absolute()
        for tree, scope in calls.trees.items()
    }
    files = Files([cwd, folder, *(path.parent for path in sources.values())], sys.path)
    files.names |= found.parts.strings.keys()
    for tree, path in sources.items():
        files.add_code(tree, path)
    # The script holds the budget, and what the function needs of it has been followed.
    script = Path(attributes(sys.modules.get("__main__")).get("__file__") or "-").absolute()
    _add_files(found, files, folder, known={script, *sources.values()} - files.modules.keys())


def _add_scripts(found: Snapshot, objective: Objective, folder: Path) -> None:
    """A script runs in a directory of its own, so only absolute names lead beyond its inputs."""
    files = Files([], filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    inputs = {folder / name for name in objective.inputs.files}
    for path in sorted(path for path in inputs if path.suffix == ".py"):
        files.add_module(path, script=True)
    _add_files(found, files, folder, known=inputs)


def _add_link(found: Snapshot, name: str, target: Path) -> None:
    paths = [target] if target.is_file() else list(islice(walk(target), MOST_LINKED + 1))
    if not paths or len(paths) > MOST_LINKED:
        found.parts.partial.add(f"link {name}")
        return
    found.files |= {f"file {name / path.relative_to(target)}": path for path in paths}


def _add_files(
    found: Snapshot,
    files: Files,
    folder: Path,
    known: set[Path] | None = None,
    entries: set[str] | None = None,
) -> None:
    known = known or set()
    programs = {path for path in files.data() if path.suffix == ".py"} - known - set(files.modules)
    for path in sorted(programs):
        files.add_module(path, script=True)
    written = files.written(found.parts.strings, entries)
    for path in dict.fromkeys([*files.modules, *files.data()]):
        name = _file_name(path, folder, found)
        if path not in known and name not in found.declared:
            found.files[name] = path
            found.modules |= {name} if path in files.modules else set()
            found.scripts |= {name} if path in programs else set()
            found.written |= {name} if path in written else set()


def _file_name(path: Path, folder: Path, found: Snapshot) -> str:
    """One outside the folder goes by its last name, which no move of the project changes."""
    name = f"file {path.relative_to(folder) if path.is_relative_to(folder) else f'.../{path.name}'}"
    return name if found.files.get(name, path) == path else f"file {path}"


def _home(function: Any) -> dict[str, Any]:
    while is_a(function, (partial, MethodType)):
        function = function.func if is_a(function, partial) else function.__func__
    scope = scope_of(attributes(function).get("__wrapped__", function))
    package = str(scope.get("__name__")).partition(".")[0]
    library = package in (*sys.stdlib_module_names, "direct_ray", "numpy", "scipy")
    return {} if library and not is_users(scope) else scope

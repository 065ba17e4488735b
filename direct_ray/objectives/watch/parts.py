"""Cutting a graph into parts, each with a digest and the name that its author knows it by."""

import os
import re
import tempfile
from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import NamedTuple

from direct_ray.objectives.bundle import digest
from direct_ray.objectives.watch.objects import MISSING, is_a, name_of
from direct_ray.objectives.watch.reach import Graph, Node
from direct_ray.objectives.watch.source.syntax import read_code

MOST_PARTS = 2_000
LONGEST_NAME = 120
FEW = 16

# A method is one part with its code and its object, and so is a closure's cell with its value.
_TRANSPARENT = ("", ".__func__")


@dataclass
class Parts:
    digests: dict[str, str] = field(default_factory=dict)
    """A part with absolute paths has two, with a space between: it holds if either does."""
    mutable: dict[str, str] = field(default_factory=dict)
    """The parts that the code may change, each with the container that it changes them through."""
    opaque: set[str] = field(default_factory=set)
    """Not all of these can be seen."""
    partial: set[str] = field(default_factory=set)
    """The walk ran out of room in these, so their digests mean nothing."""
    unportable: set[str] = field(default_factory=set)
    """These digests hold for this Python alone."""
    settings: dict[str, None] = field(default_factory=dict)
    """The parts that hold the user's own code or data."""
    strings: dict[str, str] = field(default_factory=dict)
    """Each string that was met, with its part."""


class _Visit(NamedTuple):
    node: Node
    part: str
    label: str = ""
    folded: bool = False
    """Whether all below it goes into the same part."""
    through: str | None = None
    """The container by which the code changes it; empty if the code replaces it."""


class Cutter:
    def __init__(self, graph: Graph, folder: Path) -> None:
        self._graph, self._folder, self._parts = graph, folder, Parts()
        self._words: defaultdict[str, list[str]] = defaultdict(list)
        self._paths: defaultdict[str, list[str]] = defaultdict(list)
        self._places: dict[Node, str] = {}
        # What the function changes comes last, so that a log never gives its name to a setting.
        self._steady, self._moving = deque[_Visit](), deque[_Visit]()

    def cut(self, roots: dict[str, Node]) -> Parts:
        self._steady += (_Visit(node, self._new(name)) for name, node in roots.items())
        while waiting := self._steady or self._moving:
            self._visit(waiting.popleft())
        for part, words in self._words.items():
            paths = [self._spellings(path) for path in self._paths[part]]
            both = (digest(repr((words, [each[way] for each in paths]))) for way in (0, 1))
            self._parts.digests[part] = " ".join(dict.fromkeys(both)) if words else ""
        # A library's object that holds a handle tends to hold addresses and process ids too.
        self._parts.partial |= self._parts.opaque & self._parts.unportable
        return self._parts

    def _visit(self, visit: _Visit) -> None:
        node, part, words = visit.node, visit.part, self._words[visit.part]
        constant = node.value is MISSING or is_a(node.value, (int, float, str, bytes, ModuleType))
        if node.changed and not constant and visit.through is None:
            visit = visit._replace(through=part)
        if visit.through is not None:
            self._parts.mutable[part] = visit.through or part
        library = callable(node.value) or is_a(node.value, ModuleType)
        if node.value is not MISSING and (self._graph.follows(node.value) or not library):
            self._parts.settings[part] = None
        if node.scope or (is_a(node.value, type) and self._graph.follows(node.value)):
            words.append(f"{visit.label} {self._visit_shared(node)}")
        elif node in self._places and node.edges:
            words.append(f"{visit.label} is {self._places[node]}")
        else:
            self._places[node] = f"{part} {len(words)}"
            words.append(f"{visit.label} {self._text(node, part)}")
            self._branch(visit)

    def _visit_shared(self, node: Node) -> str:
        """Modules and classes go by their own names, whoever refers to them."""
        if node not in self._places:
            name = str(node.value.get("__name__")) if node.scope else name_of(node.value)
            home = node.value is self._graph.home or name == "__main__"
            self._places[node] = "" if home else name
            self._branch(_Visit(node, self._places[node]))
        return self._places[node]

    def _branch(self, visit: _Visit) -> None:
        node = visit.node
        if node.whole:
            self._add_contents(visit)
        for label, child in sorted(node.edges.items()):
            if label.startswith("@") or label == ".__class__":
                self._visit_shared(child)
                continue
            through = "" if label in node.assigned else visit.through
            name = self._name(visit, label)
            part = self._new(name) if name else visit.part
            folded = visit.folded or not (name or label in _TRANSPARENT)
            step = _Visit(child, part, "" if name else label, folded, through)
            (self._steady if through is None else self._moving).append(step)

    def _add_contents(self, visit: _Visit) -> None:
        node, part, parts = visit.node, visit.part, self._parts
        if type(node.value) in (FunctionType, MethodType) and self._graph.narrows(node.value):
            return
        # Whether it counts whole may depend on the function's state, so this is a part of its own.
        if self._graph.narrows(node.value) and not visit.folded:
            part = self._new(f"{self._prefix(visit)} as a whole".strip())
            if visit.through is not None:
                parts.mutable[part] = part
        if (found := node.contents) is None:
            parts.partial.add(part)
            return
        parts.opaque |= {part} if found.opaque else set()
        parts.unportable |= {part} if found.internal else set()
        parts.strings |= dict.fromkeys(found.strings, part)
        self._paths[part] += found.paths
        labels = sorted(found.children.keys() - node.assigned)
        self._words[part].append(f"{found.text}{labels}")

    def _name(self, visit: _Visit, label: str) -> str | None:
        if visit.node.scope or is_a(visit.node.value, type):
            return f"{visit.part}{label}".lstrip(".")
        if label.startswith("="):
            return label[1:]
        crowded = len(self._words) > MOST_PARTS or len(visit.part + label) > LONGEST_NAME
        inner = visit.node.contents and visit.node.contents.internal
        if visit.folded or crowded or inner or label in _TRANSPARENT:
            return None
        if label.startswith("#"):
            row = type(visit.node.value) in (list, tuple) and len(visit.node.value) <= FEW
            return f"{visit.part}[{int(label[1:])}]" if row else None
        return f"{self._prefix(visit)}{label}"

    def _prefix(self, visit: _Visit) -> str:
        value = visit.node.value
        instance = type(value) is not FunctionType and self._graph.follows(value)
        return "self" if visit.part == "function" and instance else visit.part

    def _new(self, name: str) -> str:
        unique, count = name, 1
        while unique in self._words:
            unique = f"{name} ({(count := count + 1)})"
        self._words[unique] = []
        return unique

    def _text(self, node: Node, part: str) -> str:
        value = node.value
        if type(value) is not FunctionType or not self._graph.follows(value):
            return name_of(value) if self._graph.narrows(value) else ""
        code = read_code(value.__code__)
        if code.tree is None:
            self._parts.unportable.add(part)
            names = (each for each in value.__code__.co_consts if isinstance(each, str))
            self._parts.strings |= dict.fromkeys(names, part)
        return code.digest

    def _spellings(self, path: str) -> tuple[str, str]:
        """For a path that stays when the project moves, and for one that moves along."""
        scratch = rf"^{re.escape(tempfile.gettempdir())}/tmp\w{{8}}(?=/|$)"
        relative = os.path.relpath(path, self._folder)
        return re.sub(scratch, "tmp", path) if relative.startswith("..") else relative, relative

"""The paths that an expression may stand for, worked out without running it."""

import ast
import posixpath
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice, product

from direct_ray.objectives.watch.source.bindings import Bindings, Function, name_of

ANY = "\0"
"""In a path: a stretch that the code computes."""

TEMPORARY = "/\1"
"""A folder that is made for the occasion, and so holds no input."""

MOST_PATHS, MOST_STEPS, DEEPEST = 64, 2_000, 40

_JOINING = ("Path", "PurePath", "PosixPath", "join", "joinpath")
_KEEPING = ("str", "fspath", "abspath", "realpath", "normpath", "expanduser")
_KEEPING_METHODS = ("resolve", "absolute", "as_posix", "expanduser")
_TEMPORARY = ("TemporaryDirectory", "mkdtemp", "gettempdir")
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%[-+ #\d.]*[a-z]")
_PARTS: dict[str, Callable[[str], str]] = {
    "parent": lambda path: posixpath.dirname(path) or (ANY if ANY in path else "."),
    "name": posixpath.basename,
    "stem": lambda path: posixpath.splitext(posixpath.basename(path))[0],
}


def paths_of(node: ast.expr, bindings: Bindings) -> list[str]:
    return _Evaluation(bindings).paths(node, {})


class _Evaluation:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, self._steps = bindings, 0
        self._open: list[ast.expr] = []

    def paths(self, node: ast.expr, within: Mapping[Function, ast.Call]) -> list[str]:
        self._steps += 1
        if node in self._open or len(self._open) > DEEPEST or self._steps > MOST_STEPS:
            return [ANY]
        self._open.append(node)
        found = list(dict.fromkeys(islice(self._evaluate(node, within), MOST_PATHS)))
        self._open.pop()
        return found or [ANY]

    def _evaluate(self, node: ast.expr, within: Mapping[Function, ast.Call]) -> Iterable[str]:
        match node:
            case ast.Constant(str(text)):
                return [text]
            case ast.Name("__file__"):
                return [str(self._bindings.file_of(node) or ANY)]
            case ast.JoinedStr(pieces):
                return map("".join, self._combinations(pieces, within))
            case ast.FormattedValue(value):
                return self.paths(value, within)
            case ast.BinOp(left, ast.Add(), right):
                return map("".join, self._combinations([left, right], within))
            case ast.BinOp(left, ast.Div(), right):
                return map(_joined, self._combinations([left, right], within))
            case ast.BinOp(left, ast.Mod()):
                return [_PLACEHOLDER.sub(ANY, each) for each in self.paths(left, within)]
            case ast.IfExp(_, first, second):
                return self._union([first, second], within)
            case ast.BoolOp(_, items) | ast.Tuple(items) | ast.List(items) | ast.Set(items):
                return self._union(items, within)
            case ast.Attribute(owner, part) if part in _PARTS:
                if known := [each for each in self.paths(owner, within) if each != ANY]:
                    return map(_PARTS[part], known)
            case ast.Call() if (found := self._called(node, within)) is not None:
                return found
        return self._union(self._bindings.values(node, within), within)

    def _called(self, call: ast.Call, within: Mapping[Function, ast.Call]) -> Iterable[str] | None:
        name, arguments = name_of(call.func), call.args
        owner = [call.func.value] if isinstance(call.func, ast.Attribute) else []
        if functions := self._bindings.functions.get(name):
            return [
                path
                for function in functions
                for value in _returned(function)
                for path in self.paths(value, {**within, function: call})
            ]
        if name in _TEMPORARY:
            return [TEMPORARY]
        if name in ("cwd", "getcwd"):
            return ["."]
        if name in _JOINING and not (owner and isinstance(owner[0], ast.Constant)):
            pieces = owner + arguments if name == "joinpath" else arguments
            return map(_joined, self._combinations(pieces, within))
        if name in _KEEPING and arguments:
            return self.paths(arguments[0], within)
        if name == "dirname" and arguments:
            return map(_PARTS["parent"], self.paths(arguments[0], within))
        if not owner:
            return None
        if name in _KEEPING_METHODS:
            return self.paths(owner[0], within)
        if name == "format":
            return [_PLACEHOLDER.sub(ANY, each) for each in self.paths(owner[0], within)]
        if name in ("with_name", "with_suffix", "replace"):
            return [_changed(name, *each) for each in self._combinations(owner + arguments, within)]
        return None

    def _union(self, nodes: Iterable[ast.expr], within: Mapping[Function, ast.Call]) -> list[str]:
        return [path for node in nodes for path in self.paths(node, within)]

    def _combinations(
        self, nodes: Iterable[ast.expr], within: Mapping[Function, ast.Call]
    ) -> Iterable[tuple[str, ...]]:
        return islice(product(*(self.paths(node, within) for node in nodes)), MOST_PATHS)


def _returned(function: Function) -> list[ast.expr]:
    if isinstance(function, ast.Lambda):
        return [function.body]
    return [n.value for n in ast.walk(function) if isinstance(n, ast.Return) and n.value]


def _joined(pieces: tuple[str, ...]) -> str:
    return posixpath.join(*pieces) if pieces else "."


def _changed(method: str, path: str, *arguments: str) -> str:
    match method, arguments:
        case "with_name", (name,):
            return _joined((_PARTS["parent"](path), name))
        case "with_suffix", (suffix,):
            return posixpath.splitext(path)[0] + suffix
        case "replace", (old, new) if ANY not in old:
            return path.replace(old, new)
    return ANY

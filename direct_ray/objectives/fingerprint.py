"""The digests of release 0.1.0, which its journals hold. Their values must never change.

They depend on the Python that took them and on its hash seed, so `Dialect` can take them as
another process would have. New journals hold those of `watch`.
"""

import ast
import dataclasses
import dis
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from direct_ray.objectives.bundle import digest

ORDERS = 200
_QUOTES = ("'", '"', '"""', "'''")


def imported(tree: ast.AST, file: Path, top: Path) -> Iterator[Path]:
    """Where the modules that some code imports would be, if they are below `top`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, names = top, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = file.parents[min(node.level, len(file.parents)) - 1] if node.level else top
            names = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
        else:
            continue
        for name in names:
            parts = name.split(".")
            for length in range(1, len(parts) + 1):
                stem = base.joinpath(*parts[:length])
                yield from (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")


def module_digests(
    path: Path, root: Path, unparse: Callable[[ast.AST], str] = ast.unparse
) -> dict[str, str]:
    """One digest for a file and for each file beside it that it imports, however indirectly."""
    found: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        if (file := waiting.pop()) in found:
            continue
        try:
            tree = ast.parse(file.read_bytes())
        except (SyntaxError, ValueError):
            found[file] = digest(file.read_bytes())
            continue
        found[file] = digest(unparse(tree))
        waiting += (each for each in imported(tree, file, path.parent) if each.is_file())
    return {
        f"file {file.relative_to(root) if file.is_relative_to(root) else file.name}": value
        for file, value in found.items()
    }


def callable_digest(function: object) -> str:
    """Covers the source, the constants that it refers to, and its helpers in the same module."""
    return Dialect().digest(function)


class _Requoted(ast.NodeTransformer):
    """Python 3.11 puts an f-string in quotes that are nowhere in it. Early releases of 3.12 and
    3.13 look at its fixed text alone."""

    def __init__(self, *, nesting: bool) -> None:
        self._nesting = nesting

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.AST:
        node.value = self.visit(node.value)
        if node.format_spec:
            self.generic_visit(node.format_spec)
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        self.generic_visit(node)
        text = ast.unparse(node)[1:]
        width = 3 if text[:3] in _QUOTES and len(text) > 5 else 1
        body = text[width:-width]
        fixed = "".join(str(each.value) for each in node.values if isinstance(each, ast.Constant))
        free = [quote for quote in _QUOTES if quote not in (fixed if self._nesting else body)]
        free.sort(key=lambda quote: body.endswith(quote[0]))
        return ast.Name(f"f{free[0]}{body}{free[0]}" if free else f"f{text}")


UNPARSERS: tuple[Callable[[ast.AST], str], ...] = (
    ast.unparse,
    lambda tree: ast.unparse(_Requoted(nesting=False).visit(tree)),
    lambda tree: ast.unparse(_Requoted(nesting=True).visit(tree)),
)


class Dialect:
    def __init__(self, unparse: Callable[[ast.AST], str] = ast.unparse) -> None:
        self.bytecode = False
        """Whether a function had no source to go by, so that only this Python agrees."""
        self.skipped: set[str] = set()
        """The names whose values were left out."""
        self._unparse = unparse
        self._order = 0
        self._order_matters = False
        self._seen: set[int] = set()
        self._known: dict[int, tuple[object, object]] = {}

    def digest(self, value: object, *, data: bool = False) -> str:
        self._seen = set()
        return digest(repr(self._value(value) if data else self._callable(value)))

    def digests(self, value: object, *, data: bool = False) -> Iterator[str]:
        """A helper with two callers went under whichever of them a set gave first."""
        for order in range(ORDERS):
            self._order = order
            yield self.digest(value, data=data)
            if not self._order_matters:
                return

    def _callable(self, function: Any) -> object:
        if id(function) in self._seen:
            self._order_matters = True
            return None
        self._seen.add(id(function))
        if isinstance(function, partial):
            return self._callable(function.func), self._value((function.args, function.keywords))
        if inspect.ismethod(function):
            self.skipped.add("self")
            return self._callable(function.__func__), self._frozen_state(function.__self__)
        if not isinstance(function, FunctionType):
            self.skipped.add("self")
            name = getattr(function, "__name__", type(function).__qualname__)
            call = type(function).__call__
            source = self._callable(call) if isinstance(call, FunctionType) else None
            return name, source, self._frozen_state(function)
        defaults = [self._constant("", value, function) for value in function.__defaults__ or ()]
        names = _referred(function, self._order)
        referred = {name: self._constant(name, value, function) for name, value in names}
        source = self._once(function, self._source)
        return source, defaults, sorted((k, v) for k, v in referred.items() if v is not None)

    def _once(self, value: Any, take: Callable[[Any], object]) -> object:
        if id(value) not in self._known:
            self._known[id(value)] = value, take(value)
        return self._known[id(value)][1]

    def _source(self, function: FunctionType) -> object:
        # A lambda's source is its whole line, which may hold the budget as well.
        if function.__name__ != "<lambda>":
            try:
                return self._unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
            except (OSError, SyntaxError):
                pass
        self.bytecode = True
        return [
            (step.opname, "" if isinstance(step.argval, CodeType | frozenset) else step.argrepr)
            for step in _instructions(function.__code__)
        ]

    def _constant(self, name: str, value: Any, user: FunctionType) -> object:
        if isinstance(value, FunctionType) and value.__module__ == user.__module__:
            return self._callable(value)
        if isinstance(value, int | float | complex | str | tuple) or hasattr(value, "tobytes"):
            return self._value(value)
        self.skipped.add(value.__name__ if isinstance(value, ModuleType) else name)
        return value.__qualname__ if isinstance(value, FunctionType) else self._frozen_state(value)

    def _frozen_state(self, value: Any) -> object:
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            frozen = value.__dataclass_params__.frozen  # type: ignore[attr-defined]
            fields = dataclasses.fields(value) if frozen else ()
            return [self._value(getattr(value, field.name)) for field in fields] or None
        return None

    def _value(self, value: Any, depth: int = 0) -> object:
        if isinstance(value, float):
            return float(value)
        if value is None or isinstance(value, int | complex | str | bytes | Path):
            return str(value)
        if depth > 8 or isinstance(value, type):
            return getattr(value, "__qualname__", None)
        if hasattr(value, "tobytes") and getattr(value, "dtype", None) != "O":
            return self._once(value, lambda array: digest(array.tobytes()))
        if isinstance(value, Mapping):
            return sorted((str(k), repr(self._value(v, depth + 1))) for k, v in value.items())
        if isinstance(value, list | tuple):
            return [self._value(each, depth + 1) for each in value]
        if callable(value):
            return self._callable(value)
        self.skipped.add("args")
        return type(value).__qualname__, self._value(getattr(value, "__dict__", None), depth + 1)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _referred(function: FunctionType, order: int) -> Iterator[tuple[str, object]]:
    """The outer names that a function reads and does not itself assign, as it would a counter."""
    steps = list(_instructions(function.__code__))
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} - assigned
    for name in sorted(names, key=lambda name: digest(f"{order} {name}")):
        yield name, function.__globals__.get(name)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name not in assigned and "empty" not in repr(cell):
            yield name, cell.cell_contents

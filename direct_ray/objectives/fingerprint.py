"""Digests that tell whether Python code has changed. Comments and layout do not count."""

import ast
import dataclasses
import dis
import inspect
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from direct_ray.objectives.bundle import digest


def module_digests(path: Path, root: Path) -> dict[str, str]:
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
        found[file] = digest(ast.unparse(tree))
        waiting += (each for each in _imported(tree, file, path.parent) if each.is_file())
    return {
        f"file {file.relative_to(root) if file.is_relative_to(root) else file.name}": value
        for file, value in found.items()
    }


def callable_digest(function: object) -> str:
    """Covers the source, the constants that it refers to, and its helpers in the same module."""
    return digest(repr(_callable(function, set())))


def value_digest(value: object) -> str:
    return digest(repr(_value(value, set())))


def _imported(tree: ast.AST, file: Path, top: Path) -> Iterator[Path]:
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


def _callable(function: Any, seen: set[int]) -> object:
    if id(function) in seen:
        return None
    seen.add(id(function))
    if isinstance(function, partial):
        return _callable(function.func, seen), _value((function.args, function.keywords), seen)
    if inspect.ismethod(function):
        return _callable(function.__func__, seen), _frozen_state(function.__self__, seen)
    if not isinstance(function, FunctionType):
        name = getattr(function, "__name__", type(function).__qualname__)
        call = type(function).__call__
        source = _callable(call, seen) if isinstance(call, FunctionType) else None
        return name, source, _frozen_state(function, seen)
    defaults = [_constant(value, function, seen) for value in function.__defaults__ or ()]
    referred = {name: _constant(value, function, seen) for name, value in _referred(function)}
    return _source(function), defaults, sorted((k, v) for k, v in referred.items() if v is not None)


def _source(function: FunctionType) -> object:
    # A lambda's source is its whole line, which may hold the budget as well.
    if function.__name__ != "<lambda>":
        try:
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
        except (OSError, SyntaxError):
            pass
    return [
        (step.opname, "" if isinstance(step.argval, CodeType | frozenset) else step.argrepr)
        for step in _instructions(function.__code__)
    ]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _referred(function: FunctionType) -> Iterator[tuple[str, object]]:
    """The outer names that a function reads and does not itself assign, as it would a counter."""
    steps = list(_instructions(function.__code__))
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for name in {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} - assigned:
        yield name, function.__globals__.get(name)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name not in assigned and "empty" not in repr(cell):
            yield name, cell.cell_contents


def _constant(value: Any, user: FunctionType, seen: set[int]) -> object:
    """Lists, dicts and objects are left out: they are as likely to be logs or caches as inputs."""
    if isinstance(value, FunctionType):
        same_module = value.__module__ == user.__module__
        return _callable(value, seen) if same_module else value.__qualname__
    if isinstance(value, int | float | complex | str | tuple) or hasattr(value, "tobytes"):
        return _value(value, seen)
    return _frozen_state(value, seen)


def _frozen_state(value: Any, seen: set[int]) -> object:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        frozen = value.__dataclass_params__.frozen  # type: ignore[attr-defined]
        fields = dataclasses.fields(value) if frozen else ()
        return [_value(getattr(value, field.name), seen) for field in fields] or None
    return None


def _value(value: Any, seen: set[int], depth: int = 0) -> object:
    if isinstance(value, float):
        return float(value)
    if value is None or isinstance(value, int | complex | str | bytes | Path):
        return str(value)
    if depth > 8 or isinstance(value, type):
        return getattr(value, "__qualname__", None)
    if hasattr(value, "tobytes") and getattr(value, "dtype", None) != "O":
        return digest(value.tobytes())
    if isinstance(value, Mapping):
        return sorted((str(k), repr(_value(v, seen, depth + 1))) for k, v in value.items())
    if isinstance(value, list | tuple):
        return [_value(each, seen, depth + 1) for each in value]
    if callable(value):
        return _callable(value, seen)
    return type(value).__qualname__, _value(getattr(value, "__dict__", None), seen, depth + 1)

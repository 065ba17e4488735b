"""Code as digests that are the same under every Python. Comments and layout do not count."""

import ast
import dis
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from direct_ray.objectives.bundle import digest

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_IDLE_FIELDS = ("ctx", "kind", "type_comment", "type_ignores", "returns")
_BARE = ("UNARY", "POP_JUMP", "JUMP_IF", "BINARY_SUBSCR")
_OPERANDS = {*dis.hasconst, *dis.hasname, *dis.haslocal, *dis.hasfree, *dis.hascompare}


class Code(NamedTuple):
    digest: str
    tree: Definition | None
    """Without source, the digest is of bytecode, and holds for this Python alone."""
    globals: frozenset[str]
    assigned: frozenset[str]
    """The global and closure names that it binds."""


def parse(source: str | bytes) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return None


def tree_digest(*trees: ast.AST) -> str:
    """Neither `ast.dump` nor `ast.unparse` gives the same text under each Python."""
    words, waiting = [], list[Any](trees)
    while waiting:
        match each := waiting.pop():
            case ast.Constant():
                words.append(_literal(each.value))
            case ast.AST():
                fields = {k: v for k, v in ast.iter_fields(each) if v and k not in _IDLE_FIELDS}
                words.append(f"{type(each).__name__}({','.join(sorted(fields))})")
                waiting += (_meant(each, fields[name]) for name in sorted(fields))
            case list():
                words.append(f"[{len(each)}]")
                waiting += each
            case _:
                words.append(ascii(each))
    return digest(" ".join(words))


# Also keeps the source that was loaded, should its file be edited while this process lives.
@lru_cache(maxsize=4096)
def read_code(code: CodeType) -> Code:
    steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
    loaded = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    stored = {s.argval for s in steps if s.opname in ("STORE_GLOBAL", "DELETE_GLOBAL")}
    cells = {s.argval for s in steps if s.opname == "STORE_DEREF"} & set(code.co_freevars)
    if tree := _definition(code):
        body = [tree.body] if isinstance(tree, ast.Lambda) else _meant(tree, tree.body)
        value = digest(f"{parameters(code)}{tree_digest(*body)}")
    else:
        value = digest(repr([(s.opname, _literal(s.argval)) for s in steps if s.opname != "NOP"]))
    return Code(value, tree, frozenset(loaded | stored), frozenset(stored | cells))


def parameters(code: CodeType) -> tuple[str, ...]:
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _meant(owner: ast.AST, field: Any) -> Any:
    """Leaves out docstrings, and evens out how Pythons cut up the text of an f-string."""
    if not isinstance(field, list):
        return field
    if not isinstance(owner, ast.JoinedStr):
        return [n for n in field if not (type(n) is ast.Expr and type(n.value) is ast.Constant)]
    pieces: list[Any] = [""]
    for each in field:
        if isinstance(each, ast.Constant):
            pieces[-1] += each.value
        else:
            pieces += [each, ""]
    return pieces


def _literal(value: object) -> str:
    if isinstance(value, frozenset):
        return str(sorted(map(_literal, value)))
    if isinstance(value, CodeType):
        return "code"
    return hex(value) if type(value) is int else ascii(value)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _definition(code: CodeType) -> Definition | None:
    linecache.checkcache(code.co_filename)
    trees, codes = _compiled("".join(linecache.getlines(code.co_filename)))
    # The file may have been edited since it was loaded, so the line alone proves nothing.
    gist, named = _gist(code), codes.get(code.co_name, [])
    for twin in sorted(named, key=lambda each: abs(each.co_firstlineno - code.co_firstlineno)):
        if _gist(twin) == gist:
            found = [
                t for t in trees.get((twin.co_name, twin.co_firstlineno), ()) if _holds(t, twin)
            ]
            return found[-1] if found else None
    return None


@lru_cache(maxsize=32)
def _compiled(source: str) -> tuple[dict[Any, list[Definition]], dict[Any, list[CodeType]]]:
    """A file's definitions by name and first line, the outer ones first, and its code by name."""
    trees: dict[Any, list[Definition]] = {}
    codes: dict[Any, list[CodeType]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
            module, whole = ast.parse(source), compile(source, "", "exec", flags, True)
    except (SyntaxError, ValueError, RecursionError):
        return trees, codes
    for node in ast.walk(module):
        if isinstance(node, Definition):
            line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            trees.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    for code in _nested(whole):
        codes.setdefault(code.co_name, []).append(code)
    return trees, codes


def _gist(code: CodeType) -> list[str]:
    """Operands and operators only: a notebook compiles the same source to other instructions."""
    return [
        step.opname if step.opname.startswith(_BARE) else _literal(step.argval)
        for each in _nested(code)
        for step in dis.get_instructions(each)
        if step.opcode in _OPERANDS or step.opname.endswith("_OP") or step.opname.startswith(_BARE)
    ]


def _holds(tree: Definition, code: CodeType) -> bool:
    """Tells apart the lambdas of one line."""
    if not isinstance(tree, ast.Lambda):
        return True
    body = tree.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    places = [step.positions for step in dis.get_instructions(code) if "RETURN" not in step.opname]
    return all(
        start <= (p.lineno or 0, p.col_offset or 0) and (p.end_lineno or 0, p.end_col_offset) <= end
        for p in places
        if p and p.end_col_offset
    )

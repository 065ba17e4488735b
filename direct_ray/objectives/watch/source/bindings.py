"""What a variable, an attribute or a key may be set to, as far as the code's text shows."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
Chain = tuple[str, ...]
"""The words of an expression like `config["output"].path`."""

UNKNOWN = ast.Constant(...)


class Bindings:
    def __init__(self, trees: Mapping[ast.AST, Path], held: Mapping[str, str]) -> None:
        """`held` has the strings that live objects hold, each with the name of its part."""
        self.calls: list[ast.Call] = []
        self.functions = defaultdict[str, list[Function]](list)
        self.mentioned: set[str] = set()
        self._files = trees
        self._callers = defaultdict[str, list[ast.Call]](list)
        self._variables = defaultdict[tuple[ast.AST, str], list[tuple[ast.Name, ast.expr]]](list)
        self._settings = defaultdict[str, list[tuple[Chain, ast.expr]]](list)
        nodes = dict.fromkeys(node for tree in trees for node in ast.walk(tree))
        self._parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
        for node in nodes:
            self._note(node)
        for text, part in held.items():
            chain = tuple(re.findall(r"\w+", re.sub(r" \(\d+\)$| as a whole", "", part)))
            self._set(chain, ast.Constant(text))

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self._parents:
            yield (node := self._parents[node])

    def file_of(self, node: ast.AST) -> Path | None:
        return next((self._files[a] for a in self.ancestors(node) if a in self._files), None)

    def values(self, node: ast.expr, within: Mapping[Function, ast.Call]) -> list[ast.expr]:
        """`within` has the one call that is meant, for the functions that are being followed."""
        if not isinstance(node, ast.Name):
            return self._setting(_chain(node))
        for depth, scope in enumerate(self._scopes(node)):
            bound = self._variables.get((scope, node.id), [])
            values, is_settled = self._reaching(node, bound) if not depth else (bound, False)
            found = [value for _, value in values]
            if isinstance(scope, Function) and node.id in _parameters(scope) and not is_settled:
                return found + self._arguments(scope, node.id, within)
            if bound:
                return found
        return self._setting((node.id,))

    def _note(self, node: ast.AST) -> None:
        self.mentioned.add(name_of(node))
        match node:
            case ast.Call(function, _, keywords):
                self.calls.append(node)
                self._callers[name_of(function)].append(node)
                for each in (each for each in keywords if each.arg):
                    self._set(("()", str(each.arg)), each.value)
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name):
                self.functions[name].append(node)
            case ast.Assign(targets, value):
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, value) | ast.NamedExpr(target, value) if value:
                self._assign(target, value)
            case ast.For(target, values) | ast.comprehension(target, values):
                self._assign(target, values if isinstance(target, ast.Name) else UNKNOWN)
            case ast.withitem(value, target) if target:
                self._assign(target, value)

    def _assign(self, target: ast.expr, value: ast.expr) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            values = getattr(value, "elts", [])
            values = values if len(values) == len(target.elts) else [UNKNOWN] * len(target.elts)
            for pair in zip(target.elts, values, strict=True):
                self._assign(*pair)
            return
        scope = next(self._scopes(target), None)
        in_class = any(isinstance(a, ast.ClassDef) for a in self.ancestors(target))
        is_local = isinstance(scope, Function)
        if isinstance(target, ast.Name) and scope and (is_local or not in_class):
            self._variables[scope, target.id].append((target, value))
            if isinstance(value, ast.Lambda):
                self.functions[target.id].append(value)
        self._set(_chain(target), value, only_inside=is_local and isinstance(target, ast.Name))

    def _set(self, chain: Chain, value: ast.expr, *, only_inside: bool = False) -> None:
        if chain and not only_inside:
            self._settings[chain[-1]].append((chain, value))
        match value:
            case ast.Dict(keys, values):
                for key, each in zip(keys, values, strict=True):
                    if isinstance(key, ast.Constant):
                        self._set((*chain, str(key.value)), each)
            case ast.List(items) | ast.Tuple(items):
                for index, each in enumerate(items):
                    self._set((*chain, str(index)), each)
            case ast.Call(_, _, keywords):
                for keyword in (each for each in keywords if each.arg):
                    self._set((*chain, str(keyword.arg)), keyword.value)

    def _setting(self, chain: Chain) -> list[ast.expr]:
        """Those whose words agree furthest, so that `output.path` is not `source.path`."""
        known = self._settings.get(chain[-1], []) if chain else []
        # An index alone says nothing about which list is meant.
        least = 2 if chain and chain[-1].isdecimal() else 1
        for length in range(len(chain), least - 1, -1):
            if found := [value for other, value in known if other[-length:] == chain[-length:]]:
                return found
        return []

    def _scopes(self, node: ast.AST) -> Iterator[ast.AST]:
        return (a for a in self.ancestors(node) if isinstance(a, Function | ast.Module))

    def _reaching(
        self, use: ast.Name, bound: list[tuple[ast.Name, ast.expr]]
    ) -> tuple[list[tuple[ast.Name, ast.expr]], bool]:
        """The assignments back to the last that is sure to have run, and whether there is one."""
        around, found = set(self.ancestors(use)), []
        for target, value in sorted(bound, key=lambda pair: _place(pair[0]), reverse=True):
            is_loop = isinstance(self._parents[target], ast.comprehension)
            if value in around or (_place(target) > _place(use) and not is_loop):
                continue
            found.append((target, value))
            statement = next((a for a in self.ancestors(target) if isinstance(a, ast.stmt)), use)
            if statement in around or (not is_loop and self._parents.get(statement) in around):
                return found, True
        return found, False

    def _arguments(
        self, function: Function, name: str, within: Mapping[Function, ast.Call]
    ) -> list[ast.expr]:
        signature, owner = function.args, self._parents.get(function)
        positional = [each.arg for each in (*signature.posonlyargs, *signature.args)]
        defaults = dict(zip(positional[::-1], signature.defaults[::-1], strict=False))
        named = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
        default = (defaults | {each.arg: value for each, value in named}).get(name) or UNKNOWN
        if positional[:1] in (["self"], ["cls"]):
            del positional[0]
        called = getattr(function, "name", "")
        called = owner.name if called == "__init__" and isinstance(owner, ast.ClassDef) else called
        calls = [within[function]] if function in within else self._callers.get(called or "-", [])
        given = [
            dict(zip(positional, call.args, strict=False))
            | {str(each.arg): each.value for each in call.keywords}
            for call in calls
        ]
        return [each.get(name, default) for each in given] or [default, *self._setting((name,))]


def name_of(node: ast.AST) -> str:
    """The last word of a variable, an attribute or an import."""
    match node:
        case ast.Name(name) | ast.Attribute(_, name) | ast.alias(name):
            return name
    return ""


def _chain(node: ast.expr) -> Chain:
    match node:
        case ast.Name(name):
            return (name,)
        case ast.Attribute(owner, name):
            return (*_chain(owner), name)
        case ast.Subscript(owner, ast.Constant(key)):
            return (*_chain(owner), str(key))
        case ast.Call(ast.Attribute(owner, "get"), [ast.Constant(key), *_]):
            return (*_chain(owner), str(key))
    return ()


def _parameters(function: Function) -> set[str]:
    signature = function.args
    return {each.arg for each in (*signature.posonlyargs, *signature.args, *signature.kwonlyargs)}


def _place(node: ast.expr) -> tuple[int, int]:
    return node.lineno, node.col_offset

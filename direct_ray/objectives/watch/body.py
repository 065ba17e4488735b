"""One function's statements: what they read, change and call. Unknown syntax uses values whole."""

import ast
import importlib.util
import sys
from collections.abc import Callable, Iterable, Sequence
from types import FunctionType

import numpy as np

from direct_ray.objectives.watch.objects import is_a
from direct_ray.objectives.watch.reach import Bound, Graph, Node, Values
from direct_ray.objectives.watch.source.syntax import Definition

CHANGING_METHODS = frozenset(
    {"append", "appendleft", "extend", "extendleft", "insert", "add", "update", "setdefault"}
    | {"pop", "popleft", "popitem", "remove", "discard", "clear", "sort", "reverse", "rotate"}
    | {"fill", "put", "put_nowait", "move_to_end", "subtract", "write", "fit", "reset", "set"}
    | {"__setitem__", "__next__"}
)
_CHANGING_FUNCTIONS = ("next", "setattr", "heappush", "heappop", "insort", "shuffle", "copyto")
_BLOCKS = (ast.For, ast.AsyncFor, ast.While, ast.ClassDef)

Call = Callable[[Node | Bound, list[Values], dict[str, Values]], Values]


class Body:
    def __init__(
        self,
        graph: Graph,
        call: Call,
        function: FunctionType,
        outer: dict[str, Values],
        local: dict[str, Values],
        extra: Sequence[Values],
    ) -> None:
        self.mentioned: set[str] = set()
        self._graph, self._call, self._function = graph, call, function
        self._outer, self._extra = outer, extra
        self._local, self._ever = dict(local), dict(local)
        self._variables: set[str] = set()
        self._returned: Values = []
        self._inner: list[Definition] = []
        self._in_order = True
        """Whether statements run once and as written, so that an alias can be followed."""

    def read(self, tree: Definition, assigned: frozenset[str]) -> Values:
        self._assigned, self._rest = assigned, tree.args.vararg and tree.args.vararg.arg
        self._top = [ast.Return(tree.body)] if isinstance(tree, ast.Lambda) else tree.body
        self._use(self._top)
        self._local, self._in_order = self._ever, False
        while self._inner:
            self._use(ast.iter_child_nodes(self._inner.pop()))
        return self._returned

    def _use(self, trees: Iterable[ast.AST]) -> Values:
        values = [value for tree in trees for value in self._values(tree)]
        self._graph.use(values)
        return values

    def _nodes(self, tree: ast.AST) -> list[Node]:
        values = self._values(tree)
        self._graph.use([each for each in values if isinstance(each, Bound)])
        return [each for each in values if isinstance(each, Node)]

    def _values(self, tree: ast.AST) -> Values:
        match tree:
            case ast.Name(name, ast.Load()):
                return self._named(name)
            case ast.Attribute(base, name, context):
                return self._step(self._nodes(base), context, name, f".{name}")
            case ast.Subscript(base, index, context):
                self._use([index])
                return self._step(self._nodes(base), context, None, _constant(index))
            case ast.Call():
                return self._called(tree)
            case ast.IfExp(test, first, second):
                self._use([test])
                return self._values(first) + self._values(second)
            case ast.BoolOp(_, operands):
                return self._use(operands)
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.Lambda():
                self._inner.append(tree)
            case _:
                self._statement(tree)
        return []

    def _statement(self, tree: ast.AST) -> None:
        in_order, self._in_order = self._in_order, self._in_order and not isinstance(tree, _BLOCKS)
        match tree:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                self._alias(name, self._values(value) if value else [], replace=tree in self._top)
            case ast.AugAssign(target, _, value):
                self._use([value])
                name = getattr(target, "id", "")
                changed = self._named(name) if name else self._values(target)
                self._graph.use(changed)
                _change(changed, (list, set, dict, np.ndarray))
            case ast.For(ast.Name(name), source):
                self._alias(name, self._step(self._nodes(source), ast.Load(), None, None))
                self._use([*tree.body, *tree.orelse])
            case ast.Return(value) if value:
                self._returned += self._use([value])
            case ast.Import() | ast.ImportFrom():
                self._import(tree)
            case _:
                self._use(ast.iter_child_nodes(tree))
        self._in_order = in_order

    def _named(self, name: str) -> Values:
        self.mentioned.add(name)
        return self._local.get(name, []) + self._outer.get(name, [])

    def _alias(self, name: str, values: Values, *, replace: bool = False) -> None:
        if not self._in_order or name in self._assigned:
            self._graph.use(values)
        self._variables.add(name)
        kept = [] if replace else self._local.get(name, [])
        self._local[name] = list(dict.fromkeys(kept + values))
        self._ever[name] = list(dict.fromkeys(self._ever.get(name, []) + values))

    def _step(self, owners: list[Node], use: ast.AST, name: str | None, key: object) -> Values:
        """Take the attribute of that name, or else the item of that key."""
        found: Values = []
        for owner in owners:
            found += self._graph.attribute(owner, name) if name else self._graph.item(owner, key)
            label = f".{name}" if name else f"[{key!a}]"
            if not isinstance(use, ast.Load):
                owner.assigned.add(label)
                owner.changed |= label not in owner.edges
        return list(dict.fromkeys(found))

    def _called(self, tree: ast.Call) -> Values:
        given: list[Values] = []
        for each in tree.args:
            rest = isinstance(each, ast.Starred) and getattr(each.value, "id", "") == self._rest
            given += self._extra if rest else [self._values(each)]
        named = {each.arg or "": self._values(each.value) for each in tree.keywords}
        name = getattr(tree.func, "attr", None) or getattr(tree.func, "id", None)
        if named.get("") or any(isinstance(each, ast.Starred) for each in tree.args):
            self._graph.use([each for values in given for each in values] + named.pop("", []))
        _change(named.get("out", []), np.ndarray)
        if given and name in _CHANGING_FUNCTIONS:
            _change(given[0], object)
        callees, found = self._callees(tree)
        if name == "type" and given:
            found += [self._graph.node(type(n.value)) for n in given[0] if isinstance(n, Node)]
        for callee in callees:
            found += self._call(callee, given, named)
        # The callee may also be something that is not known yet.
        if not callees or _root(tree.func) in self._variables:
            self._graph.use([each for values in (*given, *named.values()) for each in values])
        return list(dict.fromkeys(found))

    def _callees(self, tree: ast.Call) -> tuple[Values, Values]:
        """The functions that are called, and what the methods of containers give."""
        if not isinstance(tree.func, ast.Attribute):
            return self._values(tree.func), []
        callees, found, name = list[Node | Bound](), list[Node | Bound](), tree.func.attr
        for owner in self._nodes(tree.func.value):
            if is_a(owner.value, dict) and not owner.scope and name in ("get", "setdefault"):
                key = _constant(tree.args[0]) if tree.args else None
                use = ast.Load() if name == "get" or key in dict.keys(owner.value) else ast.Store()
                found += self._step([owner], use, None, key)
                if type(owner.value) is dict:
                    continue
            methods = self._graph.attribute(owner, name)
            callees += [each for each in methods if isinstance(each, Bound) or callable(each.value)]
            if name in CHANGING_METHODS and not any(isinstance(m, Bound) for m in methods):
                owner.changed |= not owner.scope
        return callees, found

    def _import(self, tree: ast.Import | ast.ImportFrom) -> None:
        """Nothing is imported for this: a module that is not loaded yet is watched as a file."""
        for alias in tree.names:
            if isinstance(tree, ast.Import):
                name = alias.name if alias.asname else alias.name.partition(".")[0]
            else:
                name = "." * tree.level + (tree.module or "")
                package = self._function.__globals__.get("__package__")
                name = importlib.util.resolve_name(name, package) if package else name
            if name not in sys.modules or not self._graph.follows(sys.modules[name]):
                continue
            module = self._graph.edge(
                self._graph.node(self._function), f"@{name}", sys.modules[name]
            )
            if isinstance(tree, ast.Import):
                self._alias(alias.asname or name, [module])
            else:
                self._alias(alias.asname or alias.name, self._graph.attribute(module, alias.name))


def _root(tree: ast.AST) -> str | None:
    while isinstance(tree, ast.Attribute | ast.Subscript):
        tree = tree.value
    return getattr(tree, "id", None)


def _constant(tree: ast.AST) -> object:
    return tree.value if isinstance(tree, ast.Constant) else None


def _change(values: Values, kinds: type | tuple[type, ...]) -> None:
    for each in values:
        if isinstance(each, Node) and is_a(each.value, kinds):
            each.changed = True

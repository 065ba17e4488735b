"""Reading functions in place of running them, with each name standing for the objects it may be."""

import ast
import contextlib
from collections.abc import Sequence
from functools import partial
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any

from direct_ray.objectives.watch.body import CHANGING_METHODS, Body
from direct_ray.objectives.watch.objects import MISSING, attributes, is_a
from direct_ray.objectives.watch.reach import Bound, Graph, Node, Values
from direct_ray.objectives.watch.source.syntax import parameters, read_code

MOST_CALLS = 5_000
DEEPEST_CALL = 20

# With these, code reaches names that it does not spell out.
_UNSEEN = frozenset(("eval", "exec", "globals", "__import__"))


class Calls:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.trees: dict[ast.AST, dict[str, Any]] = {}
        """Each definition that was read, with its globals."""
        self.unseen: set[str] = set()
        self._returned: dict[object, Values] = {}
        self._depth = 0

    def finish(self) -> None:
        graph = self.graph
        graph.expand()
        while graph.entered:
            self.call(graph.entered.popleft(), [], {})
            graph.expand()

    def call(self, callee: Node | Bound, given: list[Values], named: dict[str, Values]) -> Values:
        """Return what the call may return."""
        if isinstance(callee, Bound):
            return self.call(callee.method, [[callee.owner], *given], named)
        if self._depth < DEEPEST_CALL and len(self._returned) < MOST_CALLS:
            self._depth += 1
            try:
                if (found := self._dispatch(callee, given, named)) is not None:
                    return found
            finally:
                self._depth -= 1
        elif not self._depth:
            self.unseen.add("some of its many helpers")
        self.graph.use([callee])
        for values in (*given, *named.values()):
            self.graph.use(values)
        return []

    def _dispatch(self, node: Node, given: list[Values], named: dict[str, Values]) -> Values | None:
        graph, value = self.graph, node.value
        if type(value) is FunctionType and graph.follows(value):
            return self._enter(node, given, named)
        if type(value) is MethodType:
            method = graph.edge(node, ".__func__", value.__func__)
            return self.call(Bound(method, graph.edge(node, "", value.__self__)), given, named)
        if type(value) is partial:
            fixed: dict[str, Values] = {k: [graph.node(v)] for k, v in value.keywords.items()}
            first: list[Values] = [[graph.node(each)] for each in value.args]
            return self.call(graph.node(value.func), first + given, fixed | named)
        if node.scope or is_a(value, type):
            return None
        if graph.follows(value):
            methods = [m for m in graph.attribute(node, "__call__") if isinstance(m, Bound)]
            return self.call(methods[0], given, named) if methods else None
        if is_a(value, BuiltinMethodType) and value.__name__ in CHANGING_METHODS:
            graph.node(value.__self__).changed = True
        elif "__wrapped__" in attributes(value):
            self.call(graph.node(attributes(value)["__wrapped__"]), given, named)
        return None

    def _enter(self, node: Node, given: list[Values], named: dict[str, Values]) -> Values:
        key = node, tuple(map(tuple, given)), tuple((k, *v) for k, v in named.items())
        if key in self._returned:
            return self._returned[key]
        self._returned[key] = []
        code, outer = read_code(node.value.__code__), self._outer_names(node)
        local, extra = self._bind(node, given, named)
        self.unseen |= {f"{name}()" for name in code.globals & _UNSEEN}
        self.unseen |= (
            {"import_module()"} if "import_module" in node.value.__code__.co_names else set()
        )
        unread = [*outer.values(), *local.values()]
        if code.tree and not code.globals & (_UNSEEN | {"locals", "vars", "super"}):
            unread = []
        if code.tree:
            self.trees[code.tree] = node.value.__globals__
            body = Body(self.graph, self.call, node.value, outer, local, extra)
            try:
                self._returned[key] = body.read(code.tree, code.assigned)
                unread += [outer[name] for name in sorted(outer.keys() - body.mentioned)]
            except RecursionError:
                unread = [*outer.values(), *local.values()]
        for values in unread:
            self.graph.use(values)
        return self._returned[key]

    def _outer_names(self, node: Node) -> dict[str, Values]:
        graph, function = self.graph, node.value
        code, names = read_code(function.__code__), dict[str, Values]()
        scope = node.edges["@"] = graph.scope(function.__globals__)
        for name in sorted(code.globals):
            if name in scope.value or name in code.assigned:
                names[name] = graph.attribute(scope, name)
            scope.assigned |= {f".{name}"} if name in code.assigned else set()
        closure = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, cell in closure:
            content, holder = MISSING, graph.edge(node, f"={name}", cell)
            with contextlib.suppress(ValueError):
                content = cell.cell_contents
            names[name] = [graph.edge(holder, "", content)]
            holder.assigned |= {""} if name in code.assigned else set()
        return names

    def _bind(
        self, node: Node, given: list[Values], named: dict[str, Values]
    ) -> tuple[dict[str, Values], Sequence[Values]]:
        """The parameters' values, and the arguments that go to `*args`."""
        function, count = node.value, node.value.__code__.co_argcount
        names = parameters(function.__code__)
        last = zip(names[:count][::-1], (function.__defaults__ or ())[::-1], strict=False)
        defaults = dict(last) | (function.__kwdefaults__ or {})
        local: dict[str, Values] = {name: [] for name in names}
        for name, value in defaults.items():
            local[name] = [self.graph.edge(node, f"={name}", value)]
        for name, values in (*zip(names[:count], given, strict=False), *named.items()):
            local[name] = local.get(name, []) + values
        for values in (*given[count:], *(named[name] for name in named if name not in names)):
            self.graph.use(values)
        return local, given[count:]

"""The graph of what a function can reach, and of what its code says that it changes.

Only the attributes and keys that the code names are followed, so a budget that lies beside the
settings does not count. An object that is used in any other way counts whole.
"""

from argparse import Namespace
from collections import defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum, EnumType
from functools import cached_property
from itertools import islice
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from direct_ray.objectives.watch.contents import contents_of
from direct_ray.objectives.watch.data import ROW, Contents
from direct_ray.objectives.watch.objects import (
    MISSING,
    attributes,
    is_a,
    is_users,
    member,
    scope_of,
)

MOST_NODES = 50_000
MOST_COST = 2_000_000
"""In items, or in kilobytes of arrays."""


@dataclass(eq=False)
class Node:
    value: Any
    edges: dict[str, "Node"] = field(default_factory=dict)
    whole: bool = False
    contents: Contents | None = None
    """Of a node that counts whole, unless the walk ran out of room before it."""
    scope: bool = False
    """The value is a module's globals."""
    changed: bool = False
    """The code changes it in place."""
    assigned: set[str] = field(default_factory=set)
    """The edges that the code binds anew."""


class Bound(NamedTuple):
    method: Node
    owner: Node


Values = list[Node | Bound]
"""All that an expression may stand for, as far as is known before a call."""


class Graph:
    def __init__(self, home: dict[str, Any]) -> None:
        self.home = home
        """The globals of the objective's module, which is followed even if it is installed."""
        self.entered: deque[Node | Bound] = deque()
        """Functions that unknown code may call, and whose own code is still to be read."""
        self._nodes: dict[int, Node] = {}
        self._waiting: deque[Node] = deque()
        self._cost = 0

    def follows(self, value: Any) -> bool:
        scope = scope_of(value)
        return scope is self.home or is_users(scope)

    def narrows(self, value: Any) -> bool:
        """Whether only the parts of it that are named need count."""
        plain = (dict, SimpleNamespace, Namespace, MethodType, CellType)
        return type(value) in plain or (self.follows(value) and not is_a(value, (Enum, EnumType)))

    def node(self, value: Any) -> Node:
        if is_a(value, ModuleType) and self.follows(value):
            return self.scope(attributes(value))
        if (node := self._nodes.get(id(value))) is None:
            node = self._nodes[id(value)] = Node(value)
            if not self.narrows(value):
                self.use([node])
        return node

    def scope(self, names: dict[str, Any]) -> Node:
        node = self._nodes.setdefault(id(names), Node(names))
        node.scope = True
        return node

    def edge(self, owner: Node, label: str, value: Any) -> Node:
        if label not in owner.edges:
            owner.edges[label] = self.node(value)
        return owner.edges[label]

    def attribute(self, owner: Node, name: str) -> Values:
        value, label = owner.value, f".{name}"
        if owner.scope:
            return [self.edge(owner, label, value.get(name, MISSING))]
        narrow = self.follows(value) or type(value) in (SimpleNamespace, Namespace)
        if not narrow or (name.startswith("__") and name != "__call__"):
            self.use([owner])
            return [self.node(type(value))] if name == "__class__" else []
        if is_a(value, EnumType) and name in value._member_map_:
            return []
        if is_a(value, type):
            return self._member(owner, owner, name)
        found: Values = []
        if not is_a(member(type(value), name), cached_property):
            found.append(self.edge(owner, label, attributes(value).get(name, MISSING)))
        if type(value) is FunctionType:
            self.entered.append(owner)
            return found
        return found + self._member(owner, self.edge(owner, ".__class__", type(value)), name)

    def item(self, owner: Node, key: object) -> Values:
        if type(owner.value) is dict and type(key) is str and not owner.scope:
            return [self.edge(owner, f"[{key!a}]", owner.value.get(key, MISSING))]
        self.use([owner])
        self.expand()
        owner.changed |= is_a(owner.value, defaultdict)
        if (named := owner.edges.get(f"[{key!a}]")) is not None:
            return [named]
        inner = (node for label, node in owner.edges.items() if not label.startswith("."))
        return list(islice(inner, ROW))

    def use(self, values: Values) -> None:
        """They go where the code cannot be followed, so all that they hold counts."""
        for each in values:
            if isinstance(each, Bound):
                self.entered.append(each)
            elif not each.whole:
                each.whole = True
                self._waiting.append(each)

    def expand(self) -> None:
        while self._waiting:
            node = self._waiting.popleft()
            if len(self._nodes) < MOST_NODES and self._cost < MOST_COST:
                node.contents = found = self._contents(node)
                self._cost += found.cost
                if len(self._nodes) + len(found.children) > MOST_NODES:
                    node.contents = None
                    continue
                for label in sorted(found.children):
                    self.use([self.edge(node, label, found.children[label])])

    def _contents(self, node: Node) -> Contents:
        value, found = node.value, Contents()
        if node.scope:
            found.name({k: v for k, v in value.items() if not k.startswith("__")})
        elif type(value) is MethodType:
            self.entered.append(node)
        elif type(value) is FunctionType and self.follows(value):
            self.entered.append(node)
            found.name({k: v for k, v in vars(value).items() if not k.startswith("__")})
        else:
            return contents_of(value)
        return found

    def _member(self, owner: Node, kind: Node, name: str) -> Values:
        value = member(kind.value, name)
        if value is MISSING or type(value).__name__ == "member_descriptor":
            hooks = (
                member(type(owner.value), hook) for hook in ("__getattr__", "__getattribute__")
            )
            absent = name not in attributes(owner.value)
            if absent and any(type(hook) is FunctionType for hook in hooks):
                self.use([owner])
            return [self.edge(kind, f".{name}", MISSING)]
        node = self.edge(kind, f".{name}", value)
        if is_a(value, staticmethod):
            return [self.node(value.__func__)]
        if is_a(value, classmethod):
            return [Bound(self.node(value.__func__), kind)]
        if member(type(value), "__get__") is MISSING or (owner is kind and callable(value)):
            return [node]
        if type(value) is FunctionType or "__wrapped__" in attributes(value):
            return [Bound(node, owner)]
        if type(value) in (property, cached_property):
            methods = (value.fget, value.fset) if is_a(value, property) else (value.func,)
            self.use([Bound(self.node(each), owner) for each in methods if each])
        else:
            self.use([owner, node])
        return []

"""An expression as a tree."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


class ExpressionError(ValueError):
    """An expression cannot be read, or has no value for these names."""


class ForbiddenError(ExpressionError):
    """Text that is no expression, and nobody's name for an output either."""


class MistakeError(ExpressionError):
    """An expression does not fit the objective's outputs, whatever the design."""


class MismatchError(ExpressionError):
    """A design's series does not fit, as when it stopped early. Those of other designs may."""


class UnknownNameError(ExpressionError):
    def __init__(self, name: str, message: str = "") -> None:
        super().__init__(message or f"{name!r} is unknown.")
        self.name = name


class Node(NamedTuple):
    kind: str
    """"number", "name", "index", "lookup", "series", "cases", "negate", an operator or a
    function."""
    args: tuple["Node", ...] = ()
    value: Any = None
    """The number or numbers, the name, the index or the cases; or a function of the value of the
    one argument."""
    text: str = ""
    """As the user wrote it."""

    def walk(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.args)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(each.value for each in self.walk() if each.kind == "name"))

    def replaced(self, by: Callable[["Node"], "Node | None"]) -> "Node":
        """From the top down; what takes a node's place is not looked into."""
        if (other := by(self)) is not None:
            return other
        return self._replace(args=tuple([each.replaced(by) for each in self.args]))


def name_node(name: str) -> Node:
    return Node("name", (), name, name)

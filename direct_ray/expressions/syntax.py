"""From text to a tree.

Names, numbers and quoted text are first replaced by plain identifiers, so that Python's parser sees
only operators and brackets, and a name may be anything.
"""

import ast
import math
import re
from functools import lru_cache

from direct_ray import limits
from direct_ray.errors import shorten, suggest
from direct_ray.expressions.nodes import ExpressionError, ForbiddenError, Node
from direct_ray.expressions.values import ARGUMENTS, evaluate, flat

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*(?:\.\w+)*)|`(?P<ticked>[^`]+)`|(?P<quoted>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[-+*/^(),\[\]\u2212\u00d7])|(?P<other>\S))""",
    re.VERBOSE,
)
_SPELLINGS = {"^": "**", "\u2212": "-", "\u00d7": "*"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SYNONYMS = {"ln": "log", "average": "mean", "avg": "mean", "trapz": "integral"}
_PYTHON = re.compile(r"\.__|__\s*\(")
_TICKS = "A name with spaces or signs goes in `backticks`."


@lru_cache(maxsize=4096)
def parse(text: str, *, lookups: bool = False) -> Node:
    """With `lookups`, a name may be an index, as the column in a fit's `head[well]` is."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ForbiddenError(f"is over the limit of {limits.EXPRESSION_LENGTH} characters.")
    if _PYTHON.search(re.sub("`[^`]*`", "", text)):
        raise ForbiddenError(f"{shorten(text, 80)!r} is Python. Only arithmetic is allowed.")
    return _Parser(text, lookups).tree()


class _Parser:
    def __init__(self, text: str, lookups: bool) -> None:
        self._text, self._source, self._lookups = text, "", lookups
        self._tokens: dict[int, re.Match[str]] = {}
        """By each place in the source at which one starts or ends."""
        depth = 0
        for token in _TOKEN.finditer(text.rstrip()):
            if other := token["other"]:
                raise self._error(f"{other!r} has no meaning here. {_TICKS}")
            word = _SPELLINGS.get(token["sign"], token["sign"]) or "x"
            if (depth := depth + (word in "([") - (word in ")]")) > limits.NESTING:
                raise ForbiddenError(limits.TOO_DEEP)
            self._tokens[len(self._source)] = self._tokens[len(self._source + word)] = token
            self._source += f"{word} "

    def tree(self) -> Node:
        try:
            body = ast.parse(self._source, mode="eval").body
        except SyntaxError:
            balanced = self._source.count("(") == self._source.count(")")
            cause = f"an operator or a value is missing. {_TICKS}"
            raise self._error(cause if balanced else "its brackets do not match.") from None
        except (RecursionError, MemoryError):
            raise ForbiddenError(_TOO_LONG) from None
        return self._node(body, 0)

    def _node(self, tree: ast.expr, depth: int) -> Node:
        if depth > limits.EXPRESSION_DEPTH:
            raise ForbiddenError(_TOO_LONG)
        first, last = self._tokens[tree.col_offset], self._tokens[tree.end_col_offset or 0]
        text = self._text[first.start() : last.end()].strip()
        if isinstance(tree, ast.Name):
            return self._atom(first, text)
        if isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.UAdd):
            return self._node(tree.operand, depth + 1)
        kind, parts, value = self._parts(tree, text, depth)
        node = Node(kind, tuple([self._node(each, depth + 1) for each in parts]), value, text)
        if kind != "series" and all(each.kind == "number" for each in node.args):
            return _number(float(flat(evaluate(node, lambda _: None))[0, 0]), text)
        return node

    def _parts(self, tree: ast.expr, text: str, depth: int) -> tuple[str, list[ast.expr], object]:
        match tree:
            case ast.UnaryOp(ast.USub(), operand):
                return "negate", [operand], None
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], [left, right], None
            # One name in brackets is left for a heading, such as the concentration [NaCl].
            case ast.List(elements) if len(elements) > 1:
                return "series", elements, None
            case ast.Subscript(series, ast.Name(col_offset=at) as column) if self._is_column(at):
                return "lookup", [series, column], None
            case ast.Subscript(series, index):
                return "index", [series], self._index(index, depth)
            case ast.Call(ast.Name(col_offset=at), args, []):
                return self._function(self._tokens[at][0].strip(), len(args)), args, None
        raise self._error(f"{shorten(text, 60)} is no arithmetic. Write decimals with a point.")

    def _is_column(self, at: int) -> bool:
        return self._lookups and bool(self._tokens[at]["name"] or self._tokens[at]["ticked"])

    def _atom(self, token: re.Match[str], text: str) -> Node:
        if token["quoted"]:
            raise self._error(
                f"quotes are only for a case or a label, as in stress[{text}]. {_TICKS}"
            )
        if token["number"]:
            return _number(float(text), text)
        return Node("name", (), token["name"] or token["ticked"], text)

    def _index(self, tree: ast.expr, depth: int) -> int | str:
        if isinstance(tree, ast.Name) and (quoted := self._tokens[tree.col_offset]["quoted"]):
            return str(quoted[1:-1])
        node = self._node(tree, depth + 1)
        if node.kind != "number" or not node.value.is_integer():
            raise self._error(
                'an index is a whole number, or a case or a label in quotes: [0] or ["hot"]. '
                "In a fit's model, it may be a column of labels."
            )
        return int(node.value)

    def _function(self, name: str, count: int) -> str:
        if name not in ARGUMENTS:
            hint = suggest(_SYNONYMS.get(name, name.rpartition(".")[2]), ARGUMENTS)
            raise self._error(f"there is no function {shorten(name, 40)!r}. {hint}")
        if count != ARGUMENTS[name] and not (count and name in ("min", "max")):
            raise self._error(f"{name} takes {ARGUMENTS[name]} in its brackets, not {count}.")
        return name

    def _error(self, cause: str) -> ExpressionError:
        return ExpressionError(f"in {shorten(self._text, 80)!r}, {cause}")


_TOO_LONG = f"has over {limits.EXPRESSION_DEPTH} operations in a row. Group them in brackets."


def _number(value: float, text: str) -> Node:
    if not math.isfinite(value):
        raise ForbiddenError(f"{shorten(text, 80)} has no finite value.")
    return Node("number", (), value, text)

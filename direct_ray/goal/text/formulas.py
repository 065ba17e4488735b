"""A goal's objective and constraints, read from their text.

Text that is exactly an output's name means that output, even `lift/drag` or `drag (N)`. A
function's outputs are known only from its results, so a formula keeps both readings until then.
"""

import math
import re
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

from direct_ray.errors import shorten, suggest
from direct_ray.expressions.labels import has_labels
from direct_ray.expressions.nodes import ExpressionError, ForbiddenError, Node, name_node
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import WITHIN
from direct_ray.fields import SettingError
from direct_ray.formats.numerals import parse_number
from direct_ray.goal.fit.misfit import MISFIT, Misfit
from direct_ray.goal.text.names import Names, blame
from direct_ray.goal.text.table import Goal
from direct_ray.objectives.outputs.returned import Wanted

UNNAMED = "value"
"""What an objective's only output is called if nothing names it."""

_SIMPLE = re.compile(r"(?P<name>[^<>]*[^<>\s])\s*(?P<sign><=|>=)(?P<limit>[^<>]+)")
_RELATION = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|([<>=!]+)""")
_SPELT_OUT = re.compile(r"\s[-+*/^]|\*|[(`[]")


def has_equality(constraint: str) -> bool:
    return [sign for sign in _RELATION.findall(constraint) if sign] == ["=="]


class Formula(NamedTuple):
    text: str
    node: Node
    """What it means unless it is an output's name."""
    flaw: str = ""
    """Why it is no expression, if it can only be a name."""
    plain: bool = False
    """Whether it is surely a number or an expression."""
    evident: bool = False
    """Whether it looks more like an expression than like a name."""
    fit: Misfit | None = None

    def meaning(self, outputs: Collection[str]) -> Node:
        if self.fit:
            return self.fit.total(outputs)
        return name_node(self.text) if self.text in outputs and not self.plain else self.node


class Limit(NamedTuple):
    """`left` <= `right`, or >= or ==."""

    left: Formula
    sign: str
    right: Formula

    def excess(self, outputs: Collection[str] = ()) -> Node:
        sides = self.left.meaning(outputs), self.right.meaning(outputs)
        return Node("-", sides[::-1] if self.sign == ">=" else sides, None, str(self))

    def __str__(self) -> str:
        return f"{self.left.text} {self.sign} {self.right.text}"


class Formulas:
    def __init__(self, goal: Goal, names: Names) -> None:
        self.names, self.signs, self.objectives = names, goal.signs, list[Formula]()
        for text, sign in goal.objectives.items():
            with blame("goal", "maximize" if sign < 0 else "minimize"):
                self.objectives.append(self._formula(text))
        self.fit = Misfit(goal.fit, names) if goal.fit else None
        self.data = self.fit.data if self.fit else []
        if self.fit:
            total, flaw = self.fit.total(names.outputs or ()), max(each.flaw for each in goal.fit)
            self.objectives = [Formula(MISFIT, total, flaw, plain=True, evident=True, fit=self.fit)]
        self.objective = next(iter(self.objectives), None)
        with blame("goal", "constraints"):
            self.limits = [limit for text in goal.constraints for limit in self._limits(text)]
            self._check_limits()
        declared = names.outputs or ()
        self.mentioned = {name for each in self.all for name in each.node.names} - names.inputs
        """The names in its expressions that can only be outputs."""
        self.bare_name = UNNAMED
        """Of a number that comes with no name. The objective's text is a label for it, if nothing
        computes with its value."""
        if declared:
            self.bare_name = next(iter(declared))
        elif self.objective and not (self.objective.plain or UNNAMED in self.mentioned):
            self.bare_name = self.objective.text
        shared = names.cases or goal.fit or len(self.objectives) > 1
        if shared and not declared and len(self.mentioned) == 1:
            self.bare_name = min(self.mentioned)
        if self.objective is None and (len(declared) > 1 or self.mentioned - {UNNAMED, *declared}):
            raise SettingError(("goal", "minimize"), "name the output to minimize or maximize.")

    @property
    def all(self) -> list[Formula]:
        sides = (side for limit in self.limits for side in (limit.left, limit.right))
        return [*self.objectives, *sides]

    def is_ahead(self, limit: Limit, outputs: Collection[str] = ()) -> bool:
        """Whether it is on the variables alone, and so can be checked before a simulation."""
        node, sides = limit.excess(), (limit.left, limit.right)
        if any(side.text in outputs and not side.plain for side in sides):
            return False
        return self.names.is_ahead(node) and bool(set(node.names) & self.names.variables.keys())

    @cached_property
    def wanted(self) -> Wanted:
        texts = {each.text for each in self.all if not each.plain}
        texts |= {name for node in self.names.derived.values() for name in node.names}
        texts |= self.fit.open_names if self.fit else set()
        texts |= {each.table.model.partition("[")[0] for each in self.data if each.table.flaw}
        by_label = any(has_labels(each.labels.axes) for each in self.data)
        return Wanted(
            frozenset(texts - self.names.inputs | self.mentioned), bool(self.fit), by_label
        )

    @cached_property
    def series(self) -> set[str]:
        """The outputs whose series stay series when they have one element, since it matters.

        An index by label needs the label. With cases, `[0]` or `mean` of a series works within each
        case, but of a number across the cases. An objective that would then have a value for each
        case can only mean the number.
        """
        nodes = [*(each.node for each in self.all), *self.names.derived.values()]
        found = {name for node in nodes for each in node.walk() for name in self._as_series(each)}
        objectives, form = [each.node for each in self.objectives], self.names.form
        return {
            name
            for name in found - self.names.inputs
            if not any(form(node, [name]).by_case and not form(node).by_case for node in objectives)
            or any(name in self._by_label(each) for node in nodes for each in node.walk())
        }

    def _as_series(self, node: Node) -> Iterator[str]:
        yield from self._by_label(node)
        by_place = node.kind == "index" and isinstance(node.value, int)
        if self.names.cases and (by_place or node.kind in (*WITHIN, "interp", "integral")):
            yield from (name for each in node.args[node.kind == "interp" :] for name in each.names)

    def _by_label(self, node: Node) -> list[str]:
        if node.kind == "paired" and any(len(each.labels.index) == 1 for each in self.data):
            return node.names
        is_label = node.kind == "index" and not isinstance(node.value, int)
        return node.args[0].names if is_label and node.value not in self.names.cases else []

    def _formula(self, text: str) -> Formula:
        declared = self.names.outputs
        if text in (declared or ()):
            return Formula(text, name_node(text))
        try:
            node = parse(text)
        except ForbiddenError:
            raise
        except ExpressionError as error:
            if declared is None:
                return Formula(text, name_node(text), str(error))
            close = suggest(text, declared)
            raise ExpressionError(f"{error} {close * close.startswith('Did')}".strip()) from None
        known = self.names.inputs - {"pi"} | self.names.derived.keys()
        evident = bool(_SPELT_OUT.search(text) or known & set(node.names))
        sure = declared is not None or bool(self.names.derived.keys() & node.names)
        try:
            return Formula(text, self.names.expanded(node), plain=sure, evident=evident or sure)
        except ExpressionError as error:
            if sure or self.names.cases:
                raise
            return Formula(text, name_node(text), str(error))

    def _side(self, text: str) -> Formula:
        if (number := parse_number(text)) is None:
            if (found := self._formula(text.strip())).flaw:
                raise ExpressionError(found.flaw)
            return found
        if not math.isfinite(number):
            raise ExpressionError(f"{text.strip()} is no limit. Leave the constraint out.")
        shown = f"{number:.12g}"
        return Formula(shown, Node("number", (), number, shown), plain=True)

    def _limits(self, text: str) -> list[Limit]:
        text = text.replace("≤", "<=").replace("≥", ">=").strip()
        if (simple := _SIMPLE.fullmatch(text)) and parse_number(simple["limit"]) is not None:
            left = self._formula(simple["name"])
            return [Limit(left, simple["sign"], self._side(simple["limit"]))]
        found = [each for each in _RELATION.finditer(text) if each[1]]
        signs = [each[1] for each in found]
        if signs not in (["<="], [">="], ["=="], ["<=", "<="], [">=", ">="]):
            spelt = {"<": "<=", ">": ">=", "=": "==", "=<": "<=", "=>": ">="}
            hint = next((f" Write {spelt[s]} for {s}." for s in signs if s in spelt), "")
            raise ExpressionError(
                f'{shorten(text, 80)!r} must read "a <= b", "a >= b" or "low <= a <= high".{hint}'
            )
        ends = [0, *(at for each in found for at in each.span()), len(text)]
        sides = [self._side(text[a:b]) for a, b in zip(ends[::2], ends[1::2], strict=True)]
        if len(sides) == 2 and (sides[0].node.kind != "number" or signs[0] == "=="):
            return [Limit(sides[0], signs[0], sides[1])]
        turned = Limit(sides[1], "<=" if signs[0] == ">=" else ">=", sides[0])
        return [turned, *(Limit(sides[1], signs[0], last) for last in sides[2:])]

    def _check_limits(self) -> None:
        numeric = [limit for limit in self.limits if limit.right.node.kind == "number"]
        ceilings = {each.left.text: each for each in numeric if each.sign == "<="}
        for floor in (each for each in numeric if each.sign == ">="):
            ceiling = ceilings.get(floor.left.text)
            if ceiling and floor.right.node.value > ceiling.right.node.value:
                raise ExpressionError(f"{floor} and {ceiling} cannot both hold.")
        for limit in self.limits:
            if limit.sign == "==" and not self.is_ahead(limit, self.names.outputs or ()):
                raise ExpressionError(
                    f"{limit}: only the variables can be held to an equality. For an output, give "
                    'a narrow band, as in "low <= a <= high", or for a flag "a >= 1".'
                )

"""From an evaluation's outputs to its score, or to the reason why it has none."""

import contextlib
import math
import operator
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from direct_ray.errors import suggest
from direct_ray.expressions.nodes import (
    ExpressionError,
    MistakeError,
    Node,
    UnknownNameError,
    name_node,
)
from direct_ray.expressions.values import Array, Scope, as_value, evaluate, flat, why_not_finite
from direct_ray.expressions.values import Value as Numbers
from direct_ray.objectives.outcome import ByCase, Outcome, Outputs, Reading, Value, as_lists
from direct_ray.search.base import FAILED, Score
from direct_ray.search.precision import FEWEST, Precision
from direct_ray.study.goal.formulas import Formula, Formulas, Limit
from direct_ray.study.space import Key, Space

Design = Key | Mapping[str, Value]

ROUNDING = 1e-15
"""So that 0.1 + 0.2 <= 0.3 holds, as a share of the limit."""


class Margin(NamedTuple):
    limit: Limit
    value: Any
    """Of its left side, as it is shown."""
    excess: float
    case: str
    """The one that is nearest to the limit, or furthest past it."""


class Scorer:
    def __init__(self, formulas: Formulas, space: Space) -> None:
        self.formulas, self.names, self._space = formulas, formulas.names, space
        self.sign, self.output = formulas.signs[0], formulas.objective and formulas.objective.text
        self.goals, self.objectives = len(formulas.signs), [f.text for f in formulas.objectives]
        self.seen = set(self.names.outputs or ()) or self._out_of_range()
        """The names that are known to be outputs."""
        self._partition()
        self._bare, mentioned = formulas.bare_name, formulas.mentioned
        self._bare_series = min(mentioned) if len(mentioned) == 1 else self._bare
        self._is_bare = self.output in (None, self._bare) and self.goals == 1

    def learn(self, outputs: Outputs | None) -> bool:
        """Return whether a constraint that seemed to be on variables proves to name an output."""
        if outputs is None or (type(outputs) is float and self._bare in self.seen):
            return False
        if self.seen.issuperset(named := self.named(outputs)):
            return False
        before = len(self.limits)
        self.seen.update(named)
        self._partition()
        return len(self.limits) != before

    @property
    def needed(self) -> list[str]:
        """The outputs that the goal names, its own first."""
        return self.needed_among(self.seen)

    def needed_among(self, outputs: Collection[str]) -> list[str]:
        sides = (side for limit in self.limits for side in (limit.left, limit.right))
        names: list[str] = []
        for each in (*self.formulas.objectives, *sides):
            parts = [name for name in each.node.names if name not in self.names.inputs]
            whole = each.text in outputs or not (each.evident or set(parts or "?") <= set(outputs))
            names += [each.text] if whole and not each.plain else parts
        return list(dict.fromkeys(names))

    def named(self, outputs: Outputs | None) -> dict[str, Reading]:
        if outputs is None or isinstance(outputs, dict):
            return outputs or {}
        return {self._bare if isinstance(outputs, float) else self._bare_series: outputs}

    def score(self, outputs: Outputs | None, design: Design) -> Score:
        if isinstance(outputs, float) and self._is_bare and not self.limits:
            return Score(self.sign * outputs) if math.isfinite(outputs) else FAILED
        try:
            return self._score(self.named(outputs), design) if outputs is not None else FAILED
        except ExpressionError:
            return FAILED

    def partial_score(self, outputs: Outputs | None, design: Design) -> Score:
        """With NaN for whatever rests on an output that is missing."""
        if outputs is None or not (score := self.score(outputs, design)).failed:
            return FAILED if outputs is None else score
        scope, row = self.scope(self.named(outputs), design), []
        nodes = [each.meaning(self.seen) for each in self.formulas.objectives]
        for node in (*nodes, *(limit.excess(self.seen) for limit in self.limits)):
            row.append(math.nan)
            with contextlib.suppress(ExpressionError):
                row[-1] = float(flat(evaluate(node, scope)).max())
        row[: len(nodes)] = map(operator.mul, self.formulas.signs, row[: len(nodes)])
        row = [each if math.isfinite(each) else math.nan for each in row]
        return Score.of_row(row, self.goals) if nodes else FAILED

    def fun(self, score: Score) -> Any:
        """With the user's signs: a number, or a tuple for several objectives."""
        if self.goals == 1:
            return math.nan if score.failed else self.sign * score.value
        values = [math.nan] * self.goals if score.failed else score.values
        return tuple(sign * each for sign, each in zip(self.formulas.signs, values, strict=True))

    def failure(self, outcome: Outcome, design: Design) -> str | None:
        """Why an outcome has no score, or None if it has one."""
        if outcome.outputs is None:
            return outcome.error or "failed"
        error = self._error(outcome.outputs, design)
        return str(error) if error else None

    def mistake(self, outputs: Outputs, design: Design, *, strict: bool = False) -> str | None:
        """A cause of failure that lies in the goal's text. Unless `strict`, a function may leave an
        output out for some designs, so a lone name is a mistake only if it looks misspelt."""
        named = {
            n: 1.0 if isinstance(v, float) and not math.isfinite(v) else v
            for n, v in self.named(outputs).items()
        }
        error = self._error(named, design)
        if isinstance(error, UnknownNameError) and not strict:
            name, others = error.name, named.keys() - set(self.needed)
            unlike = [n for n in others if re.sub(r"\d", "", n) != re.sub(r"\d", "", name)]
            alone = any(each.text == name and not each.flaw for each in self.formulas.all)
            if name in self.seen or (alone and not get_close_matches(name, unlike)):
                return None
        return str(error) if isinstance(error, UnknownNameError | MistakeError) else None

    def allows(self, design: Design) -> bool:
        """Whether the inequalities on the variables hold."""
        if not self.prechecks:
            return True
        scope = self.scope({}, design)
        with contextlib.suppress(ExpressionError):
            return all(self._worst(limit, scope).excess <= 0 for limit in self.prechecks)
        return False

    def shown(self, outputs: Outputs | None, design: Design) -> dict[str, Any]:
        """The outputs as floats and lists, and then the derived values."""
        found = dict(named := self.named(outputs))
        scope = self.scope(named, design)
        for name, node in self.names.derived.items() if named else ():
            with contextlib.suppress(ExpressionError):
                found.setdefault(name, _reading(evaluate(node, scope)))
        return {name: as_lists(each) for name, each in found.items()}

    def margins(self, outputs: Mapping[str, Any], design: Design) -> list[Margin]:
        """From outputs as they are `shown`, or as JSON has them."""
        cases = list(self.names.cases)
        named = {name: _restored(each, cases) for name, each in outputs.items()}
        scope, found = (
            self.scope({n: named[n] for n in named.keys() - self.names.derived}, design),
            [],
        )
        for limit in (each for each in self.formulas.limits if each.sign != "=="):
            with contextlib.suppress(ExpressionError):
                value = as_lists(_reading(evaluate(limit.left.meaning(self.seen), scope)))
                found.append(self._worst(limit, scope)._replace(value=value))
        return found

    def residuals(self, outputs: Outputs | None, design: Design, *, roots: bool = False) -> Array:
        """A fit's, in units of sigma; or the `roots` of their losses."""
        scope = self.scope(self.named(outputs), design)
        nodes = (each if roots else each.args[0] for each in self.formulas.roots)
        return np.concatenate([flat(evaluate(node, scope))[0] for node in nodes])

    def rounding(self, outputs: Outputs | None, design: Design) -> float:
        """How long a vector of errors the outputs' last digits put into those roots."""
        shaken = {name: _shaken(each) for name, each in self.named(outputs).items()}
        with contextlib.suppress(ExpressionError):
            roots = [self.residuals(each, design, roots=True) for each in (outputs, shaken)]
            return float(np.nan_to_num(np.linalg.norm(roots[1] - roots[0])))
        return 0.0

    def scope(self, named: Mapping[str, Reading], design: Design) -> Scope:
        x = self._space.named(design) if isinstance(design, bytes) else design

        def look_up(name: str) -> Numbers | None:
            return _numbers(named[name]) if name in named else self.names.value(name, x)

        return look_up

    def _partition(self) -> None:
        inequalities = [limit for limit in self.formulas.limits if limit.sign != "=="]
        ahead = [self.formulas.is_ahead(limit, self.seen) for limit in inequalities]
        self.prechecks = [limit for limit, yes in zip(inequalities, ahead, strict=True) if yes]
        self.limits = [limit for limit, yes in zip(inequalities, ahead, strict=True) if not yes]
        """The constraints that a score has an excess for."""

    def _out_of_range(self) -> set[str]:
        """`t >= 100` cannot be meant for a variable t that ends at 5."""
        found = set()
        for left, sign, right in self.formulas.limits:
            if (variable := self.names.variables.get(left.text)) and right.node.kind == "number":
                low, high, limit = variable.low, variable.high, right.node.value
                if (sign == "<=" and low is not None and limit < low) or (
                    sign == ">=" and high is not None and limit > high
                ):
                    found.add(left.text)
        return found

    def _error(self, outputs: Outputs, design: Design) -> ExpressionError | None:
        try:
            self._score(self.named(outputs), design)
        except ExpressionError as error:
            return error
        return None

    def _score(self, named: Mapping[str, Reading], design: Design) -> Score:
        for name in self.names.derived.keys() & named.keys():
            raise MistakeError(f"{name!r} is both a derived value and an output. Rename one.")
        objectives, values = self.formulas.objectives or [self._only_output(named)], []
        for objective, sign in zip(objectives, self.formulas.signs, strict=True):
            if not isinstance(value := self._value(objective, named, design), float):
                kind = "has a value for each case" if isinstance(value, dict) else "is a series"
                raise MistakeError(
                    f"{objective.text} {kind}, not one real number. Optimise "
                    f"max({objective.text}), its mean or one element."
                )
            values.append(sign * value)
        excess = []
        for limit in self.limits:
            left, right = (self._value(side, named, design) for side in (limit.left, limit.right))
            if isinstance(left, float) and isinstance(right, float):
                excess.append(left - right if limit.sign == "<=" else right - left)
            else:
                excess.append(self._worst(limit, self.scope(named, design)).excess)
        return Score(values[0], tuple(excess), tuple(values[1:]))

    def _only_output(self, named: Mapping[str, Reading]) -> Formula:
        if len(named) != 1:
            raise MistakeError(
                f"there are several outputs ({', '.join(named)}), "
                "and none is named as the one to optimise"
            )
        return Formula(name := next(iter(named)), name_node(name))

    def _value(
        self, formula: Formula, named: Mapping[str, Reading], design: Design
    ) -> float | Numbers:
        """Finite throughout."""
        is_output = not formula.plain and (formula.text in named or formula.text in self.seen)
        if is_output and isinstance(found := named.get(formula.text), float):
            if not math.isfinite(found):
                raise ExpressionError(f"{formula.text} is {found}")
            return found
        if not is_output and formula.node.kind == "number":
            return float(formula.node.value)
        node, scope = (
            name_node(formula.text) if is_output else formula.node,
            self.scope(named, design),
        )
        self._check_names(formula, node, named, None if is_output else self.scope({}, design))
        if not np.isfinite(numbers := flat(value := evaluate(node, scope))).all():
            cause = why_not_finite(node, scope)
            raise ExpressionError(
                cause + f", in {formula.text}" * (not cause.startswith(formula.text))
            )
        return float(numbers[0, 0]) if numbers.size == 1 else value

    def _check_names(
        self, formula: Formula, node: Node, named: Mapping[str, Reading], inputs: Scope | None
    ) -> None:
        names = node.names
        missing = [n for n in names if n not in named and not (inputs and n in self.names.inputs)]
        if missing and missing[0] in self.names.variables:
            raise MistakeError(
                f"no value of the variable {missing[0]} meets its constraint, and there is no such "
                "output. Change the constraint or the range."
            )
        if missing:
            name = formula.text if missing == names and not formula.evident else missing[0]
            hint = suggest(name, [*named, *self.names.variables, *self.names.derived])
            why = f" Nor is it an expression: {formula.flaw}" * bool(formula.flaw)
            raise UnknownNameError(name, f"there is no output {name!r}. {hint}{why}")
        for data in self.formulas.data if formula is self.formulas.objective else ():
            for name in named.keys() & data.inputs:
                raise MistakeError(
                    f"{name!r} is both a column of the data and an output. Rename one."
                )
        for name in (name for name in names if name in named):
            given = inputs(name) if inputs else None
            if given is not None and not np.isin(flat(_numbers(named[name])), flat(given)).all():
                raise MistakeError(
                    f"in {formula.text}, {name!r} is both an input and an output, and they differ. "
                    "Rename the output."
                )

    def _worst(self, limit: Limit, scope: Scope) -> Margin:
        excess = evaluate(limit.excess(self.seen), scope)
        cases = excess if isinstance(excess, dict) else {"": excess}
        worst = {case: float(each.max()) for case, each in cases.items()}
        if not all(map(math.isfinite, worst.values())):
            raise ExpressionError(f"{limit} has no value")
        most = worst[case := max(worst, key=worst.__getitem__)]
        if most > 0 and limit in self.prechecks:
            most *= most > ROUNDING * np.abs(flat(evaluate(limit.right.node, scope))).max()
        return Margin(limit, None, float(most), case)


def _numbers(reading: Reading) -> Numbers:
    if isinstance(reading, ByCase):
        return {case: as_value(each) for case, each in reading.items()}
    return as_value(reading)


def _shaken(reading: Reading) -> Reading:
    """Off by a typical rounding error, up and down in turn. A few round numbers show no digits."""
    if isinstance(reading, ByCase):
        return ByCase({case: _shaken(each) for case, each in reading.items()})
    precision, (values,) = Precision(), as_value(reading)
    for value in values[:: 1 + len(values) // 50].tolist():
        precision.observe(value if math.isfinite(value) else 0.0)
    errors = np.abs(values) * precision.relative / 10 * (-1) ** np.arange(len(values))
    return _reading(as_value(values + errors * (precision.digits >= FEWEST)))


def _reading(numbers: Numbers) -> Reading:
    if isinstance(numbers, dict):
        return ByCase({case: _reading(each) for case, each in numbers.items()})
    return float(numbers[0, 0]) if numbers.size == 1 else numbers[0]


def _restored(shown: Any, cases: list[str]) -> Reading:
    if cases and isinstance(shown, list) and len(shown) == len(cases):
        return ByCase({case: _restored(each, []) for case, each in zip(cases, shown, strict=True)})
    return _reading(as_value(shown))

"""From an evaluation's outputs to its score, or to the reason why it has none."""

import contextlib
import math
import operator
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from direct_ray.errors import suggest
from direct_ray.expressions.nodes import (
    ExpressionError,
    MismatchError,
    MistakeError,
    Node,
    UnknownNameError,
    name_node,
)
from direct_ray.expressions.rounding import rounding_error
from direct_ray.expressions.values import Array, Scope, evaluate, flat, like, why_not_finite
from direct_ray.expressions.values import Value as Numbers
from direct_ray.goal.fit.table import COLUMN
from direct_ray.goal.known_outputs import Design, KnownOutputs
from direct_ray.goal.readings import (
    as_expression_value,
    as_reading,
    mean_readings,
    shaken,
)
from direct_ray.goal.score import FAILED, Score
from direct_ray.goal.text.formulas import Formula, Limit
from direct_ray.objectives.outcome import Outcome, Outputs, Reading
from direct_ray.objectives.outputs.shown import as_lists

ROUNDING = 1e-15
"""The share of its limit by which a constraint on the variables may always be passed."""

NEAR = 1e-3
"""Past this share of the limit, an excess is surely no rounding error."""


class Margin(NamedTuple):
    limit: Limit
    value: Any
    """Of its left side, as it is shown."""
    excess: float
    case: str
    """The one that is nearest to the limit, or furthest past it."""


class Scorer(KnownOutputs):
    def score(self, outputs: Outputs | None, design: Design) -> Score:
        if isinstance(outputs, float) and self._is_bare and not self.limits:
            return Score(self.sign * outputs) if math.isfinite(outputs) else FAILED
        try:
            return self._score(self.named(outputs), design) if outputs is not None else FAILED
        except ExpressionError:
            return FAILED

    def partial_score(self, outputs: Outputs | None, design: Design) -> Score:
        """With NaN for whatever rests on an output that is missing."""
        score = self.score(outputs, design)
        if outputs is None or not score.failed or self.named(outputs).keys() >= set(self.needed):
            return score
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

    def sizes(self, score: Score) -> Any:
        """Deviations of the objectives, which have no sign, in the form of `fun`."""
        return score.value if self.goals == 1 else score.values

    def by_name(self, fun: Any) -> dict[str, float]:
        """Each of several objectives by its text. A single one needs no name of its own."""
        return {} if self.goals == 1 else dict(zip(self.objectives, fun, strict=True))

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
        # A NaN that stands for a whole series has no labels, and is only a failure.
        told = outputs if isinstance(outputs, dict) else {}
        has_nan = any(isinstance(v := told.get(n), float) and math.isnan(v) for n in self.needed)
        if has_nan and isinstance(self._error(outputs, design), MismatchError):
            return None
        if isinstance(error, UnknownNameError) and not strict:
            name, others = error.name, named.keys() - set(self.needed)
            unlike = [n for n in others if re.sub(r"\d", "", n) != re.sub(r"\d", "", name)]
            alone = any(each.text == name and not each.flaw for each in self.formulas.all)
            if name in self.seen or (alone and not get_close_matches(name, unlike)):
                return None
        is_mistake = isinstance(error, UnknownNameError | MistakeError)
        return str(error) if is_mistake or (strict and isinstance(error, MismatchError)) else None

    def mismatch(self, outputs: Outputs, design: Design) -> str | None:
        """A cause of failure that may lie in this design, or else in the goal's text."""
        error = self._error(outputs, design)
        return str(error) if isinstance(error, MismatchError) else None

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
        return {name: as_lists(each) for name, each in self._with_derived(outputs, design).items()}

    def shown_mean(self, results: Sequence[Outputs | None], design: Design) -> dict[str, Any]:
        """As `shown`, with each value averaged over several results of one design."""
        means = mean_readings([self._with_derived(outputs, design) for outputs in results])
        return {name: as_lists(each) for name, each in means.items()}

    def _with_derived(self, outputs: Outputs | None, design: Design) -> dict[str, Reading]:
        found = dict(named := self.named(outputs))
        scope = self.scope(named, design)
        for name, node in self.names.derived.items() if named else ():
            with contextlib.suppress(ExpressionError):
                found.setdefault(name, as_reading(evaluate(node, scope)))
        return found

    def margins(self, outputs: Mapping[str, Any], design: Design) -> list[Margin]:
        """From outputs as they are `shown`."""
        named = {name: each for name, each in outputs.items() if name not in self.names.derived}
        scope, found = self.scope(named, design), []
        for limit in (each for each in self.formulas.limits if each.sign != "=="):
            with contextlib.suppress(ExpressionError):
                value = as_lists(as_reading(evaluate(limit.left.meaning(self.seen), scope)))
                found.append(self._worst(limit, scope)._replace(value=value))
        return found

    def residual_sets(self, outputs: Outputs | None, design: Design) -> list[Array]:
        """A fit's residuals in units of sigma, for each data set."""
        scope = self.scope(named := self.named(outputs), design)
        return [flat(evaluate(each.args[0], scope))[0] for each in self.roots(named)]

    def residuals(self, outputs: Outputs | None, design: Design) -> Array:
        return np.concatenate(self.residual_sets(outputs, design))

    def rounding(self, outputs: Outputs | None, design: Design) -> float:
        """How long a vector of errors the outputs' last digits put into those residuals."""
        off = {name: shaken(each) for name, each in self.named(outputs).items()}
        with contextlib.suppress(ExpressionError):
            errors = self.residuals(off, design) - self.residuals(outputs, design)
            return float(np.nan_to_num(np.linalg.norm(errors)))
        return 0.0

    def _check_counts(self, named: Mapping[str, Reading], design: Design) -> None:
        """A sum of fewer squares is smaller, and no better."""
        pairs = zip(self._counts(named, design), self.residual_counts, strict=True)
        for data, (count, most) in zip(self.formulas.data, pairs, strict=True):
            if count < most:
                raise MismatchError(
                    f"the length of {data.table.model} is {count:,}, but another design gave "
                    f"{most:,} residuals. Sums over fewer residuals cannot be compared, so give "
                    "one for every measurement."
                )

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
        if any(self.residual_counts):
            self._check_counts(named, design)
        excess = []
        for limit in self.limits:
            left, right = (self._value(side, named, design) for side in (limit.left, limit.right))
            if isinstance(left, float) and isinstance(right, float):
                over = left - right if limit.sign == "<=" else right - left
                if not (over > 0 and self._may_be_rounding(limit, over, right)):
                    excess.append(over)
                    continue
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
            name_node(formula.text) if is_output else formula.meaning({*self.seen, *named}),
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
            if any(name in data.table.measurements.columns for data in self.formulas.data):
                hint += f" For the data's column, write {COLUMN}{name}."
            why = f" Nor is it an expression: {formula.flaw}" * bool(formula.flaw)
            raise UnknownNameError(name, f"there is no output {name!r}. {hint}{why}")
        for data in self.formulas.data if formula is self.formulas.objective else ():
            for name in named.keys() & data.inputs:
                raise MistakeError(
                    f"{name!r} is both a column of the data and an output. Rename one."
                )
        for name in (name for name in names if name in named):
            given = inputs(name) if inputs else None
            if (
                given is not None
                and not np.isin(flat(as_expression_value(named[name])), flat(given)).all()
            ):
                raise MistakeError(
                    f"in {formula.text}, {name!r} is both an input and an output, and they differ. "
                    "Rename the output."
                )

    def _worst(self, limit: Limit, scope: Scope) -> Margin:
        excess = evaluate(node := limit.excess(self.seen), scope)
        if not np.isfinite(elements := flat(excess)).all():
            raise ExpressionError(f"{limit} has no value")
        if (most := elements.max()) > 0:
            bound = np.abs(flat(evaluate(limit.right.meaning(self.seen), scope))).max()
            if self._may_be_rounding(limit, most, bound):
                errors = np.maximum(rounding_error(node, scope), ROUNDING * bound)
                excess = like(excess, np.where(elements > errors, elements, elements.clip(max=0)))
        cases = excess if isinstance(excess, dict) else {"": excess}
        worst = {case: float(flat(each).max()) for case, each in cases.items()}
        case = max(worst, key=worst.__getitem__)
        return Margin(limit, None, worst[case], case)

    def _may_be_rounding(self, limit: Limit, excess: float, bound: float) -> bool:
        """An output that is compared as it stands has met no rounding of ours."""
        is_computed = any(side.meaning(self.seen).args for side in (limit.left, limit.right))
        is_near = not bound or excess <= NEAR * abs(bound)
        return is_near and (is_computed or limit in self.prechecks)

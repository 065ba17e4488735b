"""What a goal knows of the outputs: their names, forms and dates.

A function's outputs are known only from its results, so the goal's text may take on another meaning
as those arrive.
"""

import contextlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from direct_ray.expressions.forms import gives_dates
from direct_ray.expressions.nodes import (
    ExpressionError,
    Node,
    name_node,
)
from direct_ray.expressions.values import Scope, evaluate, flat
from direct_ray.expressions.values import Value as Numbers
from direct_ray.goal.readings import (
    as_expression_value,
    as_number_if_single,
    in_form_of,
    richness,
)
from direct_ray.goal.text.formulas import Formulas
from direct_ray.objectives.outcome import ByCase, Outputs, Reading, Value
from direct_ray.objectives.outputs.shown import as_dates
from direct_ray.space.space import Key, Space

Design = Key | Mapping[str, Value]


class KnownOutputs:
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
        self.residual_counts = [0] * len(formulas.data)
        """For each fit that has no data, the most residuals that a design has given."""
        self.dated: set[str] = set()
        """The outputs that were read from dates, and so are shown as such."""
        self._forms: dict[str, Reading] = {}
        """For each output that the goal names, a reading that shows all that is known of it."""
        self.has_begun_again = False
        """Whether a result, other than the first, changed the scores of earlier ones."""
        self.revision = 0
        """Rises whenever a result shows that earlier ones must be scored again."""

    def learn(self, outputs: Outputs | None, design: Design | None = None) -> bool:
        """Return whether the scores of other results may have changed."""
        if outputs is None or (type(outputs) is float and self._bare in self.seen):
            return False
        named, before = self.named(outputs), self.revision
        self._learn_forms(named)
        if not self.seen.issuperset(named):
            self._learn_names(named.keys())
        if design is not None and not all(each.rows for each in self.formulas.data):
            self._learn_counts(named, design)
        return self.revision != before

    def result_columns(self) -> tuple[list[str], list[str]]:
        """The names of all outputs that the study knows of, and of those that its goal needs."""
        own = [self._bare] * (self.output is None or not self.needed)
        needed = list(dict.fromkeys([*own, *self.needed]))
        fit = self.formulas.fit
        others = self.names.outputs or (fit.shared if fit else ())
        return list(dict.fromkeys([*needed, *others])), needed

    def learnt(self) -> dict[str, Any]:
        """What a reader could not learn from the first and the last result, as JSON."""
        facts: dict[str, Any] = {}
        if any(self.residual_counts):
            facts["residual_counts"] = self.residual_counts
        if self.formulas.fit and (seen := self.seen & self.formulas.fit.open_names):
            facts["model_outputs"] = sorted(seen)
        if self.dated:
            facts |= {"dated": sorted(self.dated), "fun_is_date": self.objective_is_date}
        return facts

    def recall(self, learnt: Mapping[str, Any]) -> None:
        if names := learnt.get("model_outputs"):
            self.learn(dict.fromkeys(names, 0.0))
        self.dated.update(learnt.get("dated", ()))
        self.residual_counts = learnt.get("residual_counts", self.residual_counts)

    def roots(self, named: Collection[str] = ()) -> list[Node]:
        """For each of a fit's data sets, the series whose squares are summed."""
        return self.formulas.fit.roots({*self.seen, *named}) if self.formulas.fit else []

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

    def needed_in(self, case: str) -> set[str]:
        """Of the `needed` outputs, those that the goal does not take from other cases alone."""

        def names(node: Node) -> set[str]:
            if node.kind == "index" and node.value in self.names.cases and node.value != case:
                return set()
            return {node.value} if node.kind == "name" else set().union(*map(names, node.args))

        used = set().union(*(names(each.meaning(self.seen)) for each in self.formulas.all))
        return used - (self.names.inputs - self.seen)

    def named(self, outputs: Outputs | None) -> dict[str, Reading]:
        if outputs is None:
            return {}
        if isinstance(outputs, float):
            return {self._bare: outputs}
        if not isinstance(outputs, dict):
            outputs = self._as_meant(self._bare_series, outputs)
            return {self._bare if isinstance(outputs, float) else self._bare_series: outputs}
        return {name: self._as_meant(name, each) for name, each in outputs.items()}

    def single_in_each_case(self, outputs: Outputs) -> list[str]:
        """The outputs that the goal takes as series, though each case gives only one element."""
        return sorted(
            name
            for name, parts in self.named(outputs).items()
            if name in self.formulas.series and isinstance(parts, ByCase)
            if all(np.shape(part) == (1,) for part in parts)
        )

    def is_date(self, name: str) -> bool:
        """Of an output, a derived value or one of the goal's formulas."""
        if not self.dated:
            return False
        formula = next((each for each in self.formulas.all if each.text == name), None)
        node = formula.meaning(self.seen | self.dated) if formula else name_node(name)
        return gives_dates(self.names.derived.get(name) or node, self.dated)

    @property
    def objective_is_date(self) -> bool:
        """Where there is one objective. If it has no name, it is the only output."""
        return self.goals == 1 and any(map(self.is_date, self.objectives or self.dated))

    def has_zero(self, node: Node | None = None) -> bool:
        """Whether a tolerance can be a share of a formula's value, or by default the objective's.
        It cannot if dates go into that, which the first results tell."""
        if not self.dated or (node is None and self.formulas.fit):
            return True
        seen = self.seen | self.dated
        nodes = [node] if node else [each.meaning(seen) for each in self.formulas.objectives]
        return bool(nodes) and all(self.dated.isdisjoint(each.names) for each in nodes)

    def for_people(self, name: str, value: Any) -> Any:
        """With any dates written out."""
        return as_dates(value) if self.is_date(name) else value

    def scope(self, named: Mapping[str, Reading], design: Design) -> Scope:
        x = self._space.named(design) if isinstance(design, bytes) else design

        def look_up(name: str) -> Numbers | None:
            return as_expression_value(named[name]) if name in named else self.names.value(name, x)

        return look_up

    def _as_meant(self, name: str, reading: Reading) -> Reading:
        if name in self._forms:
            reading = in_form_of(self._forms[name], reading)
        return reading if name in self.formulas.series else as_number_if_single(reading)

    def _learn_names(self, names: Collection[str]) -> None:
        """A constraint that seemed to be on the variables, or a fit's name that seemed to be a
        column, may prove to name an output."""
        limits, roots, is_first = len(self.limits), self.roots(), not self.seen
        self.seen.update(names)
        self._partition()
        is_other_fit = bool(roots) and not is_first and self.roots() is not roots
        self.revision += len(self.limits) != limits or is_other_fit

    def _learn_forms(self, named: Mapping[str, Reading]) -> None:
        for name in self.formulas.wanted.names & named.keys():
            known, new = self._forms.setdefault(name, named[name]), richness(named[name])
            if new > richness(known) and (new > 1 or name in self.formulas.series):
                self._forms[name] = named[name]
                self.revision, self.has_begun_again = self.revision + 1, True

    def _learn_counts(self, named: Mapping[str, Reading], design: Design) -> None:
        known, counts = self.residual_counts, self._counts(named, design)
        self.residual_counts = list(map(max, known, counts))
        if any(0 < old < new for old, new in zip(known, counts, strict=True)):
            self.revision, self.has_begun_again = self.revision + 1, True

    def _counts(self, named: Mapping[str, Reading], design: Design) -> list[int]:
        """How many residuals each fit without data has. The count is 0 if any has no value."""
        scope, counts = self.scope(named, design), []
        for data, node in zip(self.formulas.data, self.roots(named), strict=True):
            counts.append(0)
            with contextlib.suppress(ExpressionError):
                if not data.rows and np.isfinite(roots := flat(evaluate(node, scope))).all():
                    counts[-1] = roots.size
        return counts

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

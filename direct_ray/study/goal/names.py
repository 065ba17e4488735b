"""The names that have a value before any simulation: variables, case values and derived values."""

import contextlib
import graphlib
from collections.abc import Collection, Iterator, Mapping

from direct_ray import limits
from direct_ray.errors import suggest
from direct_ray.expressions.nodes import ExpressionError, Node
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import Value as Numbers
from direct_ray.expressions.values import as_value, evaluate, flat
from direct_ray.objectives.outcome import Value
from direct_ray.study.fields import SettingError
from direct_ray.study.variables import Variable

Cases = Mapping[str, Mapping[str, Value]]

_ROUNDING = ("round", "floor", "ceil")


@contextlib.contextmanager
def blame(*place: str) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise SettingError(place, str(error)) from None


class Names:
    def __init__(
        self,
        variables: Mapping[str, Variable],
        derived: Mapping[str, str | float],
        cases: Cases,
        outputs: Collection[str] | None,
    ) -> None:
        """`outputs` is None unless the study declares them."""
        self.variables, self.cases, self.outputs = variables, cases, outputs
        self.case_values = list(next(iter(cases.values()), ()))
        self.inputs = {*variables, *self.case_values, *(() if "pi" in (outputs or ()) else ["pi"])}
        self._check_cases()
        self.derived: dict[str, Node] = {}
        """Each in terms of the other kinds of name."""
        self._sizes: dict[str, tuple[int, int]] = {}
        self._derive({name: str(text) for name, text in derived.items()})
        self.ahead = {name: node for name, node in self.derived.items() if self.is_ahead(node)}
        """The derived values that need no simulation."""

    def is_ahead(self, node: Node) -> bool:
        return self.inputs.issuperset(node.names)

    def expanded(self, node: Node) -> Node:
        """With derived values written out. Raises if a name can have no value."""
        self._size(node)
        for each in node.walk():
            if each.kind == "index" and isinstance(each.value, str):
                self._check_case(each)
        for name in node.names:
            self._check_name(name)
        return node.replaced(lambda n: self.derived.get(n.value) if n.kind == "name" else None)

    def value(self, name: str, design: Mapping[str, Value]) -> Numbers | None:
        if name in design:
            return as_value(design[name])
        if name in self.case_values:
            return {case: as_value(values[name]) for case, values in self.cases.items()}
        return None

    def settings(self, design: Mapping[str, Value], case: str) -> dict[str, Value]:
        """All that the objective is given for a design, in one case."""
        settings = {**design, **self.cases.get(case, {})}
        for name, node in self.ahead.items():
            try:
                found = evaluate(node, lambda each: self.value(each, design))
                number = float((found[case] if isinstance(found, dict) else flat(found))[0, 0])
            except ExpressionError:
                number = float("nan")
            # A count of cells must not be written as 8.0.
            whole = any(each.kind in _ROUNDING for each in node.walk()) or all(
                isinstance(settings.get(each), int) for each in node.names
            )
            exact = whole and number.is_integer() and abs(number) < 2**53
            settings[name] = int(number) if exact else number
        return settings

    def _check_cases(self) -> None:
        for case, values in self.cases.items():
            for name in sorted(set(values) ^ set(self.case_values)):
                lacking = case if name not in values else next(iter(self.cases))
                raise SettingError(("cases", lacking), f"has no {name}. Every case needs one.")
            for name in values.keys() & self.variables.keys():
                raise SettingError(("cases", case, name), "is a variable too. Rename one.")

    def _derive(self, texts: Mapping[str, str]) -> None:
        nodes, self._derived_names = {}, list(texts)
        kinds = {"a variable": self.variables, "a case's value": self.case_values}
        for name, text in texts.items():
            for kind, names in (kinds | {"an output": list(self.outputs or ())}).items():
                if name in names:
                    raise SettingError(("derived", name), f"is {kind} too. Rename one.")
            with blame("derived", name):
                nodes[name] = parse(text)
        graph = {name: [n for n in node.names if n in nodes] for name, node in nodes.items()}
        try:
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            message = f"depends on itself, in the cycle {' -> '.join(cycle)}."
            raise SettingError(("derived", cycle[0]), message) from None
        for name in order:
            with blame("derived", name):
                self._sizes[name] = self._size(nodes[name])
                self.derived[name] = self.expanded(nodes[name])
        self.derived = {name: self.derived[name] for name in texts}

    def _size(self, node: Node) -> tuple[int, int]:
        """How many nodes it has when written out, and how deep they go."""
        if node.kind == "name":
            return self._sizes.get(node.value, (1, 0))
        sizes = [self._size(each) for each in node.args]
        count, depth = 1 + sum(n for n, _ in sizes), max([1 + d for _, d in sizes], default=0)
        if count > limits.EXPRESSION_PARTS or depth > limits.EXPRESSION_DEPTH:
            raise ExpressionError(
                f"with derived values written out, it has over {limits.EXPRESSION_PARTS:,} parts, "
                f"or over {limits.EXPRESSION_DEPTH} operations in a row."
            )
        return count, depth

    def _check_name(self, name: str) -> None:
        given = name in self.variables or name in self.case_values
        if self.outputs is not None and given and name in self.outputs:
            raise ExpressionError(f"{name!r} is both an input and an output. Rename the output.")
        known = [*(self.outputs or ()), *self.variables, *self.case_values, *self._derived_names]
        if self.outputs is not None and name not in (*known, "pi"):
            raise ExpressionError(
                f"{name!r} is not among objective.outputs, the variables or the derived values. "
                f"{suggest(name, known)}"
            )
        choices = self.variables[name].choices if name in self.variables else None
        values = choices or [each.get(name) for each in self.cases.values()]
        if any(isinstance(each, str) for each in values):
            raise ExpressionError(f"{name} is text, so nothing can be computed from it.")

    def _check_case(self, node: Node) -> None:
        if node.value not in self.cases:
            hint = suggest(node.value, self.cases) or "The study has no [cases]."
            raise ExpressionError(f"{node.text}: there is no such case. {hint}")

"""The names that have a value before any simulation: variables, case values and derived values."""

import contextlib
import graphlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping

from direct_ray import limits
from direct_ray.errors import ConfigError, suggest
from direct_ray.expressions.forms import Form, form_of
from direct_ray.expressions.nodes import ExpressionError, Node, name_node
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import Value as Numbers
from direct_ray.expressions.values import as_value, evaluate, flat
from direct_ray.fields import SettingError
from direct_ray.objectives.outcome import EvaluationError, Value
from direct_ray.objectives.template import Template
from direct_ray.space.variables import Variable

Cases = Mapping[str, Mapping[str, Value]]

ATTEMPT = "attempt"
"""Counts a design's tries. Only what the objective is given can depend on it."""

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
        *,
        may_have_labels: bool,
        is_command: bool,
    ) -> None:
        """`outputs` is None unless the study declares them."""
        self.variables, self.cases, self.outputs = variables, cases, outputs
        self._may_have_labels, self._derived_names = may_have_labels, list(derived)
        self.case_values = list(next(iter(cases.values()), ()))
        self.inputs = {*variables, *self.case_values, *(() if "pi" in (outputs or ()) else ["pi"])}
        self._per_try = {ATTEMPT} - {*self.inputs, *derived, *(outputs or ())}
        """`attempt`, unless the study has taken that name."""
        self._per_try_in_formulas = self._per_try if is_command else set()
        """A function's outputs are not declared, so there it may be the name of one."""
        self._check_cases()
        self.templates = self._case_templates()
        """By name and case, the case values that hold placeholders, each after those it uses."""
        self._written_out: dict[str, Node] = {}
        """Derived values, and case values that stand for numbers, in terms of the other names."""
        self._sizes: dict[str, tuple[int, int]] = {}
        self._uses: dict[str, list[str]] = {}
        self._derive({name: str(text) for name, text in derived.items()})
        self.derived = {name: self._written_out[name] for name in derived}
        self.ahead = {n: node for n, node in self.derived.items() if self._is_setting(node)}
        """The derived values that the objective is given: numbers that need no simulation."""
        self._check_templates()

    def behind(self, names: Collection[str]) -> set[str]:
        """These, and all that their values are worked out from."""
        found, waiting = set[str](), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self._uses.get(name, ())
        return found

    def form(self, node: Node, series: Collection[str] = ()) -> Form:
        """If the outputs named in `series` are series, and the others numbers."""

        def of_name(name: str) -> Form:
            is_fixed = name in self.variables or name == "pi"
            return Form(bool(self.cases) and not is_fixed, name in series)

        return form_of(node, of_name, self.cases)

    def is_ahead(self, node: Node) -> bool:
        return self.inputs.issuperset(node.names)

    def expanded(self, node: Node) -> Node:
        """A goal's formula, with derived values written out. Raises if a name can have no value."""
        return self._not_per_try(self._expanded(node))

    @property
    def case_names(self) -> list[str]:
        """What a design is simulated at. A study without cases has one, whose name is empty."""
        return list(self.cases) or [""]

    def scope(self, values: Mapping[str, Numbers]) -> Callable[[str], Numbers | None]:
        """Look a name up in `values`, and then among the constants and the cases' values."""
        return lambda name: values[name] if name in values else self.value(name, {})

    def value(self, name: str, design: Mapping[str, Value]) -> Numbers | None:
        if name in design:
            return as_value(design[name])
        if name in self.case_values:
            return {case: as_value(values[name]) for case, values in self.cases.items()}
        return None

    def settings(
        self, design: Mapping[str, Value], case: str, attempt: int = 1
    ) -> dict[str, Value]:
        """All that the objective is given for a design, in one case."""
        known = dict.fromkeys(self._per_try, attempt) | dict(design)
        settings = {**known, **self.cases.get(case, {})}
        for name, node in self.ahead.items():
            try:
                found = evaluate(node, lambda each: self.value(each, known))
                number = float(flat(found[case] if isinstance(found, dict) else found)[0, 0])
            except ExpressionError:
                number = float("nan")
            # A count of cells must not be written as 8.0.
            whole = any(each.kind in _ROUNDING for each in node.walk()) or all(
                isinstance(settings.get(each), int) for each in node.names
            )
            exact = whole and number.is_integer() and abs(number) < 2**53
            settings[name] = int(number) if exact else number
        for name, by_case in self.templates.items():
            if case in by_case:
                settings[name] = _filled(by_case[case], settings)
        return {name: value for name, value in settings.items() if name not in self._per_try}

    def _is_setting(self, node: Node) -> bool:
        is_known = (self.inputs | self._per_try_in_formulas).issuperset(node.names)
        return is_known and not self.form(node).is_series

    def _expanded(self, node: Node) -> Node:
        self._size(node)
        for each in node.walk():
            if each.kind == "index" and isinstance(each.value, str):
                self._check_case(each)
        for name in node.names:
            self._check_name(name)
        return node.replaced(lambda n: self._written_out.get(n.value) if n.kind == "name" else None)

    def _not_per_try(self, node: Node) -> Node:
        if self._per_try_in_formulas.intersection(node.names):
            raise ExpressionError(
                f"depends on {ATTEMPT}, which only the objective's inputs can. A design's score "
                "must not change with the try that gave it."
            )
        return node

    def _case_templates(self) -> dict[str, dict[str, Template]]:
        known = [*self.variables, *self._derived_names, *self.case_values, *self._per_try]
        templates: dict[str, dict[str, Template]] = {}
        for case, values in self.cases.items():
            for name, text in values.items():
                try:
                    template = Template.parse(str(text), known)
                except ConfigError as error:
                    raise SettingError(("cases", case, name), str(error)) from None
                if len(template.parts) > 1:
                    templates.setdefault(name, {})[case] = template
        return templates

    def _check_templates(self) -> None:
        for name, by_case in self.templates.items():
            for case, template in by_case.items():
                for used, spec in template.placeholders:
                    if used in self.derived and used not in self.ahead:
                        cause = f"{{{{{used}}}}} is a series or depends on an output."
                        raise SettingError(("cases", case, name), cause)
                    samples = self._samples(used, case)
                    if spec and not any(_takes_format(each, spec) for each in samples):
                        cause = f"{used} cannot be written with the format {spec!r}."
                        raise SettingError(("cases", case, name), cause)

    def _samples(self, name: str, case: str) -> list[Value]:
        """A value of each type that the name may have."""
        if variable := self.variables.get(name):
            return variable.choices or [1 if variable.integer else 1.0]
        is_given = name in self.case_values and name not in self.templates
        return [self.cases[case][name]] if is_given else [1, 1.0, ""]

    def _case_node(self, name: str) -> Node | None:
        """None if the value is text in any case."""
        args = []
        for case, values in self.cases.items():
            if template := self.templates[name].get(case):
                if (used := _only_name(template)) is None or self._is_text(used):
                    return None
                args.append(name_node(used))
            elif isinstance(values[name], str):
                return None
            else:
                args.append(Node("number", (), float(values[name]), name))
        return Node("cases", tuple(args), tuple(self.cases), name)

    def _is_text(self, name: str) -> bool:
        if name in self._written_out:
            return False
        choices = self.variables[name].choices if name in self.variables else None
        values = choices or [each.get(name) for each in self.cases.values()]
        return any(isinstance(each, str) for each in values)

    def _check_cases(self) -> None:
        for case, values in self.cases.items():
            for name in sorted(set(values) ^ set(self.case_values)):
                lacking = case if name not in values else next(iter(self.cases))
                raise SettingError(("cases", lacking), f"has no {name}. Every case needs one.")
            for name in values.keys() & self.variables.keys():
                raise SettingError(("cases", case, name), "is a variable too. Rename one.")

    def _derive(self, texts: Mapping[str, str]) -> None:
        nodes = {}
        kinds = {"a variable": self.variables, "a case's value": self.case_values}
        for name, text in texts.items():
            for kind, names in (kinds | {"an output": list(self.outputs or ())}).items():
                if name in names:
                    raise SettingError(("derived", name), f"is {kind} too. Rename one.")
            with blame("derived", name):
                nodes[name] = parse(text)
        self._uses = {name: node.names for name, node in nodes.items()} | {
            name: [each.name for template in by_case.values() for each in template.placeholders]
            for name, by_case in self.templates.items()
        }
        graph = {name: [n for n in used if n in self._uses] for name, used in self._uses.items()}
        try:
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            message = f"depends on itself, in the cycle {' -> '.join(cycle)}."
            raise SettingError(
                ("derived" if cycle[0] in nodes else "cases", cycle[0]), message
            ) from None
        self.templates = {name: self.templates[name] for name in order if name in self.templates}
        for name in order:
            with blame("derived" if name in nodes else "cases", name):
                if node := nodes.get(name) or self._case_node(name):
                    self._sizes[name] = self._size(node)
                    self._written_out[name] = node = self._expanded(node)
                    if not (self.inputs | self._per_try).issuperset(node.names):
                        self._not_per_try(node)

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
        if self.outputs is not None and name not in (*known, "pi", *self._per_try):
            raise ExpressionError(
                f"{name!r} is not among objective.outputs, the variables or the derived values. "
                f"{suggest(name, known)}"
            )
        if self._is_text(name):
            raise ExpressionError(f"{name} is text, so nothing can be computed from it.")

    def _check_case(self, node: Node) -> None:
        if node.value not in self.cases and not self._may_have_labels:
            hint = suggest(node.value, self.cases) or "The study has no [cases], and no labels."
            raise ExpressionError(f"{node.text}: there is no such case. {hint}")


def _only_name(template: Template) -> str | None:
    """Of a text that is one placeholder with no format, and so stands for the value itself."""
    parts = [part for part in template.parts if not isinstance(part, str) or part.strip()]
    is_alone = len(parts) == 1 and not isinstance(parts[0], str) and not parts[0].spec
    return template.placeholders[0].name if is_alone else None


def _filled(template: Template, settings: Mapping[str, Value]) -> Value:
    """NaN, which fails the evaluation, if a value cannot be written."""
    if (name := _only_name(template)) is not None:
        return settings[name]
    try:
        return template.render(settings)
    except (EvaluationError, ValueError):
        return math.nan


def _takes_format(value: Value, spec: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(format(value, spec))
    return False

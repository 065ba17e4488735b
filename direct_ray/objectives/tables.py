"""An output that is an expression on the columns of a table."""

import re
from collections.abc import Mapping
from pathlib import Path

from direct_ray.errors import shorten, suggest
from direct_ray.expressions.nodes import ExpressionError, Node, name_node
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import Array, as_value, evaluate, flat
from direct_ray.formats.table import Heading, TableError, read_table
from direct_ray.objectives.outcome import Reading, Value

NUMBERED = re.compile(r"c([1-9][0-9]{0,6})")


def reduce_table(
    path: Path, text: str, after: str | None, settings: Mapping[str, Value]
) -> tuple[Reading, str]:
    """The value, and where it came from. Columns hide `settings` of the same name."""
    columns: dict[str, int] = {}

    def choose(heading: Heading) -> list[int]:
        for name in _tree(text, heading).names:
            if (column := _column(name, heading)) is not None:
                columns[name] = column
            elif isinstance(settings.get(name, ""), str) and name != "pi":
                hint = suggest(name, heading.names) or "No line above the rows names them all."
                raise TableError(
                    f"has no column {name!r}. {hint} c1 to c{heading.width} always work"
                )
        return sorted(set(columns.values()))

    def look_up(name: str) -> Array | None:
        if name in columns:
            return as_value(table.columns[columns[name]])
        return as_value(settings[name]) if name in settings else None

    table = read_table(path, after, choose)
    (values,) = flat(evaluate(_tree(text, table.heading), look_up))
    named = ((name, at + 1) for name, at in columns.items() if not NUMBERED.fullmatch(name))
    used = "".join(f", {name} in column {column}" for name, column in named)
    first = shorten(" ".join(table.heading.row.split()), 100)
    rows = f"{table.rows:,} row{'s' * (table.rows > 1)}"
    source = f"{rows} from line {table.heading.line}{used}: {first}"
    return float(values[0]) if len(values) == 1 else values.copy(), source


def _tree(text: str, heading: Heading) -> Node:
    if text in heading.names:
        return name_node(text)
    try:
        return parse(text)
    except ExpressionError as error:
        raise TableError(
            f"has no column {text!r}, and {error} {suggest(text, heading.names)}"
        ) from None


def _column(name: str, heading: Heading) -> int | None:
    meant = set(heading.names.get(name, ()))
    if numbered := NUMBERED.fullmatch(name):
        if int(numbered[1]) <= heading.width:
            meant.add(int(numbered[1]) - 1)
        elif not meant:
            raise TableError(f"has no {name}: line {heading.line} has {heading.width} columns")
    if len(meant) > 1:
        places = " or ".join(str(column + 1) for column in sorted(meant))
        raise TableError(f"has a header in which {name} may be column {places}")
    return meant.pop() if meant else None

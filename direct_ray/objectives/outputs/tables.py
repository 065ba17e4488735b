"""An output that is an expression on the columns of a table."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from direct_ray.errors import shorten, suggest
from direct_ray.expressions.forms import Form, form_of, gives_dates
from direct_ray.expressions.labels import Axes, has_labels
from direct_ray.expressions.nodes import ExpressionError, Node, name_node
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import Array, Part, Series, as_value, evaluate, flat
from direct_ray.formats.table import (
    Heading,
    NoRowsError,
    ParsedTable,
    TableError,
    Wanted,
    few_notes,
    read_table,
)
from direct_ray.objectives.outcome import EmptyError, EvaluationError, Labelled, Reading, Value
from direct_ray.objectives.outputs.arrays import iso_text, labels_of, text_labels
from direct_ray.objectives.outputs.keys import Files, OutputKeys, Read, last_of

NUMBERED = re.compile(r"c([1-9][0-9]{0,6})")


def read_from_tables(reader: OutputKeys, files: Files, settings: Mapping[str, Value]) -> Read:
    """The tables of several files are one. Columns hide `settings` of the same name."""
    assert reader.table
    tables, empty, name = list[tuple[ParsedTable, dict[str, int]]](), list[EmptyError](), ""
    try:
        for name, path in files.items():
            try:
                tables.append(_read(reader, path, settings))
            except NoRowsError as error:
                is_series = _is_series(reader.table, settings)
                empty.append(
                    EmptyError(f"{name} {error}", is_stated=error.is_stated, is_series=is_series)
                )
                if reader.if_empty is None or len(empty) == len(files):
                    raise min(empty, key=lambda each: each.is_stated) from None
                continue
            if tables[-1][1].keys() != tables[0][1].keys():
                raise TableError("has other columns than the files before it")
        value = _reduced(reader, tables, settings)
    except (TableError, ExpressionError) as error:
        raise EvaluationError(f"{name}{':' * isinstance(error, ExpressionError)} {error}") from None
    (first, columns), rows = tables[0], sum(table.rows for table, _ in tables)
    used = "".join(
        f", {name} in column {at + 1}{_span_of_dates(first, at)}"
        for name, at in columns.items()
        if at in first.dated or not NUMBERED.fullmatch(name)
    )
    blocks = sum(table.blocks for table, _ in tables)
    extent = f" in {blocks:,} blocks" * (reader.all and blocks > 1)
    source = f"{rows:,} row{'s' * (rows > 1)}{extent} from line {first.heading.line}{used}: "
    source += shorten(" ".join(first.heading.row.split()), 100)
    source += f", after {shorten(first.matched, 60)!r}" * bool(first.matched)
    source += "" if reader.all else last_of(blocks, "blocks")
    notes = first.notes if len(tables) == 1 else few_notes([n for t, _ in tables for n in t.notes])
    notes += few_notes([f"{each}, and was passed over." for each in empty if not each.is_stated])
    dated = [name for name, at in columns.items() if at in first.dated]
    is_dated = gives_dates(_tree(reader.table, first.heading), dated)
    return Read(value, source, [*_shared_headings(columns, first.heading), *notes], is_dated)


def _headings_in(text: str, settings: Mapping[str, Value]) -> list[str]:
    try:
        names = parse(text).names or [text]
    except ExpressionError:
        return [text]
    return [
        name for name in names if name not in (*settings, "pi") and not NUMBERED.fullmatch(name)
    ]


def _is_series(text: str, settings: Mapping[str, Value]) -> bool:
    """Whether an expression gives a series, judged with no table at hand."""
    try:
        tree = parse(text)
    except ExpressionError:
        return True  # It is a heading, such as v(out).
    return form_of(tree, lambda n: Form(is_series=n not in (*settings, "pi")), ()).is_series


def _span_of_dates(table: ParsedTable, column: int) -> str:
    """So that a person can see that day and month were read in their places."""
    if column not in table.dated:
        return ""
    first, last = (iso_text(table.columns[column][index]) for index in (0, -1))
    return f" ({first} to {last})".replace("T00:00:00", "")


def _shared_headings(columns: Mapping[str, int], heading: Heading) -> Iterator[str]:
    """In a header of several lines, the word over one column may stand higher up over another."""
    for name, column in columns.items():
        joined = {
            place: each
            for each, places in reversed(heading.names.items())
            if " " in each and name in each.split()
            for place in places
        }
        if column in joined and len(joined) > 1:
            other = next(place for place in joined if place != column)
            yield (
                f"{name} was read from column {column + 1} (`{joined[column]}`), though column "
                f"{other + 1} is `{joined[other]}`. Write the one that you mean in full."
            )


def _read(
    reader: OutputKeys, path: Path, settings: Mapping[str, Value]
) -> tuple[ParsedTable, dict[str, int]]:
    """With the column of each name in the expression."""
    columns: dict[str, int] = {}

    def choose(heading: Heading) -> Wanted:
        columns.clear()  # An earlier call may have been shown what was only a preamble.
        labels = _column(reader.labels, heading) if reader.labels else None
        if labels is None and reader.labels and reader.labels.isidentifier():
            labels = _in_other_case(reader.labels, heading)
        if _tree(reader.table or "", heading).kind == "number":
            _in_other_case(reader.table or "", heading)  # It can only be meant as a heading.
        for text in filter(None, (reader.table, reader.labels if labels is None else None)):
            for name in _tree(text, heading).names:
                if (column := _column(name, heading)) is not None:
                    columns[name] = column
                elif isinstance(settings.get(name, ""), str) and name != "pi":
                    columns[name] = _in_other_case(name, heading)
        return Wanted(sorted(set(columns.values())), labels)

    table = read_table(
        path,
        reader.after,
        choose,
        every=reader.all,
        dates=reader.dates,
        names=_headings_in(reader.table or "", settings),
        may_be_empty=reader.if_empty is not None,
    )
    return table, columns


def _reduced(
    reader: OutputKeys,
    tables: list[tuple[ParsedTable, dict[str, int]]],
    settings: Mapping[str, Value],
) -> Reading:
    first, names = tables[0]
    axes: Axes | None = None

    def look_up(name: str) -> Part | None:
        if name not in names:
            return as_value(settings[name]) if name in settings else None
        parts: list[Array] = [table.columns[columns[name]] for table, columns in tables]
        return as_value(np.concatenate(parts) if len(parts) > 1 else parts[0], axes)

    if first.labels is not None:
        cells = [cell for table, _ in tables for cell in table.labels or ()]
        axes = (text_labels(cells, reader.dates),)
    elif reader.labels:  # It is an expression, such as Date + Time.
        numbers = flat(evaluate(_tree(reader.labels, first.heading), look_up))[0]
        if len(numbers) != sum(table.rows for table, _ in tables):
            raise TableError(f"has no label for each row in {reader.labels}")
        axes = (labels_of(numbers.tolist()),)
    value = evaluate(_tree(reader.table or "", first.heading), look_up)
    if not isinstance(value, Series):
        return float(flat(value)[0, 0])
    numbers = value.values[0].copy()
    return Labelled(numbers, value.axes) if has_labels(value.axes) else numbers


def _in_other_case(name: str, heading: Heading) -> int:
    """The only column whose heading differs from the name by letter case alone."""
    alike = (columns for each, columns in heading.names.items() if each.lower() == name.lower())
    if len(meant := set[int]().union(*alike)) == 1:
        return meant.pop()
    hint = suggest(name, heading.names) or "No line above the rows names them all."
    raise TableError(f"has no column {name!r}. {hint} c1 to c{heading.width} always work")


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

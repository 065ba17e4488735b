"""An output at a path in an XML document."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from direct_ray import limits
from direct_ray.expressions.forms import KEEP_DATES
from direct_ray.expressions.labels import are_names
from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import OVER_ALL, WITHIN, apply, as_value, flat
from direct_ray.formats.numerals import parse_number
from direct_ray.formats.xml_paths import NoElementError, Placed, XmlError, find_texts, parse_path
from direct_ray.objectives.outcome import EmptyError, EvaluationError, Labelled
from direct_ray.objectives.outputs.arrays import text_labels
from direct_ray.objectives.outputs.keys import (
    Files,
    OutputKeys,
    Read,
    is_date,
    numbers_in,
    too_long,
)

_REDUCED = re.compile(rf"\s*({'|'.join([*OVER_ALL, *WITHIN])})\((.*)\)\s*", re.DOTALL)


def split_reduction(text: str) -> tuple[str | None, str]:
    """`mean(trip/@wait)` is a function and a path."""
    found = _REDUCED.fullmatch(text)
    return (found[1], found[2]) if found else (None, text)


def read_from_xml(reader: OutputKeys, files: Files) -> Read:
    assert reader.xml
    function, path = split_reduction(reader.xml)
    if reader.labels:
        return _labelled(reader, files, path)
    notes: list[str] = []
    most = limits.TABLE_CELLS if function else limits.SERIES
    numbers, is_dated = _numbers(reader, files, path, most, notes)
    source = f"{len(numbers):,} at {path}"
    if function is None:
        return Read(numbers, source, notes, is_dated)
    node = Node(function, (Node("name", text=path),), None, reader.xml)
    number = float(flat(apply(node, [as_value(numbers)]))[0, 0])
    return Read(number, source, notes, is_dated and function in KEEP_DATES)


def _texts(reader: OutputKeys, files: Files, path: str) -> Iterator[Placed]:
    """With `if_empty`, files that have no such element are passed over, unless all are."""
    empty = 0
    for name, file in files.items():
        has_any = False
        try:
            for found in find_texts(file, parse_path(path)):
                has_any |= found.text is not None
                yield found
        except NoElementError as error:
            if reader.if_empty is not None and (empty := empty + 1) < len(files):
                continue
            is_series = split_reduction(reader.xml or "")[0] is None
            raise EmptyError(f"{path}: {name} {error}", is_series=is_series) from None
        except XmlError as error:
            raise EvaluationError(f"{path}: {name} {error}") from None
        if not has_any:
            raise EvaluationError(f"{path}: no element there in {name} has that attribute")


def _numbers(
    reader: OutputKeys, files: Files, path: str, most: int, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """A text may hold several numbers with spaces between them, as a data array does. The
    second result says whether they were dates."""
    numbers, others = array("d"), list[str]()
    for text in (text for _, text in _texts(reader, files, path) if text is not None):
        found = [None] if reader.dates else [parse_number(word) for word in text.split() or [""]]
        if None in found:
            others.append(text.strip())
        else:
            numbers.extend(found)  # type: ignore[arg-type]
        if others and numbers:
            numbers_in(others, None, path, may_be_dates=False)  # This raises, naming the text.
        if len(numbers) > most or len(others) > limits.SERIES:
            raise too_long(None if most == limits.SERIES or others else len(numbers))
    if not others:
        return np.array(numbers), False
    moments = numbers_in(others, reader.dates, path, notes=notes)
    return np.array(moments), is_date(others[0], reader.dates)


def _labelled(reader: OutputKeys, files: Files, path: str) -> Read:
    pairs, notes = list[tuple[str, str]](), list[str]()
    for name, file in files.items():
        pairs += _pairs(reader, {name: file}, path)
        if len(pairs) > limits.SERIES:
            raise too_long(None)
    keys, cells = [key for key, _ in pairs], [cell for _, cell in pairs]
    dates = None if all(parse_number(cell) is not None for cell in cells) else reader.dates
    numbers = numbers_in(cells, dates, path, unwrap=not are_names(keys), notes=notes)
    labels = text_labels(keys, reader.dates)
    source = f"{len(numbers):,} at {path}, from {labels[0]} on"
    return Read(Labelled(np.array(numbers), (labels,)), source, notes, is_date(cells[0], dates))


def _pairs(reader: OutputKeys, files: Files, path: str) -> list[tuple[str, str]]:
    """Each label of one file, with its value."""
    assert reader.labels
    values, labels = (
        list(islice(_texts(reader, files, each), limits.SERIES + 1))
        for each in (path, reader.labels)
    )
    if len(values) > limits.SERIES:
        raise too_long(None)
    pairs = [pair for pair in zip(labels, values, strict=False) if pair[1].text is not None]
    if len(labels) != len(values) or any(label.text is None for label, _ in pairs):
        counts = [sum(each.text is not None for each in side) for side in (values, labels)]
        raise EvaluationError(
            f"{path} gives {counts[0]:,} values, and {reader.labels} gives {counts[1]:,} labels. "
            "Each value needs its own"
        )
    if stray := _out_of_step(labels, values):
        raise EvaluationError(
            f"{path} and {reader.labels} do not come in pairs, near the label {stray.text!r}. "
            "Each value needs its own label"
        )
    return [(str(label.text).strip(), str(value.text).strip()) for label, value in pairs]


def _out_of_step(labels: list[Placed], values: list[Placed]) -> Placed | None:
    """Labels and values must be two separate lists, or must take turns."""
    if labels[-1].place <= values[0].place or values[-1].place <= labels[0].place:
        return None
    are_labels_first = labels[0].place <= values[0].place
    pairs = zip(labels, values, strict=True)
    places = [each.place for pair in pairs for each in (pair if are_labels_first else pair[::-1])]
    steps = enumerate(pairwise(places))
    return next((labels[(index + 1) // 2] for index, (a, b) in steps if a > b), None)

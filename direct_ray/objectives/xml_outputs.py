"""An output at a path in an XML document."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from direct_ray import limits
from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import OVER_ALL, WITHIN, apply, as_value, flat
from direct_ray.formats.numerals import parse_number
from direct_ray.formats.xml_paths import XmlError, find_texts, parse_path
from direct_ray.objectives.arrays import text_labels
from direct_ray.objectives.outcome import EvaluationError, Labelled
from direct_ray.objectives.readers import Files, Read, Reader, numbers_in, too_long

_REDUCED = re.compile(rf"\s*({'|'.join([*OVER_ALL, *WITHIN])})\((.*)\)\s*", re.DOTALL)


def split_reduction(text: str) -> tuple[str | None, str]:
    """`mean(trip/@wait)` is a function and a path."""
    found = _REDUCED.fullmatch(text)
    return (found[1], found[2]) if found else (None, text)


def read_from_xml(reader: Reader, files: Files) -> Read:
    assert reader.xml
    function, path = split_reduction(reader.xml)
    if reader.labels:
        series = _labelled(reader, files, path)
        return Read(series, f"{len(series):,} at {path}, from {series.axes[0][0]} on")  # type: ignore[index]
    numbers = _numbers(reader, files, path, limits.TABLE_CELLS if function else limits.SERIES)
    source = f"{len(numbers):,} at {path}"
    if function is None:
        return Read(numbers, source)
    node = Node(function, (Node("name", text=path),), None, reader.xml)
    return Read(float(flat(apply(node, [as_value(numbers)]))[0, 0]), source)


def _texts(files: Files, path: str) -> Iterator[str | None]:
    for name, file in files.items():
        has_any = False
        try:
            for text in find_texts(file, parse_path(path)):
                has_any |= text is not None
                yield text
        except XmlError as error:
            raise EvaluationError(f"{path}: {name} {error}") from None
        if not has_any:
            raise EvaluationError(f"{path}: no element there in {name} has that attribute")


def _numbers(reader: Reader, files: Files, path: str, most: int) -> np.ndarray:
    """A text may hold several numbers with spaces between them, as a data array does."""
    numbers, others = array("d"), list[str]()
    for text in (each for each in _texts(files, path) if each is not None):
        found = [None] if reader.dates else [parse_number(word) for word in text.split() or [""]]
        if None in found:
            others.append(text.strip())
        else:
            numbers.extend(found)  # type: ignore[arg-type]
        if others and numbers:
            numbers_in(others, None, path, may_be_dates=False)  # This raises, naming the text.
        if len(numbers) > most or len(others) > limits.SERIES:
            raise too_long(None if most == limits.SERIES or others else len(numbers))
    return np.array(numbers_in(others, reader.dates, path) if others else numbers)


def _labelled(reader: Reader, files: Files, path: str) -> Labelled:
    assert reader.labels
    texts, labels = (
        list(islice(_texts(files, each), limits.SERIES + 1)) for each in (path, reader.labels)
    )
    if len(texts) > limits.SERIES:
        raise too_long(None)
    pairs = [pair for pair in zip(labels, texts, strict=False) if pair[1] is not None]
    if len(labels) != len(texts) or any(label is None for label, _ in pairs):
        values, names = (sum(text is not None for text in each) for each in (texts, labels))
        raise EvaluationError(
            f"{path} gives {values:,} values, and {reader.labels} gives {names:,} labels. Each "
            "value needs its own"
        )
    keys, cells = ([str(pair[side]).strip() for pair in pairs] for side in (0, 1))
    are_numbers = all(parse_number(cell) is not None for cell in cells)
    numbers = numbers_in(cells, None if are_numbers else reader.dates, path)
    return Labelled(np.array(numbers), (text_labels(keys, reader.dates),))

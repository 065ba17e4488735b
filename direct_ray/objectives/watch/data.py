"""Plain data as text: numbers, strings, containers, arrays and tables."""

import hashlib
import itertools
import sys
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath
from types import MappingProxyType
from typing import Any

import numpy as np

from direct_ray.objectives.watch.objects import (
    attributes,
    is_a,
)

ARRAY_BYTES = 256 << 20
MOST_ITEMS = 500_000
NAMED_KEYS = 200
ROW = 32

_NUMBERS = (float, bool, complex, type(None))
_SEQUENCES = (list, tuple, deque)


@dataclass
class Contents:
    text: str = ""
    children: dict[str, Any] = field(default_factory=dict)
    """By label: `.name` and `['key']` may be shown to users, and `#3` may not."""
    strings: list[str] = field(default_factory=list)
    """Any of them may name a file."""
    paths: list[str] = field(default_factory=list)
    """Absolute ones are kept out of the text, since a project may move."""
    opaque: bool = False
    """Some of it cannot be seen."""
    internal: bool = False
    """It is a library's inner state, which another Python may lay out differently."""
    cost: int = 1
    _count: int = 0

    def plain(self, value: Any, depth: int = 2, *, lists: bool = True) -> str | None:
        """The text of a number, a string, or a short row of them."""
        kind = type(value)
        self.cost += 1
        if kind in _NUMBERS:
            return repr(value)
        if kind is int:
            return hex(value)
        if kind is str or issubclass(kind, PurePath):
            return self._string(str(value))
        if issubclass(kind, np.number | np.bool_) and kind.__module__ == "numpy":
            return repr(value.item()) if kind is np.float64 else f"{value.dtype}({value})"
        if (kind in (tuple, frozenset) or (lists and kind is list)) and depth and len(value) <= ROW:
            items = [self.plain(each, depth - 1, lists=lists) for each in value]
            if None not in items:
                return f"{kind.__name__}{sorted(map(str, items)) if kind is frozenset else items}"
        return None

    def add(self, values: Iterable[Any]) -> None:
        words = []
        for value in values:
            if self.cost > MOST_ITEMS:
                self.opaque = True
                break
            # The first lists stay objects, since a function may well append to one of them.
            if (word := self.plain(value, lists=self._count > ROW)) is None:
                self.children[f"#{self._count:07}"] = value
            self._count += 1
            words.append(word or "#")
        self.text += hashlib.sha256(",".join(words).encode()).hexdigest()

    def name(self, values: dict[str, Any]) -> None:
        self.children |= {f".{name}": value for name, value in values.items()}

    def _string(self, text: str) -> str:
        if text == sys.executable:
            return "python"
        if len(text) < 1000 and len(self.strings) < 1000:
            self.strings.append(text)
            if text.startswith("/"):
                self.paths.append(text)
                return "path"
        self.cost += len(text) // 1000
        return ascii(text)


def fill_with_data(found: Contents, value: Any) -> bool:
    """Through the built-in base class, since a subclass's methods are the user's code."""
    base: Any = next((kind for kind in type(value).__mro__ if kind in _READERS), None)
    package = type(value).__module__
    if base:
        _READERS[base](found, value)
    elif package.startswith("scipy.sparse") and hasattr(value, "tocoo"):
        table = value.tocoo(copy=True)
        table.sum_duplicates()
        found.add([table.shape, table.row.astype(int), table.col.astype(int), table.data])
    elif package.startswith("pandas") and hasattr(value, "to_numpy"):
        _table(found, value)
    else:
        return False
    return True


def _mapping(found: Contents, value: Any) -> None:
    items = value.items() if type(value) is MappingProxyType else dict.items(value)
    if len(items) <= NAMED_KEYS and all(type(key) is str for key, _ in items):
        found.children |= {f"[{key!a}]": each for key, each in items}
    else:
        ordered = sorted(itertools.islice(items, MOST_ITEMS), key=lambda item: _rank(item[0]))
        found.add(itertools.chain.from_iterable(ordered))
    if is_a(value, dict) and type(value).__name__ == "defaultdict":
        found.add([value.default_factory])


def _rank(value: Any) -> str:
    """An order for keys and for the elements of sets that no hash or address decides."""
    text = Contents().plain
    return text(value) or str([text(each) for each in attributes(value).values()])


def _array(found: Contents, value: Any) -> None:
    array = np.ndarray.view(value, np.ndarray)
    found.text += f"{array.shape}{array.dtype}"
    found.add([attributes(value).get("_mask")])
    if array.nbytes > ARRAY_BYTES:
        array, found.opaque = array.flat[:: array.size // 1000 + 1], True
    if array.dtype.names:  # The padding between fields is arbitrary.
        found.add(array[name] for name in array.dtype.names)
    elif array.dtype.hasobject or array.dtype.char in "gGT":
        found.add(array.flat)
    else:
        _bytes(found, np.ascontiguousarray(array).reshape(-1).view(np.uint8))


def _bytes(found: Contents, value: Any) -> None:
    found.cost += len(view := memoryview(value)) // 1000
    found.text += hashlib.sha256(view).hexdigest()


def _table(found: Contents, value: Any) -> None:
    if hasattr(type(value), "columns"):
        found.add([value.columns, value.index, *(each.to_numpy() for _, each in value.items())])
    else:
        index = value.index if hasattr(type(value), "iloc") else None
        found.add([getattr(value, "name", None), index, value.to_numpy()])


def _through(base: Any, method: str) -> Any:
    return lambda found, value: found.add([getattr(base, method)(value)])


_READERS: dict[type, Any] = {
    **dict.fromkeys((dict, MappingProxyType), _mapping),
    **dict.fromkeys((bytes, bytearray), _bytes),
    **{k: lambda found, value, k=k: found.add(k.__iter__(value)) for k in _SEQUENCES},
    **{k: lambda f, v, k=k: f.add(sorted(k.__iter__(v), key=_rank)) for k in (set, frozenset)},
    **{kind: _through(kind, "__repr__") for kind in (int, float, str)},
    np.ndarray: _array,
}

"""Points of the unit cube, keys of designs, and designs as the objective receives them.

A key is the bytes of the free variables' codes. Two points with one key are one design.
"""

import struct
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direct_ray.errors import suggest
from direct_ray.objectives.outcome import Value
from direct_ray.space.axes import Point
from direct_ray.space.scales import Column, Linear, scale_of, stretch
from direct_ray.space.variables import Variable

Key = bytes
Design = NDArray[np.float64] | dict[str, Any]


class Request(NamedTuple):
    """One evaluation that may be asked for."""

    key: Key
    replicate: int = 0
    """Tells the evaluations of one design apart: from 0 up, and from -1 down in `initial`."""


class Space:
    def __init__(self, variables: Mapping[str, Variable], *, as_array: bool) -> None:
        self.names = list(variables)
        self.as_array = as_array
        self.scales = {name: scale_of(variable) for name, variable in variables.items()}
        self.free = [name for name, variable in variables.items() if not variable.fixed]
        self.discrete = {name for name, variable in variables.items() if variable.discrete}
        self._free_scales = [self.scales[name] for name in self.free]
        self.axes = [scale.axis for scale in self._free_scales]
        self._fixed = {n: self.scales[n].value(0) for n, v in variables.items() if v.fixed}
        self._codec = struct.Struct(f"{len(self.free)}d")
        self._plain = not self._fixed and all(isinstance(s, Linear) for s in self._free_scales)
        box = [(s.low, s.high) for s in self._free_scales if type(s) is Linear]
        self._box = np.array(box).T if len(box) == len(self.free) else None

    def keys(self, points: Sequence[Point]) -> list[Key]:
        if not self.free or not points:
            return [b""] * len(points)
        rows = np.fromiter(chain.from_iterable(points), float).reshape(-1, len(self.free))
        if self._box is not None:
            rows = stretch(rows, *self._box)
        else:
            for side, scale in enumerate(self._free_scales):
                rows[:, side] = scale.codes(rows[:, side])
        rows += 0.0  # -0.0 and 0.0 are one design
        keys: list[Key] = rows.view(f"V{self._codec.size}").ravel().tolist()
        return keys

    def point(self, key: Key) -> Point:
        pairs = zip(self._free_scales, self._codec.unpack_from(key), strict=True)
        return tuple(scale.unit(code) for scale, code in pairs)

    def design(self, key: Key) -> Design:
        """A fresh object each time, since objectives may change their argument."""
        if not self.as_array:
            return self.named(key)
        if self._plain:
            return np.frombuffer(key, count=len(self.free)).copy()
        return np.array(list(self.named(key).values()), dtype=float)

    def named(self, key: Key) -> dict[str, Value]:
        codes = self._codec.unpack_from(key)
        if self._plain:
            return dict(zip(self.names, codes, strict=True))
        pairs = zip(self.free, codes, strict=True)
        values = self._fixed | {name: self.scales[name].value(code) for name, code in pairs}
        return {name: values[name] for name in self.names}

    def key_of(self, design: Mapping[str, Any] | Sequence[Any]) -> Key:
        """Raises ValueError, naming the variable, if the design is not in this space."""
        if not isinstance(design, Mapping):
            if len(design) != len(self.names):
                raise ValueError(f"has {len(design)} values for {len(self.names)} variables.")
            design = dict(zip(self.names, design, strict=True))
        codes = {}
        for name, value in design.items():
            if name not in self.scales:
                raise ValueError(f"{name!r} is not a variable. {suggest(name, self.names)}")
            try:
                codes[name] = self.scales[name].code(value)
            except ValueError as error:
                raise ValueError(f"{name}: {error}.") from None
        try:
            return self._codec.pack(*[codes[name] for name in self.free])
        except KeyError as error:
            raise ValueError(f"has no value for {error.args[0]}.") from None

    def place(self, design: Mapping[str, Any]) -> Point | None:
        """Where a design would lie, though it be out of range or between steps; if anywhere."""
        if design.keys() != self.scales.keys() or not self._fixed.items() <= design.items():
            return None
        try:
            return tuple(self.scales[name].place(design[name]) for name in self.free)
        except (ValueError, TypeError):
            return None

    def relaxed(self, points: Column) -> dict[str, Column]:
        """A column for each numeric variable, as if all were real and had no bounds."""
        fixed = {
            n: np.array([[v]], float) for n, v in self._fixed.items() if not isinstance(v, str)
        }
        free = zip(self.free, self._free_scales, points.T, strict=True)
        return fixed | {name: scale.relaxed(unit)[:, None] for name, scale, unit in free}

    def meant(self, design: Mapping[str, Any]) -> None:
        """As a `Slice` is asked: with no equality to meet, every design is meant as it stands."""

    def holds(self, key: Key) -> bool:
        """As a `Slice` is asked."""
        return True

    def centre(self) -> Key:
        return self.keys([tuple(axis.centre for axis in self.axes)])[0]

"""What one value of any kind holds, and which objects it refers to."""

import copyreg
import ctypes
import enum
import itertools
import logging
import os
import random
import threading
import time
import warnings
from datetime import datetime
from functools import cached_property, partial, partialmethod
from types import BuiltinMethodType, FunctionType, ModuleType
from typing import Any

import numpy as np
import psutil

from direct_ray.objectives.watch.data import Contents, fill_with_data
from direct_ray.objectives.watch.objects import (
    MISSING,
    attributes,
    is_a,
    is_users,
    members,
    name_of,
    scope_of,
    state,
)

# They are always in motion, or say nothing about results.
_IDLE = (
    *(random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator),
    *(logging.Logger, logging.LoggerAdapter, logging.Handler, itertools.count, type(os.environ)),
    *(type(threading.Lock()), type(threading.RLock()), threading.Event, threading.Semaphore),
)
_STARTED = psutil.Process().create_time()
_WRAPPED = ("__wrapped__", "pyfunc", "registry")
_HOLDERS = {
    property: ("fget", "fset"),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    partial: ("func", "args", "keywords"),
    partialmethod: ("func", "args", "keywords"),
}


def contents_of(value: Any) -> Contents:
    found = Contents()
    try:
        with warnings.catch_warnings(action="ignore"):
            if _is_clock_reading(value):
                found.opaque = True
            elif (word := found.plain(value, depth=0)) is not None:
                found.text = word
            elif value is not MISSING:
                found.text = name_of(value)
                _fill(found, value)
    except Exception:
        return Contents(type(value).__name__, opaque=True)
    return found


def _is_clock_reading(value: Any) -> bool:
    """One that this process took, as for timing the run, differs from every other process's."""
    seconds = value.timestamp() if type(value) is datetime else value
    return type(seconds) is float and _STARTED - 2 < seconds <= time.time()


def _fill(found: Contents, value: Any) -> None:
    users = is_users(scope_of(value))
    if is_a(value, (ModuleType, *_IDLE)) or (is_a(value, type) and not users):
        return
    if is_a(value, type):
        found.name(members(value) | {"__bases__": value.__bases__})
    elif is_a(value, enum.Enum):
        found.add([value._name_, value._value_])
        found.name({k: v for k, v in attributes(value).items() if not k.startswith("_")})
    elif holder := next((kind for kind in _HOLDERS if is_a(value, kind)), None):
        found.name({name: getattr(value, name) for name in _HOLDERS[holder]})
    elif not fill_with_data(found, value) and not users:
        _fill_from_library(found, value)
    elif users:
        found.name(state(value))
    if users and not is_a(value, type):
        found.name({"__class__": type(value)})


def _fill_from_library(found: Contents, value: Any) -> None:
    own = attributes(value)
    if callable(value) and (wrapped := {name: own[name] for name in _WRAPPED if name in own}):
        found.name(wrapped)
    elif type(value) is FunctionType:
        found.add(cell.cell_contents for cell in value.__closure__ or ())
        found.internal = True
    elif is_a(value, BuiltinMethodType):
        found.add([value.__name__])
        found.name({} if is_a(value.__self__, ModuleType) else {"__self__": value.__self__})
    elif type(value).__name__ in ("SimpleNamespace", "Namespace"):
        found.name(own)
    elif is_a(value, ctypes.CDLL):
        found.add([vars(value)["_name"]])
        found.opaque = True
    elif is_a(value, np.ufunc):
        found.add([value.__name__])
        found.opaque = value.__name__.endswith("(vectorized)")
    elif type(value).__module__ != "typing":
        # As it would be pickled. Handles, and most objects written in C, raise here.
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        steps: Any = [recipe] if isinstance(recipe, str) else recipe[1:5]
        found.add(list(each) if hasattr(type(each), "__next__") else each for each in steps)
        found.internal = True

"""Looking into live objects without running their owner's code: no property, no `__getattr__`."""

import contextlib
import sys
import sysconfig
from functools import WRAPPER_ASSIGNMENTS, cached_property, lru_cache
from pathlib import Path
from types import FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

MISSING = object()

_INSTALLED = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[2])
# Where dataclasses and pydantic keep the defaults of fields.
_FIELD_TABLES = ("__dataclass_fields__", "__pydantic_fields__", "model_fields")


def is_a(value: object, kinds: Any) -> bool:
    """`isinstance` would ask the value for its `__class__`."""
    return issubclass(type(value), kinds)


@lru_cache(maxsize=4096)
def is_installed(file: str) -> bool:
    path = Path(file).resolve()
    packaged = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(packaged) or any(map(path.is_relative_to, _INSTALLED))


def scope_of(value: Any) -> dict[str, Any]:
    """The globals of the module that defines a function, a class, or an object's class."""
    if is_a(value, ModuleType):
        return attributes(value)
    if type(value) is FunctionType:
        return value.__globals__
    name = type.__getattribute__(value if is_a(value, type) else type(value), "__module__")
    module = sys.modules.get(name)
    return attributes(module) if module else {"__name__": name}


def is_users(scope: dict[str, Any]) -> bool:
    if isinstance(file := scope.get("__file__"), str):
        return not is_installed(file)
    top = str(scope.get("__name__")).partition(".")[0]
    if folders := list(scope.get("__path__", ())):
        return not is_installed(folders[0])
    if top in sys.stdlib_module_names or top.startswith("namedtuple_"):
        return False
    file = attributes(sys.modules.get(top)).get("__file__")
    return not (file and is_installed(file)) or top == "__main__"


def name_of(value: Any) -> str:
    """With the package but not the module, which moves between releases."""
    if is_a(value, ModuleType):
        return str(attributes(value).get("__name__"))
    named = value if is_a(value, (type, FunctionType)) else type(value)
    scope, name = scope_of(named), named.__qualname__
    package = str(scope.get("__name__")).partition(".")[0].lstrip("_")
    return name.rpartition("<locals>.")[2] if is_users(scope) else f"{package}.{name}"


def attributes(value: Any) -> dict[str, Any]:
    """What is stored in an object itself. Without slots, this is its very `__dict__`."""
    found: Any = {}
    if type(member(type(value), "__dict__")) in (GetSetDescriptorType, MemberDescriptorType):
        found = object.__getattribute__(value, "__dict__")
    for base in type(value).__mro__:
        for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if type(slot) is MemberDescriptorType and name != "__pydantic_fields_set__":
                with contextlib.suppress(AttributeError):
                    found = {**found, name: slot.__get__(value)}
    return found  # type: ignore[no-any-return]


def member(kind: type, name: str) -> Any:
    return next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), MISSING)


def state(value: Any) -> dict[str, Any]:
    """An object's attributes, less what cached properties and `update_wrapper` have left there."""
    return {
        name: each
        for name, each in attributes(value).items()
        if name not in WRAPPER_ASSIGNMENTS and not is_a(member(type(value), name), cached_property)
    }


def members(kind: type) -> dict[str, Any]:
    """What the author wrote in a class, less what Python and libraries added."""
    own = vars(kind)
    found = {name: value for name, value in own.items() if _is_written(name, value)}
    found |= own.get("_member_map_", {})
    for table in (own[name] for name in _FIELD_TABLES if type(own.get(name)) is dict):
        for name, field in table.items():
            found[f"{name} default"] = (field.default, field.default_factory)
    return found


def _is_written(name: str, value: Any) -> bool:
    function = value.__func__ if is_a(value, (classmethod, staticmethod)) else value
    if type(function) is FunctionType:
        function = vars(function).get("__wrapped__", function)
    if type(function) is FunctionType:
        generated = "__create_fn__" in function.__code__.co_qualname
        return is_users(function.__globals__) and not generated
    if name.startswith("_") and name.endswith("_"):
        return name == "__call__"
    storage = (MemberDescriptorType, GetSetDescriptorType)
    internal = name in ("_abc_impl", "_is_protocol", *_FIELD_TABLES)
    return not (internal or is_a(value, storage) or type(value).__name__ == "_tuplegetter")

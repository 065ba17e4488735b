"""What a function finds about it in the caller's process, and so must find in a worker's too."""

import ast
import contextlib
import dataclasses
import gc
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple, Self

import cloudpickle


class Setting(NamedTuple):
    """A global of one of the user's modules, which a worker imports afresh."""

    module: str
    name: str
    pickled: bytes
    whole: bool
    """Or else it holds only numbers, to be set in the object that the import made."""


class Surroundings(NamedTuple):
    argv: list[str]
    script: str | None
    settings: list[Setting]

    @classmethod
    def here(cls, folder: Path | None) -> Self:
        """`folder` holds the modules that the caller may have set up after importing them."""
        script = getattr(sys.modules.get("__main__"), "__file__", None)
        modules = _modules_in(folder) if folder else ()
        settings = [setting for each in modules for setting in _settings(*each)]
        return cls(list(sys.argv), script and str(Path(script).absolute()), settings)

    def before_loading(self) -> None:
        sys.argv[:] = self.argv

    def after_loading(self) -> None:
        for module, name, pickled, whole in self.settings:
            if (names := getattr(sys.modules.get(module), "__dict__", None)) is not None:
                _put(names, name, pickle.loads(pickled), whole)
        # A process pool sends functions by name, and those of a script came here without one.
        main = sys.modules["__main__"]
        for each in gc.get_objects():
            if issubclass(type(each), FunctionType | type) and each.__module__ == "__main__":
                vars(main).setdefault(each.__qualname__, each)
        if self.script and Path(self.script).is_file() and Path(self.script).stem != "__main__":
            main.__file__ = self.script


def _modules_in(folder: Path) -> Iterator[tuple[ModuleType, ast.Module]]:
    for name, module in list(sys.modules.items()):
        file, top = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
        if isinstance(file, str) and top not in ("__main__", "direct_ray"):
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                if file.startswith((f"{folder}/{top}.py", f"{folder}/{top}/")):
                    yield module, ast.parse(Path(file).read_bytes())


def _settings(module: ModuleType, tree: ast.Module) -> Iterator[Setting]:
    """A value that differs from the literal in the source was set later. One that the import
    computes may be meant for one process, as a temporary folder is; only its numbers are taken."""
    for name, source in _assignments(tree).items():
        value = vars(module).get(name)
        with contextlib.suppress(Exception):  # what cannot be pickled is made again by the import
            try:
                literal = ast.literal_eval(source)
            except ValueError:
                if numbers := _numbers(value, module):
                    yield Setting(module.__name__, name, pickle.dumps(numbers), whole=False)
                continue
            if type(value) is not type(literal) or repr(value) != repr(literal):
                yield Setting(module.__name__, name, cloudpickle.dumps(value), whole=True)


def _assignments(tree: ast.Module) -> dict[str, ast.expr]:
    """The names that the import assigns once, less those that the module looks after itself."""
    found, managed = dict[str, ast.expr](), set[str]()
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            if isinstance(target := targets[0], ast.Name) and target.id not in found:
                found[target.id] = node.value
                continue
        if not isinstance(node, ast.FunctionDef | ast.ClassDef) and "__name__" not in _names(node):
            managed |= _names(node)
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        inside = list(ast.walk(function))
        assigned = {name for each in inside if isinstance(each, ast.Global) for name in each.names}
        tested = {name for each in inside if isinstance(each, ast.If) for name in _names(each.test)}
        # What is set up on import, or on first use, is set up again in each process.
        managed |= assigned if function.name in managed else assigned & tested
    return {name: source for name, source in found.items() if name not in managed}


def _names(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def _numbers(value: Any, module: ModuleType) -> dict[Any, Any]:
    if isinstance(value, dict | SimpleNamespace) or dataclasses.is_dataclass(value):
        fields = value if isinstance(value, dict) else vars(value)
        return {key: each for key, each in fields.items() if isinstance(each, int | float)}
    # An object's whole numbers and flags may be handles or states, which do not travel.
    fields = vars(value) if type(value).__module__ == module.__name__ else {}
    return {key: each for key, each in fields.items() if isinstance(each, float)}


def _put(names: dict[str, Any], name: str, value: Any, whole: bool) -> None:
    """In place where that is possible, since other modules may have imported the same object."""
    old = names.get(name)
    if not whole:
        (old if isinstance(old, dict) else getattr(old, "__dict__", {})).update(value)
    elif type(old) is type(value) is dict:
        old.clear()
        old.update(value)
    elif type(old) is type(value) is list:
        old[:] = value
    else:
        names[name] = value

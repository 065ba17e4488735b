"""A Python function as the objective: one that we were handed, or one named in a file."""

import contextlib
import importlib
import importlib.util
import inspect
import reprlib
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from direct_ray.errors import ConfigError, suggest
from direct_ray.objectives.base import Arguments, Call, Objective, noted
from direct_ray.objectives.bundle import Bundle, digest
from direct_ray.objectives.fingerprint import module_digests

_imported_from: list[Path] = []


@dataclass
class Function(Objective):
    function: Callable[..., object]
    args: tuple[object, ...] = ()
    inputs: Bundle = field(default_factory=Bundle)

    def __post_init__(self) -> None:
        self.folder = _home_of(self.function)

    def load(self, folder: Path | None, stdout: Path | None) -> Call:
        return _as_call(self.function, self.args, self)

    def fingerprint(self) -> dict[str, str]:
        return self.inputs.digests()


@dataclass
class FileFunction(Objective):
    file: str
    name: str
    folder: Path = Path()
    inputs: Bundle = field(default_factory=Bundle)

    def __post_init__(self) -> None:
        self.cwd = self.folder
        self._digests = module_digests(self.folder / self.file, self.folder)

    def load(self, folder: Path | None, stdout: Path | None) -> Call:
        folder = folder or self.folder
        if module_digests(folder / self.file, folder).items() - self._digests.items():
            raise ConfigError(f"{self.file}, or a file that it imports, was changed during the run")
        return _as_call(import_function(folder / self.file, self.name), (), self)

    def fingerprint(self) -> dict[str, str]:
        return {"function": digest(f"{self.file}:{self.name}"), **self.inputs.digests()}


def import_function(path: Path, name: str) -> Call:
    """Run a file as a module, with the files beside it importable, and take a function from it."""
    _forget_earlier_files()
    _imported_from.append(path.parent)
    sys.path.insert(0, str(path.parent))
    importlib.invalidate_caches()
    module_name = f"_study_{path.stem}" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None:
        raise ConfigError(f"{path.name} is not a Python file.")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    # Not through the loader: its cache can miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise ConfigError(f"{path.name} has no function {name!r}. {suggest(name, known)}")
    return function  # type: ignore[no-any-return]


def _as_call(function: Callable[..., object], args: tuple[object, ...], owner: Objective) -> Call:
    """It gets `seed` and `attempt` if it has such parameters that `args` does not fill. A variable
    of either name wins."""
    names = [name for name in ("seed", "attempt") if _takes(function, args, name)]
    default = _own_attempt(function) if "attempt" in names else None
    if default is not None and not owner.is_retried:
        names.remove("attempt")
    wanted, notices = owner.wanted, _overridden(default) if owner.is_retried else []

    def call(given: Any) -> object:
        design = given.design if type(given) is Arguments else given
        if names:
            ours, own = Arguments.of(given)._asdict(), design if isinstance(design, dict) else {}
            keywords = {name: own.get(name, ours[name]) for name in names if ours[name]}
            returned = function(design, *args, **keywords)
        else:
            returned = function(design, *args)
        is_plain = type(returned) is float and not notices
        return returned if is_plain else noted(returned, wanted, notices)

    return call


def _takes(function: Callable[..., object], args: tuple[object, ...], name: str) -> bool:
    if isinstance(function, partial) and name == "attempt" and name in function.keywords:
        return False
    with contextlib.suppress(TypeError, ValueError):
        return name in inspect.signature(function).bind_partial(None, *args, **{name: 0}).arguments
    return False


def _own_attempt(function: Callable[..., object]) -> object:
    """With no retries to count, a default such as `attempt=0` is the function's own business."""
    default = inspect.signature(function).parameters["attempt"].default
    return None if default is inspect.Parameter.empty else default


def _overridden(default: object) -> list[str]:
    """A function that counts from 0 would take its first try for a retry."""
    if default is None or (isinstance(default, int) and default == 1):
        return []
    return [
        f"With retries, the function's parameter attempt is 1 on the first try, and not its "
        f"default of {reprlib.repr(default)}. Rename the parameter to keep its default."
    ]


def _forget_earlier_files() -> None:
    """Two studies may each have a `helpers.py`; the second must not get the first one's."""
    while _imported_from:
        folder = _imported_from.pop()
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        if str(folder) in sys.path:
            continue
        for name, module in list(sys.modules.items()):
            file, top = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
            if file and Path(file).is_relative_to(folder):
                first = Path(file).relative_to(folder).parts[0].removesuffix(".py")
                if top in (first, f"_study_{first}") and top not in ("direct_ray", "__main__"):
                    del sys.modules[name]


def _home_of(function: Any) -> Path | None:
    """The folder that a function's module is imported from, unless it is an installed package."""
    while isinstance(function, partial):
        function = function.func
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    file = getattr(module, "__file__", None)
    if module is None or file is None:
        return Path.cwd() if getattr(module, "__name__", "") == "__main__" else None
    path = Path(file).resolve()
    installed = "site-packages" in path.parts or path.is_relative_to(sysconfig.get_path("stdlib"))
    if installed or module.__name__.startswith("direct_ray."):
        return None
    name = module.__spec__.name if module.__spec__ else module.__name__
    return path.parents[min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)]

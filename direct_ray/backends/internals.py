"""Every name that we use of Ray and that Ray may change without notice.

Each is looked up at the moment of use, so a Ray that lacks one loses only what needs it.
"""

import contextlib
import importlib
import inspect
import ipaddress
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from direct_ray.errors import RunError

TESTED_RAY = "2.61"


@dataclass(frozen=True)
class Internal:
    module: str
    name: str
    purpose: str

    @property
    def exists(self) -> bool:
        try:
            return hasattr(importlib.import_module(self.module), self.name)
        except ImportError:
            return False

    def get(self) -> Any:
        if not self.exists:
            raise self.error("is gone")
        return getattr(importlib.import_module(self.module), self.name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        function = self.get()
        try:
            inspect.signature(function).bind(*arguments, **keywords)
        except TypeError:
            raise self.error("takes other arguments") from None
        return function(*arguments, **keywords)

    @contextlib.contextmanager
    def replaced(self, value: object) -> Iterator[None]:
        before, module = self.get(), sys.modules[self.module]
        setattr(module, self.name, value)
        try:
            yield
        finally:
            setattr(module, self.name, before)

    def error(self, change: str) -> RunError:
        version = importlib.import_module("ray").__version__
        return RunError(
            f"With Ray {version}, direct-ray cannot {self.purpose}: {self.module}.{self.name} "
            f'{change}. Upgrade direct-ray, or on every node run: pip install "ray=={TESTED_RAY}.*"'
        )


_CONSTANTS, _SERVICES = "ray._private.ray_constants", "ray._private.services"
LISTENS_OUTWARD = Internal(_CONSTANTS, "ENABLE_RAY_CLUSTER", "keep Ray to this machine")
FOLLOWS_UV = Internal(_CONSTANTS, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", "run under uv run")
TOKEN_LOADER = Internal("ray._raylet", "AuthenticationTokenLoader", "switch to another token")
find_cluster = Internal(_SERVICES, "get_ray_address_from_environment", 'use address "auto"')
MEMORY_OPTION = "_memory"
"""The keyword of `ray.init` for the memory that tasks may reserve. Only a limited job needs it."""

NODE = Internal("ray._private.node", "Node", "leave out the processes that it has no use for")

_SLOW = "wait for a slow start"
START_RAYLET = Internal(_SERVICES, "start_raylet", _SLOW)
announce_port = Internal("ray._raylet", "persist_port", _SLOW)

_STORE, _MARK = "ray.experimental.internal_kv", "leave a mark on the cluster"
store_put = Internal(_STORE, "_internal_kv_put", _MARK)
store_get = Internal(_STORE, "_internal_kv_get", _MARK)
store_has = Internal(_STORE, "_internal_kv_exists", _MARK)
store_delete = Internal(_STORE, "_internal_kv_del", _MARK)

_PACKAGES, _UPLOAD = "ray._private.runtime_env", "upload the local files of a runtime_env"
upload_modules = Internal(f"{_PACKAGES}.py_modules", "upload_py_modules_if_needed", _UPLOAD)
upload_folder = Internal(f"{_PACKAGES}.working_dir", "upload_working_dir_if_needed", _UPLOAD)
pin_package = Internal(f"{_PACKAGES}.packaging", "pin_runtime_env_uri", _UPLOAD)

_VARIANTS, _TUNE = "ray.tune.search.variant_generator", "search for Ray Tune"
parse_space = Internal(_VARIANTS, "parse_spec_vars", _TUNE)
assign_value = Internal(_VARIANTS, "assign_value", _TUNE)
DEFAULT_METRIC = Internal("ray.tune.result", "DEFAULT_METRIC", _TUNE)


def check_confined() -> None:
    """Ray must not start or join, if it would listen outward in spite of our settings."""
    own_address = importlib.import_module("ray.util").get_node_ip_address
    if LISTENS_OUTWARD.get() or not ipaddress.ip_address(own_address()).is_loopback:
        raise LISTENS_OUTWARD.error("no longer has that effect")


def tune_restoring() -> tuple[Any, list[Any], Any] | None:
    """Tune's controller, its stored trials and its `ResumeConfig`, if it is our caller.

    Tune tells a searcher nothing of which trials a restore drops and which it runs again.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_qualname == "TuneController.resume":
            with contextlib.suppress(KeyError):
                names = frame.f_locals
                return names["self"], names["trials"], names["resume_config"]
    return None

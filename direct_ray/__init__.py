"""Global optimisation of expensive black boxes: DIRECT, evaluated in parallel on Ray.

Names are imported on first use, so that workers, which need none of them, start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from direct_ray.errors import ConfigError, Interrupted, RunError, check_platform

if TYPE_CHECKING:
    from direct_ray import problems, report
    from direct_ray.analysis.loading import load
    from direct_ray.api import calibrate, minimize, run
    from direct_ray.drivers.optimizer import Optimizer, Trial
    from direct_ray.engine.progress import Iteration
    from direct_ray.engine.result import Result, Usage
    from direct_ray.engine.stopping import StopReason
    from direct_ray.inference.calibration.result import Fit
    from direct_ray.integrations.scipy import direct
    from direct_ray.store.evaluations import Evaluation
    from direct_ray.study.study import Study
    from direct_ray.study.variables import Choice, Integer, Real

__version__ = "0.1.0"

__all__ = [
    "Choice",
    "ConfigError",
    "Evaluation",
    "Fit",
    "Integer",
    "Interrupted",
    "Iteration",
    "Optimizer",
    "Real",
    "Result",
    "RunError",
    "StopReason",
    "Study",
    "Trial",
    "Usage",
    "calibrate",
    "direct",
    "load",
    "minimize",
    "problems",
    "report",
    "run",
]

_MODULES = {
    "analysis.loading": ("load",),
    "api": ("calibrate", "minimize", "run"),
    "inference.calibration.result": ("Fit",),
    "engine.progress": ("Iteration",),
    "drivers.optimizer": ("Optimizer", "Trial"),
    "engine.result": ("Result", "Usage"),
    "store.evaluations": ("Evaluation",),
    "engine.stopping": ("StopReason",),
    "integrations.scipy": ("direct",),
    "study.study": ("Study",),
    "study.variables": ("Choice", "Integer", "Real"),
}
_PORTABLE = ("problems", "study.variables")


def __getattr__(name: str) -> Any:
    if name in ("problems", "report"):
        return _module(name)
    for module, names in _MODULES.items():
        if name in names:
            return getattr(_module(module), name)
    raise AttributeError(f"module 'direct_ray' has no attribute {name!r}")


def _module(name: str) -> Any:
    if name not in _PORTABLE:
        check_platform()
    return importlib.import_module(f"direct_ray.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""`scipy.optimize.direct`'s interface over this project's search."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from direct_ray.api import minimize
from direct_ray.engine.result import Result
from direct_ray.engine.stopping import StopReason
from direct_ray.errors import ConfigError, RunError
from direct_ray.study.keywords import EXECUTION_PLACES

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

EXTRA_KEYWORDS = {*EXECUTION_PLACES, "lookahead", "journal", "fresh", "progress"} - {"args"}
_RAY_KEYWORDS = EXTRA_KEYWORDS - {"journal", "fresh", "progress", "on_error"}

# SciPy's codes: above 2 is success. A space too fine to cut further is its "maximum depth".
_STATUS = {
    StopReason.MAX_EVALS: (1, "Used more than maxfun={maxfun} evaluations."),
    StopReason.MAX_ITERS: (2, "Reached maxiter={maxiter} iterations."),
    StopReason.F_MIN: (3, "The best value is within f_min_rtol={f_min_rtol} of f_min."),
    StopReason.VOL_TOL: (4, "The best rectangle's volume is below vol_tol={vol_tol}."),
    StopReason.LEN_TOL: (5, "The best rectangle's size is below len_tol={len_tol}."),
    StopReason.EXHAUSTED: (-6, "No rectangle can be divided any further."),
}


def direct(
    func: Callable[..., Any],
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    eps: float = 1e-4,
    maxfun: int | None = None,
    maxiter: int = 1000,
    locally_biased: bool = True,
    f_min: float = -math.inf,
    f_min_rtol: float = 1e-4,
    vol_tol: float = 1e-16,
    len_tol: float = 1e-6,
    callback: Callable[[Any], object] | None = None,
    **execution: Any,
) -> "OptimizeResult[Any]":
    """A drop-in for `scipy.optimize.direct`. `workers=` or `address=` puts it on Ray.

    It also takes the other Execution keywords of `minimize`, and `journal` and `progress`. As in
    SciPy, an exception in `func` ends the run and reaches the caller, and NaN marks a point
    to avoid. docs/scipy.md says where the counts differ.
    """
    from scipy.optimize import OptimizeResult

    for name in execution.keys() - EXTRA_KEYWORDS:
        raise TypeError(f"direct() got an unexpected keyword argument {name!r}")
    pairs = _pairs(bounds)
    maxfun = 1000 * len(pairs) if maxfun is None else maxfun
    tolerances = {"f_min_rtol": f_min_rtol, "vol_tol": vol_tol, "len_tol": len_tol}
    _check(tolerances, {"maxfun": maxfun, "maxiter": maxiter}, locally_biased)
    on_ray = any(execution.get(name) is not None for name in _RAY_KEYWORDS)
    settings: dict[str, Any] = {
        "args": tuple(args),
        "method": "direct-l" if locally_biased else "direct",
        "options": {"eps": abs(eps)},
        "max_evals": maxfun + 1,
        "max_iters": max(maxiter, 1),
        "finish_iteration": True,
        "give_up_after": 2**62,
        "f_min": f_min if math.isfinite(f_min) else None,
        "callback": None if callback is None else lambda so_far: callback(_x(so_far, pairs)),
        "backend": "ray" if on_ray else "serial",
        "on_error": "raise_errors",
    }
    given = {name: value for name, value in execution.items() if value is not None}
    result = _solve(func, pairs, settings | tolerances | given)
    status, message = _STATUS.get(result.stop_reason or StopReason.ERROR, (-102, result.message))
    fields = {
        "x": _x(result, pairs),
        "fun": math.inf if result.x is None else result.fun,
        "status": status,
        "success": status > 2,
        "message": message.format(maxfun=maxfun, maxiter=maxiter, **tolerances),
        "nfev": result.nfev,
        "nit": result.nit,
    }
    answer: OptimizeResult[Any] = OptimizeResult()
    answer.update(fields)
    return answer


def _solve(func: Callable[..., Any], pairs: Any, settings: dict[str, Any]) -> Result:
    try:
        return minimize(func, pairs, **settings)
    except RunError as error:
        result: Result | None = error.result
        if result is not None and result.stop_reason in _STATUS:
            return result  # no point had a value
        raised = error.__cause__ or error
    raise raised


def _x(result: Result, pairs: Any) -> Any:
    return pairs.mean(axis=1) if result.x is None else result.x


def _pairs(bounds: Any) -> Any:
    from scipy.optimize import Bounds

    if isinstance(bounds, Bounds):
        bounds = list(zip(bounds.lb, bounds.ub, strict=True))
    if not isinstance(bounds, list | tuple):
        raise ConfigError("bounds: must be a list or tuple of pairs, or a Bounds.")
    pairs = np.array([(low, high) for low, high in bounds], dtype=float).reshape(-1, 2)
    for index, (low, high) in enumerate(pairs):
        if not -math.inf < low < high < math.inf:
            raise ConfigError(f"bounds[{index}]: needs finite min < max, not ({low}, {high}).")
    return pairs


def _check(tolerances: dict[str, float], counts: dict[str, int], locally_biased: bool) -> None:
    for name, tolerance in tolerances.items():
        if not 0 <= tolerance <= 1:
            raise ConfigError(f"{name}: must be between 0 and 1, not {tolerance!r}.")
    for name, count in counts.items():
        if not isinstance(count, int) or count < 0:
            raise ConfigError(f"{name}: must be of type int and not negative, not {count!r}.")
    if not isinstance(locally_biased, bool):
        raise ConfigError(f"locally_biased: must be True or False, not {locally_biased!r}.")

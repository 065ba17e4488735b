"""`minimize`, `calibrate` and `run`."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

from direct_ray.drivers.launch import Callback, check_ending, launch
from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.result import Result
from direct_ray.errors import ConfigError
from direct_ray.goal.fit.keywords import fit_tables
from direct_ray.study.keywords import override, study_from_keywords
from direct_ray.study.study import Study

_OUTPUT_KEYWORDS = ("journal", "fresh", "keep_results", "retry_failed", "callback", "progress")


def minimize(func: Callable[..., Any], bounds: Any, **keywords: Any) -> Result:
    """Find the global minimum of `func` within `bounds`.

    With `bounds` as (low, high) pairs or `scipy.optimize.Bounds`, `func` gets a NumPy array. With
    a mapping from names to pairs, `Real`, `Integer` or `Choice`, it gets a dict. It returns a
    number, or a mapping of named numbers and series.

    The keywords, which docs/reference.md describes:

    - Problem: args, objective, maximize, constraints, feasible, derived, cases, initial
    - Search: method, options, lookahead, noise
    - Stop: max_evals, max_iters, max_time, target, f_min, f_min_rtol, len_tol, vol_tol,
      stall_iters, finish_iteration, give_up_after
    - Execution: backend, address, workers, cpus, gpus, memory, resources, runtime_env,
      resource_wait, timeout, retries, on_error, keep
    - Output: journal, fresh, keep_results, retry_failed, callback, progress

    Raises `ConfigError` for a bad setting, and `RunError` if the run cannot go on.
    """
    if not callable(func):
        raise ConfigError(f"func: must be a function, not {func!r}.")
    output = {name: keywords.pop(name) for name in _OUTPUT_KEYWORDS if name in keywords}
    return run(study_from_keywords(func, bounds, keywords), **output)


def calibrate(
    model: Callable[..., Any],
    bounds: Any,
    data: Any = None,
    *,
    sigma: Any = None,
    loss: str = "squares",
    absolute_sigma: bool = False,
    **keywords: Any,
) -> Result:
    """Find the parameters within `bounds` at which `model` best matches `data`.

    `model` returns a series; without `data`, it returns the residuals. `fun` is the sum of
    ((model - data) / sigma)², or of the `loss` "huber" or "soft_l1", and `fit` has the standard
    errors and the goodness of fit. The errors are scaled by the residuals' variance, unless
    `absolute_sigma`.

    If `model` returns named outputs, `objective` names the series, or `data` and `sigma`
    map names to series; with `cases`, they may map cases. Series may be complex or 2-D, and pandas
    objects and dicts are paired by their labels. The other keywords are `minimize`'s.
    """
    if not callable(model):
        raise ConfigError(f"model: must be a function, not {model!r}.")
    output = {name: keywords.pop(name) for name in _OUTPUT_KEYWORDS if name in keywords}
    fit = fit_tables(data, sigma, loss, keywords.pop("objective", None), keywords.get("cases"))
    if absolute_sigma is not False:
        keywords["absolute_sigma"] = absolute_sigma
    return run(study_from_keywords(model, bounds, keywords, fit), **output)


def run(
    study: Study,
    *,
    journal: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    keep_results: bool = False,
    retry_failed: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Result:
    """Run a study. Any other keyword of `minimize` takes the place of the study's own setting.

    With a `journal` directory, every evaluation is stored there, and running again carries on.
    `callback` gets the `Result` so far after each iteration, replayed ones included, and may
    raise `StopIteration` to end the run.
    """
    if not isinstance(study, Study):
        raise ConfigError(f"study: must be a Study, not {study!r}. Use Study.load(path).")
    if callback is not None and not callable(callback):
        raise ConfigError(f"callback: must be a function, not {callback!r}.")
    study, resume = override(study, keywords), Resume.at(journal, fresh, keep_results, retry_failed)
    with contextlib.ExitStack() as stack:
        watcher = None
        if progress:
            from direct_ray.display import progress as display

            watcher = stack.enter_context(display.progress())
        ended = launch(study, resume, callback, watcher)
    result = check_ending(ended)
    ended.summary.log_notes()
    return result

"""A SciPy or LAPACK routine that gives up costs a step, and not the run."""

import sys
import threading

import numpy as np
import pytest
import scipy.optimize
from threadpoolctl import threadpool_info

import direct_ray as dr
from direct_ray.numerics import quadratic
from direct_ray.numerics.cholesky import lower_factor
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.search.auto.trust.subproblem import local_problem
from tests.support import serial

SQUARE = {"a": (0, 1), "b": (0, 1)}


def corner(x):
    """Its constrained optimum is where both limits bind, at a = b = 0.4, with a cost of 0.5."""
    a, b = x["a"], x["b"]
    return {"cost": (a - 0.9) ** 2 + (b - 0.9) ** 2, "g": 2 * a + b, "h": a + 2 * b}


def constrained(method):
    limits = ["g <= 1.2", "h <= 1.2"]
    return serial(corner, SQUARE, objective="cost", constraints=limits, method=method, max_evals=50)


@pytest.mark.parametrize(("method", "module"), [("auto", local_problem), ("hybrid", quadratic)])
def test_a_search_goes_on_when_nnls_reaches_its_iteration_limit(monkeypatch, method, module):
    refusals = []

    def hurried(matrix, target, maxiter):
        try:
            return scipy.optimize.nnls(matrix, target, maxiter=1)
        except RuntimeError as error:
            refusals.append(error)
            raise

    monkeypatch.setattr(module, "nnls", hurried)
    result = constrained(method)
    assert refusals
    assert result.fun == pytest.approx(0.5, abs=0.1)


def edge(method):
    """Its lowest value is 0, on a bound."""
    return serial(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 0.3) ** 2 - 1, [(0, 1)] * 2, method=method, max_evals=50
    ).fun


def ripples(method):
    return serial(
        lambda x: x @ x + np.sin(9 * x) @ np.sin(9 * x), [(-1, 2)] * 2, method=method, max_evals=400
    ).fun


def line(method):
    t = np.arange(5.0)
    result = dr.calibrate(
        lambda x: x["a"] + x["b"] * t, SQUARE, 0.2 + 0.7 * t, backend="serial", max_evals=30
    )
    return result.fun


@pytest.mark.parametrize(
    ("routine", "problem", "method"),
    [
        ("eigh", edge, "auto"),
        ("svd", edge, "auto"),
        ("eigh", edge, "hybrid"),
        ("lstsq", ripples, "hybrid"),
        ("svd", line, "auto"),
        ("solve", line, "auto"),
    ],
)
def test_a_search_goes_on_when_lapack_does_not_converge(monkeypatch, routine, problem, method):
    real, callers = getattr(np.linalg, routine), []

    def failing(*arguments, **keywords):
        caller = sys._getframe(1).f_globals["__name__"]
        if not caller.startswith(
            ("direct_ray.search", "direct_ray.surrogate", "direct_ray.numerics")
        ):
            return real(*arguments, **keywords)
        callers.append(caller)
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(np.linalg, routine, failing)
    assert problem(method) < 0.1
    assert callers


def test_a_covariance_that_no_jitter_mends_is_factorised_by_its_diagonal():
    lower = lower_factor(np.array([[3.0, 100.0], [100.0, 8.0]]))
    assert lower.tolist() == [[2, 0], [0, 3]]


def test_a_noisy_search_takes_values_whose_differences_overflow():
    result = serial(
        lambda x: 1.7e308 if x[0] > 0.4 else -1.7e308, [(0, 1)], noise=True, max_evals=12
    )
    assert result.x[0] <= 0.4


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_two_threads_each_have_the_limit_and_leave_the_callers_count():
    first_is_in, second_is_in, seen = threading.Event(), threading.Event(), []

    def first():
        with one_blas_thread():
            first_is_in.set()
            # If limits could overlap, the second thread would now enter, and leave last.
            second_is_in.wait(0.2)
            seen.append(blas_threads())

    def second():
        first_is_in.wait()
        with one_blas_thread():
            second_is_in.set()
            threads[0].join()
            seen.append(blas_threads())

    before, threads = blas_threads(), [threading.Thread(target=each) for each in (first, second)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (seen, blas_threads()) == ([{1}, {1}], before)

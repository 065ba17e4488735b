import inspect
import math

import numpy as np
import pytest
import scipy.optimize

import direct_ray as dr
from direct_ray.problems import branin, shekel5

BOTH = (dr.direct, scipy.optimize.direct)


def test_the_signature_is_scipys():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(each).parameters.values()]
        for each in BOTH
    )
    assert ours[:-1] == theirs


@pytest.mark.parametrize("locally_biased", [True, False])
@pytest.mark.parametrize(
    "keywords",
    [
        {"maxfun": 50},
        {"maxiter": 4},
        {"f_min": branin.minimum},
        {"vol_tol": 1e-4},
        {"len_tol": 1e-2},
    ],
)
def test_each_stop_has_scipys_status_and_fields(keywords, locally_biased):
    ours, theirs = (
        f(branin, branin.bounds, locally_biased=locally_biased, **keywords) for f in BOTH
    )
    assert isinstance(ours, scipy.optimize.OptimizeResult)
    assert {k: type(v) for k, v in ours.items()} == {k: type(v) for k, v in theirs.items()}
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    assert ours.fun == branin(ours.x)


def test_the_count_is_the_papers():
    assert (
        dr.direct(shekel5, shekel5.bounds, locally_biased=False, f_min=shekel5.minimum).nfev == 155
    )


@pytest.mark.parametrize("direct", BOTH)
def test_args_bounds_and_callback_work_alike(direct):
    seen = []
    bounds = scipy.optimize.Bounds([-2, -2], [2, 2])
    result = direct(lambda x, c: ((x - c) ** 2).sum(), bounds, args=(0.5,), callback=seen.append)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-3)
    assert seen[-1] == pytest.approx(result.x, abs=1e-3)


@pytest.mark.parametrize("direct", BOTH)
@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": np.array([[0, 1]])},
        {"bounds": [(1, 1)]},
        {"bounds": [(0, math.inf)]},
        {"vol_tol": 2},
        {"len_tol": -1},
        {"f_min_rtol": 2},
        {"maxfun": 10.5},
        {"maxiter": -1},
        {"locally_biased": "yes"},
    ],
)
def test_bad_arguments_raise_value_error_alike(direct, keywords):
    with pytest.raises(ValueError, match=r"(?i)bounds|must"):
        direct(sum, **{"bounds": [(0, 1)], **keywords})


@pytest.mark.parametrize("direct", BOTH)
def test_an_exception_reaches_the_caller_and_nan_does_not(direct):
    with pytest.raises(ZeroDivisionError):
        direct(lambda x: 1 / 0, [(0, 1)])
    assert direct(lambda x: math.nan if x[0] > 0.7 else x[0], [(0, 1)]).fun < 1e-2


@pytest.mark.slow
def test_workers_puts_it_on_ray_with_the_same_answer_and_exceptions(own_ray):
    here, there = (dr.direct(branin, branin.bounds, maxfun=80, **k) for k in ({}, {"workers": 3}))
    assert repr(there) == repr(here)
    with pytest.raises(ZeroDivisionError):
        dr.direct(lambda x: 1 / 0, [(0, 1)], workers=3)

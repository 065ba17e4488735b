import pytest
import scipy.optimize

from direct_ray import problems
from tests.support import serial


@pytest.mark.parametrize("problem", problems.CLASSIC, ids=lambda p: p.name)
def test_the_stated_minimum_is_the_functions_own(problem):
    near = serial(problem, problem.bounds, f_min=problem.minimum, max_evals=5000).x
    polished = scipy.optimize.minimize(problem, near, method="Nelder-Mead", tol=1e-12)
    assert polished.fun == pytest.approx(problem.minimum, rel=1e-9)


def test_a_sinc_function_peaks_at_its_stated_maximum():
    for function in map(problems.dual_square_sinc, range(20)):
        assert max(map(function, function.peaks)) == function.maximum

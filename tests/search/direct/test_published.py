import pytest

from benchmarks.support import published
from direct_ray import problems
from tests.support import serial


@pytest.mark.parametrize(
    "row", published.TO_TOLERANCE, ids=lambda r: f"{r.method}-{r.eps}-{r.rtol}"
)
def test_evaluations_to_tolerance_are_the_papers(row):
    settings = {"method": row.method, "options": {"eps": row.eps}, "f_min_rtol": row.rtol}
    results = [
        serial(p, p.bounds, f_min=p.minimum, max_evals=10_000, finish_iteration=True, **settings)
        for p in problems.CLASSIC
    ]
    assert tuple(r.nfev if r.stop_reason == "f_min" else None for r in results) == row.nfev


@pytest.mark.parametrize(("method", "counts"), published.BUDGET_100.items())
def test_finishing_the_iteration_counts_as_the_papers_do(method, counts):
    settings = {"method": method, "max_evals": 100, "finish_iteration": True}
    assert tuple(serial(p, p.bounds, **settings).nfev for p in problems.CLASSIC) == counts


def test_goldstein_price_history_is_finkels():
    problem = problems.goldstein_price
    centre, *rows = serial(problem, problem.bounds, f_min=3).history
    assert centre == (0, 1, 600)
    assert [row.nit for row in rows] == list(range(1, 15))
    assert tuple(row.nfev for row in rows) == published.GOLDSTEIN_PRICE_NFEV
    assert tuple(round(row.fun, 4) for row in rows) == published.GOLDSTEIN_PRICE_FUN


@pytest.mark.slow
def test_stuckman_finds_97_of_100_sinc_maxima_as_in_its_paper():
    settings = {"method": "stuckman", "options": {"discrete": True}, "maximize": True}
    functions = map(problems.dual_square_sinc, range(100))
    found = [serial(f, f.bounds, target=f.maximum, max_evals=1000, **settings) for f in functions]
    assert sum(result.stop_reason == "target" for result in found) >= 97

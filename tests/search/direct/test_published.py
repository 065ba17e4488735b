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


def contest_rows(table):
    return [
        pytest.param(method, problem, *row, id=f"{method}-{problem.name}")
        for method, rows in table.items()
        for problem, row in zip(problems.CONTEST, rows, strict=True)
    ]


@pytest.mark.parametrize(
    ("method", "problem", "nfev", "error"), contest_rows(published.CONTEST_BUDGET_100)
)
def test_the_contests_problems_end_as_published_on_a_budget(method, problem, nfev, error):
    result = serial(problem, problem.bounds, method=method, max_evals=100, finish_iteration=True)
    assert (result.nfev, round(1 - result.fun / problem.minimum, 2)) == (nfev, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "problem", "nfev", "error"), contest_rows(published.CONTEST_TO_TOLERANCE)
)
def test_the_contests_problems_are_solved_or_missed_as_published(method, problem, nfev, error):
    stop = {"f_min": problem.minimum, "max_evals": 20_000, "finish_iteration": True}
    result = serial(problem, problem.bounds, method=method, **stop)
    assert (result.stop_reason == "f_min") == (nfev < 20_000)
    assert round(1 - result.fun / problem.minimum, 2) == round(error, 2)
    if (method, problem.name) not in published.CONTEST_COUNTS_NOT_REPRODUCED:
        assert result.nfev == nfev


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

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import direct_ray as dr
from tests.support import designs, serial

cones = st.lists(
    st.tuples(st.floats(0, 1), st.floats(0, 1), st.floats(-5, 5)), min_size=1, max_size=4
)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "direct-l", "aggressive", "direct-gl", "shubert"])
@given(cones, st.floats(0.1, 20), st.floats(0.5, 50), st.floats(1, 3))
def test_the_bound_never_exceeds_the_true_minimum(method, tips, slope, width, slack):
    bounds = [(0, width), (0, 1)][: 1 if method == "shubert" else 2]
    tips = [((u * width, v)[: len(bounds)], height) for u, v, height in tips]
    bounds_seen = []
    serial(
        lambda x: min(height + slope * math.dist(x, tip) for tip, height in tips),
        bounds,
        method=method,
        options={"lipschitz": slope * slack},
        max_evals=150,
        callback=lambda result: bounds_seen.append(result.bound),
    )
    assert None not in bounds_seen
    assert max(bounds_seen) <= min(height for _, height in tips) + 1e-9


@pytest.mark.parametrize("method", ["direct", "shubert"])
@pytest.mark.parametrize("sign", [1, -1])
def test_gap_tol_ends_the_run_with_a_proof(method, sign):
    options = {"lipschitz": 3, "gap_tol": 1e-2}
    result = serial(
        lambda x: sign * math.sin(3 * x[0]),
        [(0, 2)],
        method=method,
        options=options,
        maximize=sign < 0,
    )
    assert result.stop_reason == "gap_tol"
    assert sign * result.bound <= -1 <= sign * result.fun <= sign * result.bound + 1e-2


@pytest.mark.parametrize("method", ["direct", "shubert"])
def test_a_constant_that_the_data_contradict_proves_nothing(method, caplog):
    options = {"lipschitz": 0.5, "gap_tol": 10}
    result = serial(lambda x: 40 * x[0], [(0, 1)], method=method, options=options, max_evals=20)
    assert "contradict" in caplog.text
    assert (result.bound, result.stop_reason) == (None, "max_evals")


def test_shubert_samples_where_the_two_cones_meet():
    options = {"lipschitz": 2}
    result = serial(
        lambda x: abs(x[0] - 1), [(0, 4)], method="shubert", options=options, max_evals=3
    )
    assert designs(result) == [(0,), (4,), (2 + (1 - 3) / (2 * 2),)]


@pytest.mark.parametrize(("method", "options"), [("shubert", {"lipschitz": 9}), ("stuckman", {})])
def test_batch_widens_the_rounds(method, options):
    optimizer = dr.Optimizer([(0, 1)], method=method, options={"batch": 4, **options}, max_evals=40)
    widths = []
    while trials := optimizer.ask():
        widths.append(len(trials))
        for trial in trials:
            optimizer.tell(trial, math.sin(7 * trial.x[0]))
    assert max(widths) == 4


def test_stuckman_stops_early_when_a_gain_is_improbable():
    options = {"stop_probability": 1e-2}
    result = serial(lambda x: x @ x, [(-1, 2)] * 2, method="stuckman", options=options)
    assert result.stop_reason == "stop_probability"
    assert result.nfev < 2000
    assert result.fun < 1e-2

"""The bound that a design's ordinary results put on its estimate."""

from types import SimpleNamespace

import numpy as np
import pytest

from direct_ray.goal.modelled.rare_events import RareEvents

X = np.array([[0.0], [0], [1], [2], [3], [3], [4]])
Y = np.array([[10.0], [12], [20], [30], [1e6], [28], [1e6]])
DESIGNS, LOW = np.array([0, 2, 3, 4, 6]), np.full((5, 1), -5e4)


def events_in(y, exact=False):
    observations = SimpleNamespace(x=X, y=y, exact=np.array([exact]), objectives=1)
    return RareEvents(observations, np.arange(len(X)))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bound_is_a_designs_own_ordinary_mean_or_else_that_of_all(sign):
    bounded = events_in(sign * Y).bounded(DESIGNS, sign * LOW, np.array([4e5]))
    assert list(sign * bounded[:, 0]) == [11, 20, 30, 28, 20]


def test_there_is_none_if_the_model_does_not_take_the_events_for_noise():
    assert (events_in(Y).bounded(DESIGNS, LOW, np.array([100.0])) == LOW).all()


def test_an_exact_score_has_no_rare_events():
    assert list(events_in(Y).that_matter(np.array([4e5]), 0)) == [4, 6]
    assert not events_in(Y, exact=True)

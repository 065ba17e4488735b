"""The papers' results. Counts follow the order of `direct_ray.problems.CLASSIC`."""

from typing import NamedTuple


class Row(NamedTuple):
    """Evaluations at the end of the first iteration within `rtol`; None is over 10,000."""

    source: str
    method: str
    eps: float
    rtol: float
    nfev: tuple[int | None, ...]


TO_TOLERANCE = (
    Row("Jones 1993", "direct", 0.0001, 0.01, (103, 97, 97, 83, 213, 101, 63, 113, 2883)),
    Row("Jones 1993", "direct", 0.0001, 0.0001, (155, 145, 145, 199, 571, 191, 195, 285, 2967)),
    Row("Jones 1993", "direct", 0.01, 0.0001, (3749, 3741, 3741, 3817, None, 191, 787, 521, 1623)),
    Row("Jones 1993", "direct", 0.001, 0.0001, (155, 145, 145, 533, 985, 191, 259, 285, 1887)),
    Row("Jones 1993", "direct", 1e-05, 0.0001, (155, 145, 145, 199, 571, 191, 195, 285, 3959)),
    Row("Jones 1993", "direct", 1e-06, 0.0001, (155, 145, 145, 199, 571, 191, 195, 285, 4899)),
    Row("Jones 1993", "direct", 1e-07, 0.0001, (155, 145, 145, 199, 571, 191, 195, 285, 5747)),
    Row(
        "Gablonsky and Kelley 2001",
        "direct-l",
        0.0001,
        0.0001,
        (147, 141, 139, 111, 295, 115, 159, 191, 2043),
    ),
)

BUDGET_100 = {
    "direct": (103, 107, 107, 113, 101, 101, 117, 113, 101),
    "direct-l": (107, 101, 117, 111, 109, 101, 103, 111, 103),
}
"""Gablonsky and Kelley 2001: evaluations with a budget of 100, finishing the iteration."""

GOLDSTEIN_PRICE_NFEV = (5, 7, 13, 21, 27, 37, 49, 61, 79, 101, 123, 145, 163, 191)
GOLDSTEIN_PRICE_FUN = (
    200.5487, 200.5487, 200.5487, 8.9248, 8.9248, 3.6474, 3.6474,
    3.065, 3.065, 3.0074, 3.0074, 3.0008, 3.0008, 3.0001,
)  # fmt: skip
"""Finkel 2003: the history, from iteration 1 on."""

STUCKMAN_TABLE_I = {
    "goldstein_price": 121,
    "branin": 494,
    "shekel5": 500,
    "shekel7": 500,
    "shekel10": 831,
    "hartman3": 93,
    "hartman6": 1895,
}
"""Stuckman 1988: evaluations to converge, by a test that the paper does not state."""

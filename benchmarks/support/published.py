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

CONTEST_TO_TOLERANCE = {
    "direct": (
        (20003, 0.05), (20001, 0.26), (20061, 0.49), (20045, 0.98),
        (909, 2.1e-05), (20019, 0.86), (20001, 0.47), (11507, 5.4e-07),
    ),
    "direct-l": (
        (1037, 6.9e-06), (20001, 0.3), (20005, 0.86), (20007, 0.98),
        (1067, 2.1e-05), (20001, 0.86), (20009, 0.47), (20011, 0.72),
    ),
}  # fmt: skip
"""Gablonsky and Kelley 2001, table 3.3: the evaluations and the relative error, for each problem of
`direct_ray.problems.CONTEST`, at the end of the first iteration within 0.01% or past 20,000."""

CONTEST_COUNTS_NOT_REPRODUCED = {
    ("direct", "michalewicz5"),
    ("direct", "odd_square5"),
    ("direct", "langerman5"),
    ("direct", "langerman10"),
    ("direct-l", "odd_square5"),
}
"""The paper gives no formulas, and these counts depend on ties, and so on the order of rounding."""

CONTEST_BUDGET_100 = {
    "direct": (
        (123, 0.61), (119, 0.83), (127, 0.98), (141, 0.98),
        (115, 0.85), (123, 0.96), (105, 0.72), (141, 1.0),
    ),
    "direct-l": (
        (107, 0.55), (101, 0.64), (105, 0.98), (107, 0.98),
        (105, 0.84), (121, 0.96), (119, 0.47), (107, 1.0),
    ),
}  # fmt: skip
"""Their table 3.4: the same at the end of the first iteration past 100."""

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

"""The share of BBOB's 51 targets, from 1e2 to 1e-8, reached within 100 evaluations a variable.

A solver sees the values exactly, or to six digits. It is scored on the best true value among the
points that it evaluated.
"""

import argparse
import itertools

import cocoex
import matplotlib.pyplot as plt
import numpy as np

from benchmarks.support import model_peers, peers
from benchmarks.support.tables import IMAGES, in_parallel, printed, show, verdict

TARGETS = 10.0 ** np.linspace(2, -8, 51)
SIZES = (2, 3, 5, 10)
PEERS = {
    "SciPy direct": peers.scipy_direct,
    "SciPy dual_annealing": peers.dual_annealing,
    "SLSQP with restarts": peers.slsqp_restarts,
    "BOBYQA with restarts": peers.bobyqa_restarts,
    "CMA-ES": peers.cma_es,
    "DIRECT, then SLSQP": peers.direct_then_slsqp,
}
OURS = {
    "auto": peers.ours("auto"),
    "hybrid": peers.ours("hybrid"),
    "direct": peers.ours("direct"),
    "direct-l": peers.ours("direct-l"),
    'direct-l, split = "one"': peers.ours("direct-l", split="one"),
    "direct-gl": peers.ours("direct-gl"),
    "aggressive": peers.ours("aggressive"),
}
SLOW_PEERS = {
    "Optuna TPE": peers.tpe,
    "COBYQA with restarts": model_peers.plain(model_peers.cobyqa),
    "lq-CMA-ES": model_peers.lq_cma,
    "NOMAD": model_peers.plain(model_peers.nomad),
    "pybads": model_peers.bads,
}
SOLVERS = OURS | PEERS | SLOW_PEERS


def progress(
    solver: str, function: int, size: int, instance: int, coarse: bool, each: int = 100
) -> np.ndarray:
    """The score after 1, 2, ..., `each` evaluations a variable."""
    problem, values = cocoex.BareProblem("bbob", function, size, instance), []

    def seen(x: np.ndarray) -> float:
        values.append(value := problem(x))
        return printed(value) if coarse else value

    peers.solve(SOLVERS[solver], seen, [(-5, 5)] * size, each * size, 100 * instance + function)
    best = np.minimum.accumulate(values + values[-1:] * (each * size - len(values)))
    return (best[size - 1 :: size, None] - problem.best_value() <= TARGETS).mean(axis=1)


def measure(solver: str, sizes: tuple[int, ...], instances: range) -> np.ndarray:
    """Indexed by exact or coarse, function, size, instance and budget."""
    cases = itertools.product((False, True), range(1, 25), sizes, instances)
    found = in_parallel(progress, [(solver, f, n, i, coarse) for coarse, f, n, i in cases])
    return np.reshape(found, (2, 24, len(sizes), len(instances), -1))


def plot(found: dict[str, np.ndarray]) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9.5, 3.6), sharey=True, layout="constrained")
    for coarse, panel in enumerate(panels):
        for name in ("hybrid", *PEERS):
            style = {"color": "black", "linewidth": 2.5} if name == "hybrid" else {"linewidth": 1.2}
            panel.plot(range(1, 101), found[name][coarse].mean(axis=(0, 1, 2)), label=name, **style)
        panel.set(
            xlabel="evaluations for each variable", title=("exact values", "six digits")[coarse]
        )
    panels[0].set_ylabel("share of targets reached")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(IMAGES / "bbob.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-instance", type=int, default=1, help="11 and up were for tuning")
    parser.add_argument("--plot", action="store_true", help="write docs/images/bbob.png")
    arguments = parser.parse_args()
    instances = range(arguments.first_instance, arguments.first_instance + 3)
    found = {name: measure(name, SIZES, instances) for name in OURS | PEERS}
    ends = {name: each[..., -1] for name, each in found.items()}
    rows = [
        [
            name,
            *(f"{score:.3f}" for score in (*end.mean(axis=(1, 2, 3)), *end[0].mean(axis=(0, 2)))),
        ]
        for name, end in ends.items()
    ]
    show(
        "24 functions, 3 instances",
        ["Solver", "Exact", "Six digits", *(f"n = {n}" for n in SIZES)],
        rows,
    )
    exact, coarse = ends["hybrid"].mean(axis=(1, 2, 3))
    print(f"\nhybrid: ≥ 0.52 exact {verdict(exact >= 0.52)}", end="; ")
    print(f"≥ 0.35 at six digits {verdict(coarse >= 0.35)}")
    for name in PEERS:
        lead = (ends[name][0] - ends["hybrid"][0]).mean(axis=(1, 2))
        wins = ", ".join(f"f{f + 1} (+{lead[f]:.2f})" for f in np.flatnonzero(lead > 0.05))
        print(f"{name} leads by over 0.05 on exact values: {wins or 'nowhere'}")
    if arguments.plot:
        plot(found)
    subset = {
        "hybrid": ends["hybrid"][:, :, :3, :1],
        "Optuna TPE": measure("Optuna TPE", SIZES[:3], instances[:1])[..., -1],
    }
    rows = [[name, *(f"{s:.3f}" for s in end.mean(axis=(1, 2, 3)))] for name, end in subset.items()]
    show("The first instance, n = 2, 3 and 5", ["Solver", "Exact", "Six digits"], rows)


if __name__ == "__main__":
    main()

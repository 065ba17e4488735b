"""What `auto` gains from seeing each load case, and how fast a long table is reduced."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import direct_ray as dr
from benchmarks.support.tables import geometric_mean, in_parallel, printed, show
from direct_ray.objectives.outputs.readers import Reader

CASES, SIZES, SEEDS, BUDGET, GAP = 5, (2, 4, 8), range(1, 9), 150, 1e-3


def designs_needed(n: int, seed: int) -> tuple[int, int]:
    """Five smooth, tilted and skewed bowls, to six digits: each apart, and their worst alone."""
    from scipy.optimize import minimize

    rng = np.random.default_rng(1000 * n + seed)
    centres, turns = rng.uniform(-2, 2, (CASES, n)), rng.standard_normal((CASES, n, n))
    names = [f"x{i}" for i in range(n)]

    def loads(x: np.ndarray) -> np.ndarray:
        z = np.einsum("cij,cj->ci", turns / math.sqrt(n) + np.eye(n) / 2, x - centres)
        return np.sqrt(1 + (z * z).sum(axis=1)) + 0.1 * np.exp(z[:, 0] / 3)

    def case(d: dict[str, float]) -> float:
        return printed(loads(np.array([d[name] for name in names]))[int(d["i"])])

    lowest = minimize(
        lambda u: u[-1],
        np.append(np.zeros(n), 50),
        method="SLSQP",
        bounds=[(-4, 5)] * n + [(0, None)],
        constraints={"type": "ineq", "fun": lambda u: u[-1] - loads(u[:-1])},
        options={"ftol": 1e-12},
    ).fun
    bounds = dict.fromkeys(names, (-4, 5))
    keywords = {"method": "auto", "backend": "serial", "max_evals": BUDGET * n}
    keywords["target"] = lowest * (1 + GAP)
    cases = {f"case{i}": {"i": i} for i in range(CASES)}
    apart = dr.minimize(case, bounds, objective="max(value)", cases=cases, **keywords)
    whole = dr.minimize(lambda d: max(case(d | c) for c in cases.values()), bounds, **keywords)
    return apart.nfev, whole.nfev


def minimax(n: int) -> list[object]:
    apart, whole = zip(*in_parallel(designs_needed, [(n, seed) for seed in SEEDS]), strict=True)
    means = geometric_mean(apart), geometric_mean(whole)
    unsolved = f"{apart.count(BUDGET * n)} and {whole.count(BUDGET * n)}"
    return [n, f"{means[0]:.0f}", f"{means[1]:.0f}", f"{means[0] / means[1]:.2f}", unsolved]


_PEAK = """
import sys, pathlib
from direct_ray.objectives.outputs.readers import Reader
Reader("t.dat", table=sys.argv[2]).read(folder := pathlib.Path(sys.argv[1]), folder, {})
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def timed(action: Callable[[], object]) -> float:
    started = time.process_time()
    action()
    return time.process_time() - started


def median_pair(ours: Callable[[], object], theirs: Callable[[], object]) -> tuple[float, float]:
    """Time the two in turn, since a shared machine's speed drifts, and take the median ratio."""
    pairs = sorted(((timed(ours), timed(theirs)) for _ in range(9)), key=lambda p: p[0] / p[1])
    return pairs[len(pairs) // 2]


def table(folder: Path, layout: str, table: str) -> list[object]:
    """In `layout`, {stamp} and {label} stand for a first column of those, in a CSV file."""
    path, rows = folder / "t.dat", np.random.default_rng(0).standard_normal((10**6, 8))
    np.savetxt(plain := folder / "plain.dat", rows, "%14.6E", header="a b c d e f g h")
    stamps = np.datetime64("2024-01-01T00:00:00") + 60 * np.arange(len(rows))
    with path.open("w") as file:
        file.write("t,a,b,c,d,e,f,g,h\n" if "{" in layout else "# a b c d e f g h\n")
        for index, (stamp, row) in enumerate(zip(stamps, rows, strict=True)):
            file.write(layout.format(stamp=stamp, label=f"W{index}") % tuple(row) + "\n")
    reader = Reader("t.dat", table=table)
    ours, theirs = median_pair(lambda: reader.read(folder, folder, {}), lambda: np.loadtxt(plain))
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, folder, table])) / 1024
    return [f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}", f"{peak:.0f} MB"]


def main() -> None:
    header = ["Variables", "With the cases", "The worst alone", "Ratio", "Out of budget"]
    show(f"Designs to within {GAP:.1%} of the lowest worst case", header, map(minimax, SIZES))
    layouts = {
        "Plain": ("%14.6E" * 8, "max(abs(c))"),
        "Vectors in brackets": ("%.6e (%.6e %.6e %.6e) (%.6e %.6e %.6e) %.6e", "max(abs(c))"),
        "Plain, all columns used": (
            "%14.6E" * 8,
            "max(sqrt(a*a + b*b + c*c + d*d + e*e + f*f + g*g + h*h))",
        ),
        "CSV with labels": ("{label}" + ",%.6e" * 8, "max(abs(c))"),
        "CSV with time stamps that are used": ("{stamp}" + ",%.6e" * 8, "max(t) + max(c)"),
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = ([name, *table(Path(folder), *each)] for name, each in layouts.items())
        show("A million rows of 8", ["Table", "Ours", "loadtxt", "Ratio", "Peak"], rows)


if __name__ == "__main__":
    main()

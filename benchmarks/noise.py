"""Noisy responses, five plates at a time, beside `direct-l`, Optuna's TPE and pybads.

Loss is the true shortfall of the recommended design, in deviations of the noise.
"""

import csv
import logging
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import direct_ray as dr
from benchmarks.support.bayesian_peers import optuna_study, suggested
from benchmarks.support.fits import CURVES
from benchmarks.support.tables import SHORT_NAMES, in_parallel, show, solver_parser
from direct_ray.problems import CLASSIC

PLATES, SOLVERS = 5, ("auto", "direct-l", "TPE", "pybads")


class Response:
    """A turned hill, upside down, in 2 to 8 variables. For half of the seeds there is a second."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.n = n = (2, 3, 4, 6, 8)[seed % 5]
        self.seed = seed
        self.bounds, self._heights = [(0, 1)] * n, [1, 0.7 * (seed // 10 % 2)]
        self._tops = rng.uniform(0.15, 0.85, (2, n))
        widths = rng.uniform(0.12, 0.3, (2, n, 1)) * np.sqrt(n)
        self._axes = np.linalg.qr(rng.normal(size=(2, n, n)))[0] / widths
        self.least = min(minimize(self.true, top, bounds=self.bounds).fun for top in self._tops)
        span = max(map(self.true, rng.random((500, n)))) - self.least
        self.noise = span * 10 ** rng.uniform(-2, -1)

    def true(self, x: np.ndarray) -> float:
        z = np.einsum("hij,hj->hi", self._axes, x - self._tops)
        return -float(np.exp(-(z * z).sum(axis=1) / 2) @ self._heights)

    def __call__(self, x: np.ndarray) -> float:
        return self.true(np.ravel(x)) + self.noise * self.rng.standard_normal()


def by_plates(response: Response, size: int, plates: int, **keywords: object) -> dr.Result:
    budget = size * plates
    optimizer = dr.Optimizer(response.bounds, max_evals=budget, **keywords)
    for _ in range(plates):
        for trial in optimizer.ask(size):
            optimizer.tell(trial, response(trial.x))
    return optimizer.result()


def recommended(solver: str, response: Response, size: int) -> tuple[np.ndarray, float, float]:
    """The design, the value that is claimed for it, and that claim's error."""
    if solver == "auto":
        result = by_plates(response, size, PLATES, noise=True)
        return result.x, result.fun, result.fun_error
    if solver == "direct-l":
        best = by_plates(response, size, PLATES, method=solver, lookahead=10**4).best_seen
        return best.x, best.fun, np.nan
    if solver == "TPE":
        study = optuna_study(solver, response.seed)
        for _ in range(PLATES):
            trials = [study.ask() for _ in range(size)]
            plate = [suggested(trial, response.bounds) for trial in trials]
            for trial, x in zip(trials, plate, strict=True):
                study.tell(trial, response(x))
        return np.array(list(study.best_params.values())), study.best_value, np.nan
    from pybads import BADS

    logging.disable(logging.WARNING)
    low, high = np.zeros(response.n), np.ones(response.n)
    options = {"uncertainty_handling": True, "max_fun_evals": size * PLATES, "display": "off"}
    options |= {"random_seed": response.seed, "noise_size": response.noise}
    found = BADS(response, high / 2, low, high, low + 0.05, high - 0.05, options=options).optimize()
    return np.ravel(found["x"]), found["fval"], found["fsd"]


def judged(solver: str, seed: int, size: int) -> list[float]:
    with warnings.catch_warnings(action="ignore"):
        x, claim, error = recommended(solver, response := Response(seed), size)
    true = response.true(x)
    return [each / response.noise for each in (true - response.least, true - claim, error)]


def plates(solvers: list[str], seeds: range = range(100, 140)) -> None:
    """Plates of 8 for the even seeds, and of 24 for the odd ones."""

    def row(solver: str) -> list[str]:
        cases = [(solver, seed, (8, 24)[seed % 2]) for seed in seeds]
        loss, bias, error = np.array(in_parallel(judged, cases)).T
        covered = "" if np.isnan(error).all() else f"{np.mean(abs(bias) <= 2 * error):.0%}"
        return [solver, *(f"{v:.2f}" for v in (np.median(loss), loss.mean(), bias.mean())), covered]

    header = ["Solver", "Median loss", "Mean loss", "Claims too much by", "Within two errors"]
    show(f"{len(seeds)} responses", header, map(row, solvers))


def sheet(response: Response, rows: int, folder: str) -> Path:
    with (path := Path(folder, "old.csv")).open("w") as file:
        table = ([*x, response(x)] for x in response.rng.random((rows, response.n)).round(2))
        csv.writer(file).writerows([[*(f"x{i}" for i in range(response.n)), "value"], *table])
    return path


def head_start(seed: int) -> list[float]:
    response, size = Response(seed), (8, 24)[seed % 2]
    with tempfile.TemporaryDirectory() as folder:
        results = (
            by_plates(response, size, 2, noise=True, initial=sheet(response, 60, folder)),
            by_plates(response, size, 4, noise=True),
        )
    return [(response.true(each.x) - response.least) / response.noise for each in results]


def earlier() -> None:
    found = np.array(in_parallel(head_start, [(seed,) for seed in range(100, 140)])).T
    names = "60 random rows and two plates", "Four plates"
    rows = (
        [n, f"{np.median(v):.2f}", f"{v.mean():.2f}"] for n, v in zip(names, found, strict=True)
    )
    show("Earlier data", ["From", "Median loss", "Mean loss"], rows)


def gap(index: int) -> float:
    problem = CLASSIC[index]
    keywords = {"noise": True, "max_evals": 100 * len(problem.bounds), "backend": "serial"}
    return abs(dr.minimize(problem, problem.bounds, **keywords).fun / problem.minimum - 1)


def exact() -> None:
    gaps = in_parallel(gap, [(index,) for index in range(len(CLASSIC))])
    show("noise = true on exact values, at 100n", SHORT_NAMES, [[f"{each:.0e}" for each in gaps]])


def cost() -> None:
    rows = []
    for count in (200, 200, 2000):
        with tempfile.TemporaryDirectory() as folder:
            initial, began = sheet(Response(4), count, folder), time.process_time()
            with dr.Optimizer([(0, 1)] * 8, noise=True, initial=initial, journal=folder) as study:
                study.ask(96)
            rows.append([count, f"{time.process_time() - began:.2f} s"])
    show("Opening a study of 8 variables, and asking for 96", ["Stored", "Time"], rows[1:])


def fit_error(index: int, seed: int, batch: int) -> list[float]:
    """The distance from the true curve in noise deviations, and the share of errors that hold."""
    curve, rng = CURVES[index], np.random.default_rng(seed)
    model, _, truth = curve.instance(seed)
    noise = 0.03 * (clean := model(truth)).std()
    keywords = {"noise": True, "max_evals": 40, "options": {"batch": batch, "seed": seed}}
    result = dr.calibrate(
        lambda x: model(x) + noise * rng.standard_normal(len(clean)),
        curve.bounds,
        clean,
        backend="serial",
        **keywords,
    )
    distance = np.sqrt(np.mean((model(result.x) - clean) ** 2)) / noise
    holds = (abs(result.x - truth) <= 2 * result.fit.stderr) & np.isfinite(result.fit.stderr)
    return [distance, holds.mean()]


def fits() -> None:
    four = [i for i, curve in enumerate(CURVES) if len(curve.bounds) == 4 and not curve.multimodal]

    def row(batch: int) -> list[object]:
        cases = [(index, seed, batch) for index in four for seed in range(11, 21)]
        distances, holds = np.array(in_parallel(fit_error, cases)).T
        close = f"{np.sum(distances < 0.5)} of {len(cases)}"
        return [batch, f"{np.median(distances):.2f}", close, f"{holds.mean():.0%}"]

    header = ["Batch", "Median distance", "Within 0.5", "Within two errors"]
    show(
        "A noisy model of 4 parameters and 40 points, after 40 evaluations",
        header,
        map(row, (1, 8)),
    )


def telling(study: dr.Study, function: Callable, stored: int, journal: str | None) -> float:
    """The seconds that 48 tells take, once so many results are stored."""
    with dr.Optimizer(study, journal=journal) as optimizer:
        for _ in range(1 + stored // 48):
            results = [
                (trial, function(np.array([*trial.x.values()]))) for trial in optimizer.ask(48)
            ]
            began = time.perf_counter()
            for trial, value in results:
                optimizer.tell(trial, value)
        return time.perf_counter() - began


def tells() -> None:
    model, data, _ = CURVES[1].instance(1)
    fit = {"data": {"y": data.tolist()}, "measured": "y", "model": "value"}
    kinds = {
        "noise": ([(0, 1)] * 4, {"search": {"noise": True}}, Response(2), (48, 240)),
        "a fit": (CURVES[1].bounds, {"goal": {"fit": [fit]}}, model, (48, 960)),
    }
    rows = []
    for name, (bounds, tables, function, counts) in kinds.items():
        study = dr.Study.from_dict(
            {"variables": dict(zip("abcd", map(list, bounds), strict=True))} | tables
        )
        for stored in counts:
            pairs = []
            for _ in range(5):
                with tempfile.TemporaryDirectory() as folder:
                    pairs.append(
                        [telling(study, function, stored, each) for each in (None, folder)]
                    )
            without, with_journal = 1000 * np.median(pairs, axis=0)
            rows.append(
                [
                    name,
                    stored,
                    f"{without:.0f}",
                    f"{with_journal:.0f}",
                    f"{with_journal / without:.1f}",
                ]
            )
    show("48 tells, in ms", ["Study", "Stored", "No journal", "Journal", "Ratio"], rows)


def main() -> None:
    parser = solver_parser(__doc__, SOLVERS)
    parser.add_argument(
        "tables", nargs="*", default=["plates", "earlier", "exact", "fits", "cost", "tells"]
    )
    arguments = parser.parse_args()
    tables = {
        "plates": lambda: plates(arguments.only),
        "earlier": earlier,
        "exact": exact,
        "fits": fits,
        "cost": cost,
        "tells": tells,
    }
    for name in arguments.tables:
        tables[name]()


if __name__ == "__main__":
    main()

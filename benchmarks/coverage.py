"""How often 95% intervals hold the truth, and how wide they are, on awkward problems."""

import argparse
from typing import NamedTuple

import numpy as np

from benchmarks.support.awkward_fits import KINDS, OTHERS, TUNED_ON, Job
from benchmarks.support.fits import Curve
from benchmarks.support.tables import in_parallel, show

# The half-width of a nominal 95% interval, in standard errors.
HALF_WIDTH = 1.96


class Intervals(NamedTuple):
    """Each array has an element for each parameter."""

    holds: np.ndarray
    """False too where no interval was given."""
    widths: np.ndarray
    """Over those of the fit with exact slopes."""
    exact_holds: np.ndarray


def fit_intervals(kind: str, curves: list[int], seed: int) -> Intervals:
    """`curves` are places among all curves, since a curve's function cannot be sent to a worker."""
    curve: Curve = [*TUNED_ON, *OTHERS][curves[seed % len(curves)]]
    job = KINDS[kind](Job.of(curve, seed))
    result, (values, errors) = job.calibrated(), job.by_exact_slopes()
    stderr = result.fit.stderr
    return Intervals(
        np.isfinite(stderr) & (np.abs(result.x - job.truth) <= HALF_WIDTH * stderr),
        np.nan_to_num(stderr / errors, nan=np.inf),
        np.abs(values - job.truth) <= HALF_WIDTH * errors,
    )


def joined(found: list[Intervals]) -> Intervals:
    return Intervals(*map(np.concatenate, zip(*found, strict=True)))


def fits(curves: list[int], seeds: range) -> None:
    def row(kind: str) -> list[str]:
        found = joined(in_parallel(fit_intervals, [(kind, curves, seed) for seed in seeds]))
        widths = np.quantile(found.widths, [0.5, 0.95], method="nearest")
        shares = (f"{each.mean():.1%}" for each in (found.holds, found.exact_holds))
        return [kind, *shares, *(f"{each:.2f}" for each in widths)]

    header = ["The fit has", "Covered", "By exact slopes", "Median width", "95th percentile"]
    show(f"{len(seeds)} data sets of each kind", header, map(row, KINDS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuned-on", action="store_true", help="the curves that were tuned on")
    arguments = parser.parse_args()
    places = range(len(TUNED_ON) + len(OTHERS))
    tuned_on, others = [*places[: len(TUNED_ON)]], [*places[len(TUNED_ON) :]]
    fits(tuned_on if arguments.tuned_on else others, range(1000, 1100))


if __name__ == "__main__":
    main()

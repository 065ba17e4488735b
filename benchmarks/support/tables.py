"""Results as Markdown, ready for the docs."""

import argparse
import itertools
import logging
import multiprocessing
import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

IMAGES = Path(__file__).parents[2] / "docs" / "images"
SHORT_NAMES = ("S5", "S7", "S10", "H3", "H6", "GP", "BR", "C6", "SH")
"""Of the nine classic problems."""


def show(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run_tables(description: str, **tables: Callable[[], None]) -> None:
    """Those that the command line names, or else all of them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    for name in parser.parse_args().tables:
        tables[name]()


def chosen_solvers(description: str, solvers: Sequence[str]) -> Sequence[str]:
    """Those that the command line names, or else all of them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", default=solvers, choices=solvers, help="these solvers")
    return parser.parse_args().only


def printed(value: float) -> float:
    """To six digits, as simulators print their results."""
    return float(f"{value:.6g}")


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def in_parallel(function: Callable[..., T], cases: Sequence[tuple[Any, ...]]) -> list[T]:
    """For counts and scores, never for timings."""
    with multiprocessing.Pool(initializer=_prepare_worker) as pool:
        return pool.starmap(function, cases, chunksize=1)


def _prepare_worker() -> None:
    threadpool_limits(1)
    # Notes on plateaus and failures are expected here, and would break up the tables.
    logging.getLogger("direct_ray.inference.notes").disabled = True

"""Results as Markdown, ready for the docs."""

import argparse
import itertools
import logging
import multiprocessing
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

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


def solver_parser(description: str, solvers: Iterable[str]) -> argparse.ArgumentParser:
    """Its `only` holds the solvers that the command line names, or else all of them."""
    parser, names = argparse.ArgumentParser(description=description), list(dict.fromkeys(solvers))
    parser.add_argument("--only", nargs="+", default=names, choices=names, help="these solvers")
    return parser


def chosen_tables(description: str, tables: dict[str, tuple[Any, ...]]) -> Iterator[list[Any]]:
    """The settings of each table that the command line names. The last of them is its solvers."""
    parser = solver_parser(description, (name for each in tables.values() for name in each[-1]))
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    arguments = parser.parse_args()
    for *settings, solvers in (tables[name] for name in arguments.tables):
        if chosen := [name for name in solvers if name in arguments.only]:
            yield [*settings, chosen]


def printed(value: float) -> float:
    """To six digits, as simulators print their results."""
    return float(f"{value:.6g}")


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

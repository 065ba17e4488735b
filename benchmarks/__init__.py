"""Measurements beside peers. Run one as `python -m benchmarks.NAME`; docs/benchmarks.md has all."""

import os
import sys

# Small matrices gain nothing from threads, which only blur timings. Tests import this package too.
if sys.argv[0] == "-m":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

"""Runs first in every Python that a test starts, since `conftest` puts its folder on the path."""

import gc
import os
import signal
import sys

# At the usual 700, a fifth of the time that `import ray` takes goes to the garbage collector, and
# each start of Ray imports it in ten processes.
gc.set_threshold(50_000)

# Ray tries this import to learn whether `ray[default]` is installed. Without it, Ray starts as it
# does for a user who has no `jobs` extra, with lighter agents.
if "TEST_JOBS_EXTRA" not in os.environ:
    sys.modules["ray.dashboard.optional_deps"] = None
elif "ray.util.client.server" in sys.orig_argv:
    # No test uses Ray Client. Its server ends the whole head unless the dashboard is up within a
    # fixed 30 s, which a busy machine can miss.
    signal.pause()

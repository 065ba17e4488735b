"""A `runtime_env` whose local files stay on the cluster for as long as the run.

Ray uploads local folders for a whole job, but not for a task, and keeps an upload that belongs to
no job only for a lease. Renewing the lease serves nodes that join late, and lets the files go
however the run ends.
"""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from direct_ray.backends import internals

LEASE_VARIABLE = "RAY_RUNTIME_ENV_TEMPORARY_REFERENCE_EXPIRATION_S"
LEASE_SECONDS, SHORTEST_LEASE = 600, 5
_UPLOADERS = {"py_modules": internals.upload_modules, "working_dir": internals.upload_folder}


@contextlib.contextmanager
def uploaded(settings: Mapping[str, Any], folder: Path) -> Iterator[dict[str, Any]]:
    """The settings as a task takes them. Their paths are relative to `folder`."""
    from ray.runtime_env import RuntimeEnv

    settings = dict(settings)
    with contextlib.ExitStack() as leases:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(folder):
            for key, upload in _UPLOADERS.items():
                given = _listed(settings.get(key))
                if not all("://" in str(each) for each in given):
                    settings = upload(settings, include_gitignore=True, scratch_dir=scratch)
                    new = [uri for uri in _listed(settings[key]) if uri not in given]
                    leases.enter_context(_leased(new))
            settings.pop("excludes", None)
            environment = RuntimeEnv(**settings)
        yield environment


@contextlib.contextmanager
def _leased(uris: list[str]) -> Iterator[None]:
    seconds = max(int(os.environ.get(LEASE_VARIABLE, LEASE_SECONDS)), SHORTEST_LEASE)
    # A run that was suspended for longer than the lease has to put them back.
    packages, over = {uri: internals.store_get(uri) for uri in uris}, threading.Event()

    def renew() -> None:
        for uri, content in packages.items():
            internals.pin_package(uri, expiration_s=seconds)
            if content and not internals.store_has(uri):
                internals.store_put(uri, content)

    def keep_renewing() -> None:
        while not over.wait(seconds / 4):
            with contextlib.suppress(Exception):  # a busy head may answer the next time
                renew()

    renew()
    (thread := threading.Thread(target=keep_renewing, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]

"""Starting and stopping runs. Each is its own `direct-ray run`, and outlasts the service."""

import subprocess
import sys
import threading
from typing import Any

from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import BusyError, ConfigError, NoRunError, RunError
from direct_ray.formats.logs import tail
from direct_ray.journal.format import STOP_NAME, writing
from direct_ray.journal.reader import has_writer
from direct_ray.service.catalogue import Listing
from direct_ray.study.study import budget_of

LOG_NAME = "run.log"
BAD_INPUT = 2


class Runs:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._started: dict[str, subprocess.Popen[bytes]] = {}

    def status(self, listing: Listing) -> dict[str, Any]:
        study, process = listing.study, self._started.get(listing.id)
        kind = "stored" if study is None else "run" if study.objective else "ask-tell"
        status: dict[str, Any] = {"id": listing.id, "kind": kind, "state": "new"}
        status |= {"message": "Not started.", "max_evals": study and budget_of(study)}
        code = process.poll() if process else 0
        try:
            with StoredRun.open(listing.folder) as stored:
                summary = stored.status() | {"last_seq": stored.reader.last_seq()}
                status |= summary | {"id": listing.id, "best_id": summary.get("id")}
        except NoRunError:
            pass
        except (ConfigError, RunError) as error:
            status |= {"state": "invalid", "message": str(error)}
        if status["state"] == "running":
            return status
        if listing.error:
            return status | {"state": "invalid", "message": listing.error}
        if code is None:
            return status | {"state": "starting", "message": "The run's process is busy."}
        if code == BAD_INPUT:
            return status | {"state": "failed", "message": tail(listing.folder / LOG_NAME, 2000)}
        return status

    def start(self, listing: Listing) -> None:
        if listing.study is None or listing.study.objective is None:
            raise ConfigError(listing.error or f"{listing.id} has no study file with an objective.")
        with self._lock, writing(listing.folder):
            process = self._started.get(listing.id)
            if (process and process.poll() is None) or has_writer(listing.folder):
                raise BusyError(f"{listing.id} is running already.")
            listing.folder.mkdir(parents=True, exist_ok=True)
            with (listing.folder / LOG_NAME).open("wb") as log:
                self._started[listing.id] = subprocess.Popen(
                    [sys.executable, "-P", "-m", "direct_ray", "run", str(listing.file)],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )

    def stop(self, listing: Listing) -> None:
        """A run that somebody else started is asked through its directory, from any host."""
        if (process := self._started.get(listing.id)) and process.poll() is None:
            process.terminate()
        elif has_writer(listing.folder):
            with writing(listing.folder):
                (listing.folder / STOP_NAME).touch()

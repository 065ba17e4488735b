"""A study as a Ray Job, which runs on when the laptop has gone."""

import base64
import contextlib
import logging
import os
import shlex
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from direct_ray.errors import BusyError, ConfigError, RunError, needs_extra, shorten
from direct_ray.journal import archive
from direct_ray.objectives.bundle import Bundle, folder_bundle
from direct_ray.study.initial import load_initial
from direct_ray.study.keywords import override
from direct_ray.study.model import Study
from direct_ray.study.prepare import prepare_objective

FETCH_SECONDS = 300
_TAG = "direct-ray-run"
_BEGIN, _END = "-----BEGIN RUN-----", "-----END RUN-----"


def default_remote_directory(study_file: Path) -> str:
    """On the head and outside the job's own folder, which Ray deletes."""
    return f"~/direct-ray-runs/{study_file.resolve().parent.name}/{study_file.stem}"


def submit(study_file: Path, address: str, directory: str, flags: Sequence[str]) -> str:
    """Send the study's folder and start the run. Return the job's id."""
    bundle = _checked_folder(study_file)
    run = ["direct_ray", "run", f"./{study_file.name}", f"--out={directory}", "--address=auto"]
    with _client(address) as client, tempfile.TemporaryDirectory() as staged:
        for job in client.list_jobs():
            if (job.metadata or {}).get(_TAG) == directory and not job.status.is_terminal():
                raise BusyError(f"{directory} is in use by the job {job.submission_id}.")
        bundle.unpack(Path(staged))
        return _start(client, [*run, *flags], {"working_dir": staged}, {_TAG: directory})


def fetch(address: str, directory: str, into: Path) -> None:
    """Copy a run, live or finished. A job's log is the only way back that the Jobs API has."""
    with _client(address) as client:
        job = _start(client, [__name__, directory], {}, {})
        deadline = time.monotonic() + FETCH_SECONDS
        while not client.get_job_status(job).is_terminal():
            if time.monotonic() > deadline:
                client.stop_job(job)
                raise RunError(f"The copy of {directory} took over {FETCH_SECONDS} s.")
            time.sleep(0.3)
        printed = client.get_job_logs(job)
    if _END not in printed:
        raise RunError(f"On the head: {printed.strip()[-600:].splitlines()[-1]}")
    archive.unpack(base64.b64decode(printed.partition(_BEGIN)[2].partition(_END)[0]), into)


def _start(
    client: Any, module: list[str], runtime_env: dict[str, str], tags: dict[str, str]
) -> str:
    job: str = client.submit_job(
        entrypoint=shlex.join(["exec", "python", "-P", "-m", *module]),
        submission_id=f"direct-ray-{uuid.uuid4().hex[:10]}",
        runtime_env=runtime_env,
        metadata=tags,
    )
    return job


def _checked_folder(study_file: Path) -> Bundle:
    """Whatever can be found wrong here is, before anything is sent."""
    study = override(Study.load(study_file), {"address": "auto"})
    prepare_objective(study)
    load_initial(study)
    assert study.objective
    bundle, table = folder_bundle(study._origin.folder), study.objective
    bundle.add(study_file.name, study_file)
    references = [str(r).rpartition(":")[0] for r in (table.function, study.goal.feasible) if r]
    sheets = [study.search.initial] if isinstance(study.search.initial, str) else []
    for name in (*table.templates, *table.files, *references, *sheets):
        if os.path.normpath(name).split(os.sep)[0] == "..":  # noqa: PTH206
            raise ConfigError(f"{study_file}: {name} lies outside the folder that submit sends.")
        if not Path(name).is_absolute():
            bundle.add(os.path.normpath(name), study._origin.folder / name)
    return bundle


@contextlib.contextmanager
def _client(address: str) -> Iterator[Any]:
    with needs_extra("jobs"):
        import aiohttp  # noqa: F401
        from ray.job_submission import JobSubmissionClient
    try:
        url = urlsplit(address)
        place = url.hostname or "", url.port or {"http": 80, "https": 443}[url.scheme]
        if url.scheme not in ("http", "https") or not url.hostname:
            raise ValueError
    except (ValueError, KeyError):
        raise ConfigError(f"--address: {address} is not a URL such as http://head:8265.") from None
    # Ray lets these overrule the address that it is given.
    for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
        os.environ.pop(name, None)
    logging.disable(logging.INFO)
    try:
        with socket.create_connection(place, timeout=10):
            pass
        yield JobSubmissionClient(address)
    except (ConfigError, RunError):
        raise
    except Exception as error:
        raise RunError(f"The Ray Jobs server at {address}: {shorten(str(error), 800)}") from None
    finally:
        logging.disable(logging.NOTSET)


if __name__ == "__main__":
    try:
        packed = archive.pack(Path(sys.argv[1]).expanduser())
    except (ConfigError, RunError) as problem:
        sys.exit(str(problem))
    print(_BEGIN, base64.encodebytes(packed).decode(), _END, sep="\n")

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

from direct_ray import limits
from direct_ray.backends.driver import environment
from direct_ray.errors import BusyError, ConfigError, RunError, needs_extra, shorten
from direct_ray.inputs.initial import load_initial
from direct_ray.inputs.objective import prepare_objective
from direct_ray.journal import archive
from direct_ray.journal.locks import lock_directory
from direct_ray.objectives.bundle import JOURNAL_NAME, Bundle, folder_bundle, walk
from direct_ray.sandbox.sandbox import REAL_HOME
from direct_ray.study.keywords import override
from direct_ray.study.study import Study

FETCH_SECONDS = 300
OVERRULING = ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS")
"""Ray's Jobs client lets these variables overrule the address that it is given."""

_ZIP_ENTRY_BYTES = 100
_SEND_LESS = (
    "Move what the study does not need out of its folder. Put large inputs on the nodes, and "
    "refer to them by absolute path."
)
_TAG = "direct-ray-run"
_BEGIN, _END = "-----BEGIN RUN-----", "-----END RUN-----"


def default_remote_directory(study_file: Path) -> str:
    """On the head and outside the job's own folder, which Ray deletes."""
    return f"~/direct-ray-runs/{study_file.resolve().parent.name}/{study_file.stem}"


def submit(study_file: Path, address: str, directory: str, flags: Sequence[str]) -> str:
    """Send the study's folder and start the run. Return the job's id."""
    bundle = _checked_folder(study_file)
    run = [directory, f"./{study_file.name}", *flags]
    with _client(address) as client, tempfile.TemporaryDirectory() as staged:
        for job in client.list_jobs():
            if (job.metadata or {}).get(_TAG) == directory and not job.status.is_terminal():
                raise BusyError(f"{directory} is in use by the job {job.submission_id}.")
        bundle.unpack(Path(staged))
        return _start(client, run, {"working_dir": staged}, {_TAG: directory})


def fetch(address: str, directory: str, into: Path) -> None:
    """Copy a run, live or finished. A job's log is the only way back that the Jobs API has."""
    with _client(address) as client:
        job = _start(client, [directory], {}, {})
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
    client: Any, arguments: list[str], runtime_env: dict[str, str], tags: dict[str, str]
) -> str:
    job: str = client.submit_job(
        entrypoint=shlex.join(["exec", "python", "-P", "-m", __name__, *arguments]),
        submission_id=f"direct-ray-{uuid.uuid4().hex[:10]}",
        runtime_env=runtime_env,
        metadata=tags,
    )
    return job


def _checked_folder(study_file: Path) -> Bundle:
    """Whatever can be found wrong here is, before anything is sent."""
    study = override(Study.load(study_file), {"address": "auto"})
    folder, names = study.origin.folder, [study_file.name, *_named_files(study)]
    for name in names:
        if name.split(os.sep)[0] == "..":  # noqa: PTH206
            raise ConfigError(f"{study_file}: {name} lies outside the folder that submit sends.")
    _check_size(folder, names)
    prepare_objective(study)
    load_initial(study)
    bundle = folder_bundle(folder)
    for name in names:
        bundle.add(name, folder / name)
    return bundle


def _named_files(study: Study) -> list[str]:
    """Those that the study names by a relative path. They are sent even if hidden."""
    table, initial = study.objective, study.search.initial
    names = [initial] if isinstance(initial, str) else []
    names += [fit.data for fit in study.goal.fit if isinstance(fit.data, str)]
    if table:
        references = [str(r).rpartition(":")[0] for r in (table.function, study.goal.feasible) if r]
        names += [*table.templates, *table.files, *table.links, *references]
    return [os.path.normpath(name) for name in names if not Path(name).is_absolute()]


def _check_size(folder: Path, names: list[str]) -> None:
    """Before any is read. Ray sends them as one zip file, uncompressed, with each name twice."""
    paths = set(walk(folder, lambda name: not name.startswith(".")))
    for path in (folder / name for name in names):
        paths.update(walk(path) if path.is_dir() else filter(Path.exists, [path]))
    sizes = {str(path.relative_to(folder)): path.stat().st_size for path in paths}
    total = sum(size + 2 * len(os.fsencode(n)) + _ZIP_ENTRY_BYTES for n, size in sizes.items())
    if total >= limits.SUBMITTED_BYTES:
        largest = max(sizes, key=sizes.__getitem__)
        raise ConfigError(
            f"{folder}: holds {total / limits.MB:.1f} MB to send, but Ray's Jobs server takes less "
            f"than {limits.SUBMITTED_BYTES // limits.MB} MB. The largest file is {largest}, with "
            f"{sizes[largest] / limits.MB:.1f} MB. {_SEND_LESS}"
        )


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
    logging.disable(logging.INFO)
    try:
        with socket.create_connection(place, timeout=10):
            pass
        with environment(dict.fromkeys(OVERRULING)):
            yield JobSubmissionClient(address)
    except (ConfigError, RunError):
        raise
    except Exception as error:
        cause = shorten(str(error), 800)
        if "status code 413" in cause:
            cause = f"it, or a proxy before it, refuses a folder this large (413). {_SEND_LESS}"
        raise RunError(f"The Ray Jobs server at {address}: {cause}") from None
    finally:
        logging.disable(logging.NOTSET)


def _on_the_head(directory: str, *run_arguments: str) -> None:
    """The job itself: run a study in the directory or, given none, print the directory's run."""
    cached = Path(directory).expanduser()
    # Under deploy/ray-node, HOME is a cache folder, and a job's working folder always is one.
    if home := os.environ.pop(REAL_HOME, None):
        os.environ["HOME"] = home
    folder = Path.home() / Path(directory).expanduser()
    if (cached / JOURNAL_NAME).exists() and not (folder / JOURNAL_NAME).exists():
        folder = _moved(cached, folder) if run_arguments else cached
    if run_arguments:
        command = [sys.executable, "-P", "-m", "direct_ray", "run", *run_arguments]
        os.execv(sys.executable, [*command, f"--out={folder}", "--address=auto"])
    print(_BEGIN, base64.encodebytes(archive.pack(folder)).decode(), _END, sep="\n")


def _moved(cached: Path, folder: Path) -> Path:
    """Release 0.1.0 kept runs below the head's HOME. One that cannot be moved is used there."""
    lock_directory(cached).close()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        cached.rename(folder)
    except OSError as error:
        print(
            f"The run stays in {cached}; cannot move it to {folder}: {error.strerror}.", flush=True
        )
        return cached
    print(f"Moved the run from {cached} to {folder}.", flush=True)
    return folder


if __name__ == "__main__":
    try:
        _on_the_head(*sys.argv[1:])
    except (ConfigError, RunError) as problem:
        sys.exit(str(problem))

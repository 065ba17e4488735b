"""The submit command."""

import os
import shlex
from typing import Annotated

from typer import Option

from direct_ray.cli import options
from direct_ray.cli.output import say, say_json, stdout_reserved


def submit(
    study_file: options.StudyFile,
    address: Annotated[
        str, Option(metavar="URL", help="The cluster's Jobs server, such as http://head:8265.")
    ],
    out: Annotated[
        str | None,
        Option(
            metavar="DIR", help="The run directory on the head; ~/direct-ray-runs/... if left out."
        ),
    ] = None,
    workers: options.Workers = None,
    max_evals: options.MaxEvals = None,
    fresh: options.Fresh = False,
    keep_results: options.KeepResults = False,
    retry_failed: options.RetryFailed = False,
    fetch: Annotated[
        bool, Option("--fetch", help="Submit nothing, but copy the run to runs/NAME here.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run a study detached, as a Ray Job. Submitting it again resumes."""
    from direct_ray.display.summary import aligned
    from direct_ray.integrations import jobs
    from direct_ray.study.keywords import override
    from direct_ray.study.study import Study, default_run_directory

    remote, local = (
        out or jobs.default_remote_directory(study_file),
        default_run_directory(study_file),
    )
    if fetch:
        jobs.fetch(address, remote, local)
        say(f"Copied the run to {local}. Read it with direct-ray status, export or report.")
        return
    values = {"workers": workers, "max_evals": max_evals}
    switches = {"fresh": fresh, "keep-results": keep_results, "retry-failed": retry_failed}
    override(Study.load(study_file), values, as_flags=True)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value]
    flags += [f"--{name}" for name, given in switches.items() if given]
    with stdout_reserved():
        job = jobs.submit(study_file, address, remote, flags)
    if as_json:
        say_json({"job": job, "directory": remote})
        return
    again = ["direct-ray", "submit", str(study_file), "--address", address]
    again += ["--out", out] if out else []
    unset = [word for name in jobs.OVERRULING if os.environ.get(name) for word in ("-u", name)]
    ray = ["env", *unset, "ray"] if unset else ["ray"]
    steps = {
        "Follow it": [*ray, "job", "logs", "--follow", "--address", address, job],
        "Stop it": [*ray, "job", "stop", "--address", address, job],
        "Get the results": [*again, "--fetch"],
        "Resume it": again,
    }
    say(f"Submitted {job}. Its journal is {remote} on the head. You can disconnect.\n")
    say(aligned([(name, shlex.join(words)) for name, words in steps.items()], ""))

"""The [stop] and [cluster] tables of a study."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from direct_ray import limits
from direct_ray.fields import (
    Name,
    NonNegative,
    Positive,
    PositiveCount,
    SettingError,
    Table,
)


def _bytes(size: object) -> object:
    if not isinstance(size, str):
        return size
    match = re.fullmatch(r"(\d+\.?\d*) ?([KMGT])(I?)B?", size.strip().upper())
    if not match:
        raise ValueError(f'{size!r} is not a size such as "500 MB" or "4 GiB".')
    return float(match[1]) * (1024 if match[3] else 1000) ** ("KMGT".index(match[2]) + 1)


Size = Annotated[Positive, BeforeValidator(_bytes, json_schema_input_type=float | str)]


class StopTable(Table):
    """When to stop. The first rule that holds at the end of an iteration ends the run."""

    max_evals: PositiveCount | None = None
    """The most designs that the search may use; 1000 for each free variable if left out."""
    max_iters: PositiveCount | None = None
    """The most iterations."""
    max_time: Positive | None = None
    """The most seconds for this run. Evaluations still running then are ended."""
    target: float | None = None
    """Stop at a feasible value at least this good."""
    f_min: float | None = None
    """The known optimum; stop within f_min_rtol of it."""
    f_min_rtol: NonNegative = 1e-4
    """The relative tolerance on f_min; absolute when f_min is 0."""
    len_tol: NonNegative | None = None
    """Stop when the best point's rectangle is smaller than this, in the unit cube."""
    vol_tol: NonNegative | None = None
    """Stop when that rectangle's volume is below this share of the whole."""
    stall_iters: PositiveCount | None = None
    """Stop after this many iterations in a row without a better design."""
    finish_iteration: bool = False
    """Let the last iteration finish past max_evals or max_time, as the papers count."""
    give_up_after: PositiveCount = 30
    """Stop once this many evaluations have failed and none has succeeded."""


class ClusterTable(Table):
    """Where evaluations run, and what each one needs."""

    backend: Literal["ray", "serial"] = "ray"
    """"serial" evaluates one design at a time, without Ray."""
    address: Name | None = None
    """A running Ray cluster: "auto" or "host:port". If left out, Ray is started here."""
    workers: Annotated[PositiveCount, Field(le=limits.WORKERS)] | None = None
    """The most evaluations in flight. If left out, all that the cluster fits."""
    cpus: Annotated[float, Field(ge=1e-3)] = 1
    """CPUs for each evaluation."""
    gpus: NonNegative = 0
    """GPUs for each evaluation."""
    memory: Size | None = None
    """Memory for each evaluation: bytes, or text such as "4 GiB"."""
    resources: dict[Name, Positive] = {}
    """Ray's custom resources for each evaluation, such as licences."""
    runtime_env: dict[str, Any] | None = None
    """A Ray runtime environment for the workers."""
    resource_wait: NonNegative = 300
    """Seconds to wait for a node that fits an evaluation, before the run fails."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, amount in ((("cpus",), self.cpus), (("gpus",), self.gpus)):
            if amount > 1 and amount != int(amount):
                raise SettingError(key, f"must be a whole number when above 1, not {amount:g}.")
        for name in {"CPU", "GPU", "memory", "object_store_memory"} & set(self.resources):
            raise SettingError(("resources", name), "is not custom. Use cpus, gpus or memory.")
        if self.address and "://" in self.address:
            raise SettingError(
                ("address",),
                'must be "auto" or the head\'s "host:port", used from one of the cluster\'s '
                "nodes. From outside the cluster, use direct-ray submit.",
            )
        return self

"""The study: everything that the user asked for, and the checks that span its tables."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from direct_ray import limits
from direct_ray.errors import ConfigError, suggest
from direct_ray.formats.text import read_toml
from direct_ray.limits import TOO_DEEP
from direct_ray.study.fields import SettingError, Table
from direct_ray.study.goal import UNNAMED, Goal
from direct_ray.study.messages import Origin, explain, too_deep
from direct_ray.study.methods import METHODS, SearchTable
from direct_ray.study.space import Space
from direct_ray.study.tables import ClusterTable, ObjectiveTable, StopTable
from direct_ray.study.variables import Variable

EVALS_PER_VARIABLE = 1000


class Study(Table):
    """An optimisation problem, with how to search it and where. Make one with `Study.load`."""

    variables: dict[str, Variable] = Field(min_length=1)
    """The variables by name."""
    objective: ObjectiveTable | None = None
    goal: Goal = Goal()
    search: SearchTable = SearchTable()
    stop: StopTable = StopTable()
    cluster: ClusterTable = ClusterTable()

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study file. Raises `ConfigError`, naming the file, the key and the cause."""
        file = Path(path)
        return cls.parse(read_toml(file), Origin(file.absolute().parent, file))

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Self:
        """Make a study from a study file's tables. Paths are relative to `folder`."""
        return cls.parse(dict(tables), Origin(Path(folder).absolute()))

    @classmethod
    def parse(cls, tables: dict[str, Any], origin: Origin) -> Self:
        if place := too_deep(tables):
            raise origin.error(place, TOO_DEEP)
        try:
            study: Self = cls.model_validate(tables)
        except ValidationError as error:
            raise origin.error(*explain(error, cls)) from None
        study._origin = origin
        return study

    @property
    def origin(self) -> Origin:
        return self._origin

    def error(self, key: tuple[str, ...], message: str) -> ConfigError:
        return self._origin.error(key, message)

    @cached_property
    def space(self) -> Space:
        return Space(self.variables, as_array=self._origin.as_array)

    @field_validator("variables", mode="before")
    @classmethod
    def _check_names(cls, variables: Any) -> Any:
        if isinstance(variables, dict) and len(variables) > limits.VARIABLES:
            raise ValueError(f"there are {len(variables)}, and the limit is {limits.VARIABLES}.")
        for name in variables if isinstance(variables, dict) else ():
            if not (isinstance(name, str) and name.isprintable() and name == name.strip() != ""):
                raise ValueError(f"{name!r} is no name: use printable text, without outer spaces.")
        return variables

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_method()
        self._check_goal()
        return self

    def _check_method(self) -> None:
        name, method = self.search.method, METHODS[self.search.method]
        free = {key: each for key, each in self.variables.items() if not each.fixed}
        if len(free) not in method.variables:
            most = method.variables[-1]
            takes = "exactly 1 free variable" if most == 1 else f"1 to {most} free variables"
            raise SettingError(("search", "method"), f"{name} takes {takes}, not {len(free)}.")
        for key in ("len_tol", "vol_tol") if method.stream else ():
            if getattr(self.stop, key) is not None:
                raise SettingError(("stop", key), f"does not apply to {name}. Use stall_iters.")
        if method.rectangles and not self.search.lipschitz:
            return
        who, key = (name, "method") if not method.rectangles else ("lipschitz", "lipschitz")
        unfit = [f"the discrete variable {key}" for key, each in free.items() if each.discrete]
        unfit += ["constraints"] * bool(self.goal.constraints)
        if self.search.lipschitz:
            unfit += [f"the log variable {key}" for key, each in free.items() if each.log]
        if not method.rectangles:
            unfit += [key for key in ("len_tol", "vol_tol") if getattr(self.stop, key) is not None]
        if unfit:
            remedy = "Remove lipschitz." if method.rectangles else "Use direct or hybrid."
            raise SettingError(("search", key), f"{who} cannot work with {unfit[0]}. {remedy}")

    def _check_goal(self) -> None:
        """Only a command's outputs are known ahead of the first evaluation."""
        goal, objective = self.goal, self.objective
        outputs = list(objective.outputs) if objective else []
        if objective and objective.command and not outputs:
            outputs = [goal.output or UNNAMED]
        if goal.output is None and (len(outputs) > 1 or set(goal.needed) - {*outputs, UNNAMED}):
            raise SettingError(("goal", "minimize"), "name the output to minimize or maximize.")
        for name in goal.needed:
            if outputs and name not in outputs:
                own = "maximize" if goal.maximize else "minimize"
                raise SettingError(
                    ("goal", own if name == goal.output else "constraints"),
                    f"{name!r} is not among objective.outputs. {suggest(name, outputs)}",
                )


def default_run_directory(study_file: Path) -> Path:
    return study_file.parent / "runs" / study_file.stem


def budget_of(study: Study) -> int:
    return study.stop.max_evals or EVALS_PER_VARIABLE * max(1, len(study.space.free))


def tables_of(study: Study) -> dict[str, Any]:
    """The keys that were set, in the form that `Study.from_dict` takes."""

    def given(value: Any) -> Any:
        if isinstance(value, Table):
            return {key: given(each) for key, each in value if key in value.model_fields_set}
        if isinstance(value, dict):
            return {key: given(each) for key, each in value.items()}
        return value

    return {key: table for key, table in given(study).items() if table is not None}

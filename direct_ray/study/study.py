"""The study: everything that the user asked for, and the checks that span its tables."""

import contextlib
import os
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.fields import Name, SettingError, Table
from direct_ray.formats.remarks import collected_warnings
from direct_ray.formats.text import read_toml
from direct_ray.goal.scorer import Scorer
from direct_ray.goal.text.formulas import Formulas, has_equality
from direct_ray.goal.text.names import Names, blame
from direct_ray.goal.text.table import Goal, listed
from direct_ray.limits import TOO_DEEP
from direct_ray.space.equalities import Slice
from direct_ray.space.space import Space
from direct_ray.space.variables import Variable
from direct_ray.study.messages import Origin, explain, too_deep
from direct_ray.study.methods import METHODS, SearchTable
from direct_ray.study.objective import ObjectiveTable, Setting
from direct_ray.study.tables import ClusterTable, StopTable

EVALS_PER_VARIABLE = 1000


class Study(Table):
    """An optimisation problem, with how to search it and where. Make one with `Study.load`."""

    variables: dict[str, Variable] = Field(min_length=1)
    """The variables by name."""
    derived: dict[str, Name | float] = Field(default={}, max_length=limits.VARIABLES)
    """Expressions by name, for templates, goals and constraints."""
    cases: dict[str, dict[Name, Setting]] = Field(default={}, max_length=limits.CASES)
    """Load cases by name, each with its values. Every design runs once for each."""
    objective: ObjectiveTable | None = None
    goal: Goal = Goal()
    search: SearchTable = SearchTable()
    stop: StopTable = StopTable()
    cluster: ClusterTable = ClusterTable()

    _origin: Origin = PrivateAttr(default_factory=Origin)
    _stored_outputs: tuple[str, ...] | None = PrivateAttr(default=None)

    def model_post_init(self, context: Any, /) -> None:
        """The formulas are read while the study is validated, before it has its origin."""
        self._stored_outputs = (context or {}).get("outputs")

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
            context = {"folder": origin.folder, "outputs": origin.outputs}
            study: Self = cls.model_validate(tables, context=context)
        except ValidationError as error:
            raise origin.error(*explain(error, cls)) from None
        study._origin = origin
        return study

    def varied(self, tables: dict[str, Any], origin: Origin | None = None) -> Self:
        """With other tables. A fit's data are read again, but not warned of again."""
        with collected_warnings(are_logged=False):
            return self.parse(tables, origin or self._origin)

    @property
    def origin(self) -> Origin:
        return self._origin

    def error(self, key: tuple[str, ...], message: str) -> ConfigError:
        return self._origin.error(key, message)

    @cached_property
    def space(self) -> Space:
        return Space(self.variables, as_array=self._origin.as_array)

    @cached_property
    def chart(self) -> Space | Slice:
        """Where a search moves: the space, or the part of it in which the equalities hold."""
        equalities = [limit.excess() for limit in self.formulas.limits if limit.sign == "=="]
        if not equalities:
            return self.space
        return Slice(Space(self.variables, as_array=False), equalities)

    @cached_property
    def formulas(self) -> Formulas:
        stored = self._stored_outputs
        outputs, labelled = None if stored is None else list(stored), True
        if self.objective and self.objective.programs:
            outputs = list(self.objective.outputs)
            labelled = any(each.labels or each.key for each in self.objective.outputs.values())
        names = partial(
            Names,
            self.variables,
            self.derived,
            self.cases,
            may_have_labels=labelled,
            is_command=outputs is not None,
        )
        if outputs == []:
            # The last line has the objective's name, unless the goal computes with its value.
            outputs = [Formulas(self.goal, names(None)).bare_name]
        return Formulas(self.goal, names(outputs))

    @property
    def case_names(self) -> list[str]:
        return self.formulas.names.case_names

    def scorer(self) -> Scorer:
        """Each learns from the results that it is shown, so a run has its own."""
        return Scorer(self.formulas, self.space)

    @model_validator(mode="before")
    @classmethod
    def _choose_method(cls, tables: Any) -> Any:
        """`direct` is the default only for what release 0.1.0 could state."""
        with contextlib.suppress(AttributeError, TypeError):  # validation names what is wrong
            goal = tables.get("goal", {})
            several = len(listed(goal.get("minimize")) + listed(goal.get("maximize"))) > 1
            noisy = tables.get("search", {}).get("noise")
            if (
                several
                or noisy
                or goal.get("fit")
                or any(map(has_equality, goal.get("constraints", ())))
            ):
                return tables | {"search": {"method": "auto"} | tables.get("search", {})}
        return tables

    @field_validator("cases")
    @classmethod
    def _check_cases(cls, cases: dict[str, Any]) -> dict[str, Any]:
        for name in (
            name for name in cases if "/" in name or name in (".", "..") or len(name) > 60
        ):
            raise ValueError(f"{name!r} must serve as a folder's name: no /, and up to 60 letters.")
        return cases

    @field_validator("variables", "derived", "cases", mode="before")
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
        if len(self.goal.signs) > 1:
            self._check_trade_off()
        if self.search.noise and all(each.fixed for each in self.variables.values()):
            raise SettingError(("search", "noise"), "needs a variable that is not fixed.")
        self.formulas  # noqa: B018
        if any(map(has_equality, self.goal.constraints)):
            with blame("goal", "constraints"):
                self.chart  # noqa: B018
        return self

    def _check_trade_off(self) -> None:
        if not METHODS[name := self.search.method].fronts:
            able = ", ".join(key for key, method in METHODS.items() if method.fronts)
            raise SettingError(
                ("search", "method"), f"{name} takes one objective. For several, use one of {able}."
            )
        for key in sorted({"eps", "lipschitz"} & self.search.model_fields_set):
            raise SettingError(("search", key), "is for one objective. Leave it out.")
        if self.search.stated_noise:
            raise SettingError(
                ("search", "noise"), "one number cannot serve several objectives. Use true."
            )
        for key in ("target", "f_min", "len_tol", "vol_tol"):
            if getattr(self.stop, key) is not None:
                raise SettingError(
                    ("stop", key), "is for one objective. Use stall_iters or max_evals."
                )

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


def default_run_directory(study_file: Path) -> Path:
    return study_file.parent / "runs" / study_file.stem


def seed_of(study: Study, trial: int) -> int | None:
    """For a stochastic simulator: from 1 to 2³¹ - 2, and another for each trial."""
    if not study.search.noise or study.objective is None:
        return None
    # The multiplier shares no factor with the modulus, so no two trials get the same.
    return 1 + (trial + 7_654_321 * study.search.seed) * 1_327_217_887 % (2**31 - 2)


def budget_of(study: Study) -> int:
    return study.stop.max_evals or EVALS_PER_VARIABLE * max(1, len(study.space.free))


def tables_of(study: Study) -> dict[str, Any]:
    """The keys that were set, in the form that `Study.from_dict` takes."""

    def given(value: Any) -> Any:
        if isinstance(value, Table):
            return {key: given(each) for key, each in value if key in value.model_fields_set}
        if isinstance(value, dict):
            return {key: given(each) for key, each in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], Table):
            return list(map(given, value))
        return value

    return {key: table for key, table in given(study).items() if table is not None}

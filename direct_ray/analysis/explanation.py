"""Why the best design is what it is: which variables matter, and how flat the optimum is."""

from typing import NamedTuple

import numpy as np

from direct_ray.analysis.findings import Findings
from direct_ray.errors import ConfigError
from direct_ray.inference.sensitivity import warning_about
from direct_ray.inference.shadow_prices import shadow_prices
from direct_ray.numerics import Array
from direct_ray.objectives.outcome import Value
from direct_ray.space.axes import Grid

# A variable may be on a bound within the first share of its range, and surely is within the second.
EDGE, ON_THE_EDGE = 1e-3, 1e-14
TOLERANCE = 0.01
POINTS = 81


class Cut(NamedTuple):
    """The model along one variable, with the others as in the best design."""

    values: list[Value]
    means: Array
    deviations: Array
    best: int


class Effects(NamedTuple):
    output: str
    quality: float | None
    doubt: str | None
    """Why there is nothing to show."""
    importances: dict[str, float]
    caveat: str | None = None
    """Why the `quality` cannot be relied on."""


class Explanation:
    def __init__(self, findings: Findings, output: str | None = None) -> None:
        """Of each objective, or of one `output`."""
        self.findings, self.prices = findings, shadow_prices(findings.recommendation)
        self._own = output is None
        if output is not None:
            findings.surfaces.of(output)  # which refuses a wrong name
        names: list[str | None] = [output] if output else [*findings.goal.objectives]
        self.effects = [self._effects(each) for each in names or [None]]

    def bound(self, name: str) -> str:
        """ "lower" or "upper" for a variable that sits on one."""
        findings, variable = self.findings, self.findings.study.variables[name]
        if variable.fixed or variable.choices or not findings.best:
            return ""
        space = findings.space
        axis, side = space.scales[name].axis, space.free.index(name)
        centre = np.array(space.point(findings.best.key))
        gap, which = min((centre[side], "lower"), (1 - centre[side], "upper"))
        if isinstance(axis, Grid):
            return which * bool(gap < 1 / axis.count)
        if not ON_THE_EDGE < gap < EDGE:
            return which * bool(gap < EDGE)
        # In a generous range a value may be far from the bound, though it is near by its share. The
        # search has then looked beyond it, and found nothing better.
        offsets = np.array([space.point(each.key) for each in findings.store.finished]) - centre
        is_beyond = offsets[:, side] * (centre[side] - 0.5) > 0
        return which * (not (is_beyond & (np.abs(offsets).max(axis=1) < EDGE)).any())

    def leeway(self, name: str) -> list[Value]:
        """The ends of the range within which the objective is predicted to worsen by under 1%,
        whatever becomes of the constraints; of choices, each. Empty if the model cannot tell."""
        findings = self.findings
        if len(self.effects) > 1 or not self._own or not (cut := self.cut(name)):
            return []
        if not findings.goal.has_zero():
            return []  # A share of a date means nothing.
        room = TOLERANCE * abs(findings.status["fun"])
        over = findings.goal.sign * (cut.means - cut.means[cut.best]) > room
        if not getattr(findings.space.scales[name].axis, "ordered", True):
            ends = np.flatnonzero(~over).tolist()
        else:
            worse = np.flatnonzero(over)
            ends = [
                worse[worse < cut.best].max(initial=-1) + 1,
                worse[worse > cut.best].min(initial=len(over)) - 1,
            ]
        return [cut.values[each] for each in ends] if cut.deviations[ends].max() < room else []

    def cut(self, name: str) -> Cut | None:
        findings, space = self.findings, self.findings.space
        if name not in self.effects[0].importances or not findings.best:
            return None
        side, scale = space.free.index(name), space.scales[name]
        centre = np.array(space.point(findings.best.key))
        near = np.geomspace(1e-4, 0.2, POINTS)
        places = np.concatenate([np.linspace(0, 1, POINTS), centre[side] + [*-near, 0, *near]])
        codes = np.unique(scale.codes(places.clip(0, 1))).tolist()
        points = np.tile(centre, (len(codes), 1))
        points[:, side] = list(map(scale.unit, codes))
        output = self.effects[0].output if findings.goal.objectives or not self._own else None
        best = int(np.abs(points[:, side] - centre[side]).argmin())
        return Cut(
            list(map(scale.value, codes)), *findings.surfaces.at_points(points, output), best
        )

    def _effects(self, output: str | None) -> Effects:
        surfaces, name = self.findings.surfaces, output or self.findings.output
        try:
            if flaw := warning_about(model := surfaces.of(output)):
                return Effects(name, model.quality, flaw, {})
            importances, caveat = surfaces.importance(output), surfaces.blind_spot(output)
            return Effects(name, model.quality, None, importances, caveat)
        except ConfigError as error:
            return Effects(name, None, str(error), {})

"""Solving candidates and arrays as a study's points, each with the effort of its stage."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

from simtorch.runs.threads import own_threads
from simtorch.settings.configs import method_config
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.studies.design.space import Candidate
from simtorch.studies.design.split import Split
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome, label
from simtorch.studies.points import Point, Site, outcome

Wanted = tuple[dict[str, Any], Settings]  # a point's values of the searched keys, and its settings
SCREEN, SIZE, CHOOSE, REPORT = "screen", "size", "choose", "report"
# Shares of the method's budget. With `joint`, they end about 1% and 0.2% below the whole.
_QUICK = {"starts": 1 / 4, "rounds": 1 / 8, "steps": 1 / 2}
_EFFORT = {SCREEN: _QUICK, SIZE: _QUICK, CHOOSE: {"rounds": 1 / 4}, REPORT: {}}


class Trials:
    """Remembers all that was tried.

    Attributes:
        points: In the order in which they were first asked for.
        refused: Why a point could not be prepared, by its label. A step can lead past a limit of size.
    """

    def __init__(self, base: Settings, split: Split, site: Site) -> None:
        self.base, self.split, self.site = base, split, site
        self.points: dict[Settings, Point] = {}
        self.outcomes: dict[Settings, Outcome] = {}
        self.refused: dict[str, str] = {}
        self.tags: Mapping[str, Any] = {}

    def varied(self, base: Settings, tags: Mapping[str, Any]) -> "Trials":
        """For other settings, with the same memory. The tags join its points' values."""
        other = copy.copy(self)
        other.base, other.tags = base, tags
        return other

    def settings(self, candidate: Candidate, stage: str) -> Settings:
        return self.staged(self.base.replace(candidate.settings()), stage)

    def staged(self, settings: Settings, stage: str) -> Settings:
        """With the stage's realisations, and its share of the budget."""
        split = self.split
        changes = {"samples": {SCREEN: split.screening, REPORT: split.reported}.get(stage, split.choosing)}
        if stage != REPORT:
            changes["seed"] = split.seed
        for key, whole in method_config(settings.method).budget.items():
            if part := _EFFORT[stage].get(key):
                changes[key] = math.ceil(part * (getattr(settings, key) or whole))
        return settings.replace(changes)

    def point(self, stage: str, values: Mapping[str, Any], settings: Settings) -> Point:
        if settings not in self.points:
            skip = self.split.skip * (stage != REPORT)
            with own_threads():  # on a busy machine, more threads make its small factorisations far slower
                self.points[settings] = self.site.point(
                    {"stage": stage, **self.tags, **values}, settings, skip
                )
        return self.points[settings]

    def stacks(
        self, launcher: Launcher, stage: str, candidates: Sequence[Candidate], title: str
    ) -> dict[Candidate, Outcome]:
        """Those that could be solved."""
        wanted = {one: (one.settings(), self.settings(one, stage)) for one in candidates}
        return self.solve(launcher, stage, wanted, title)

    def solve(
        self,
        launcher: Launcher,
        stage: str,
        wanted: Mapping[Any, Wanted],
        title: str,
    ) -> dict[Any, Outcome]:
        """The outcomes of some values and settings, under the caller's keys."""
        new = {}
        for values, settings in wanted.values():
            if settings not in self.outcomes:
                try:
                    new[settings] = self.point(stage, values, settings)
                except InputError as error:
                    self.refused[label({**self.tags, **values})] = str(error)
        new = {settings: point for settings, point in new.items() if point.folder not in launcher.failures}
        if new:
            launcher.solve(list(new.values()), title)
        self.outcomes |= {settings: found for settings, point in new.items() if (found := outcome(point))}
        return {key: self.outcomes[one] for key, (_, one) in wanted.items() if one in self.outcomes}

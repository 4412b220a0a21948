"""Solving candidates and arrays as a study's points, each with the effort of its stage."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

from simtorch.runs.threads import own_threads
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.studies.design.space import Candidate
from simtorch.studies.design.split import Split
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome, label
from simtorch.studies.points import Point, Site, outcome

Wanted = tuple[dict[str, Any], Settings]  # a point's values of the searched keys, and its settings
_Task = tuple[Settings, int]  # a point's settings, and how many of its file's realisations it skips
SCREEN, SIZE, CHOOSE, REPORT = "screen", "size", "choose", "report"
# Fractions of the method's budget. With `joint`, they end about 1% and 0.2% below the whole.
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
        self.points: dict[_Task, Point] = {}
        self.outcomes: dict[_Task, Outcome] = {}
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
        """With the stage's realisations, and its fewer starts, rounds and steps."""
        split = self.split
        changes = {"samples": {SCREEN: split.screening, REPORT: split.reported}.get(stage, split.choosing)}
        if stage != REPORT:
            changes["seed"] = split.seed
        for key, whole in settings.search.budget.items():
            if part := _EFFORT[stage].get(key):
                changes[key] = math.ceil(part * (getattr(settings, key) or whole))
        return settings.replace(changes)

    def point(self, stage: str, values: Mapping[str, Any], settings: Settings) -> Point:
        task = self._task(stage, settings)
        if task not in self.points:
            with own_threads():  # on a busy machine, more threads make its small factorisations far slower
                self.points[task] = self.site.point({"stage": stage, **self.tags, **values}, *task)
        return self.points[task]

    def warnings(self, found: Outcome) -> tuple[str, ...]:
        """About the inputs of a point that was solved here."""
        return next(point.warnings for point in self.points.values() if point.folder.name == found.folder)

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
        tasks = {key: self._task(stage, settings) for key, (_, settings) in wanted.items()}
        new = {}
        for key, (values, settings) in wanted.items():
            if tasks[key] not in self.outcomes:
                try:
                    new[tasks[key]] = self.point(stage, values, settings)
                except InputError as error:
                    self.refused[label({**self.tags, **values})] = str(error)
        new = {task: point for task, point in new.items() if point.folder not in launcher.failures}
        if new:
            launcher.solve(list(new.values()), title)
        self.outcomes |= {task: found for task, point in new.items() if (found := outcome(point))}
        return {key: self.outcomes[task] for key, task in tasks.items() if task in self.outcomes}

    def _task(self, stage: str, settings: Settings) -> _Task:
        """Of a file, two stages may have the same settings and differ in their realisations alone."""
        return settings, 0 if stage == REPORT else self.split.skip

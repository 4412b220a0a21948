"""Finished points, and ways to group them."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from simtorch.physics.scenario import Scenario
from simtorch.runs.preflight import amplification_warning
from simtorch.runs.result import Result
from simtorch.settings.schema import Settings
from simtorch.storage.provenance import solved_by
from simtorch.studies.reporting.constraints import further_means
from simtorch.studies.reporting.intervals import interval
from simtorch.studies.reporting.measure import ANY, EE, Measure
from simtorch.studies.schemes import SCHEME, spoken


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished point.

    Args:
        values: Of the grid's keys.
        folder: Its name in the study's `points/`.
        command: That of `train.py` which repeats it. One on a file's later realisations has none.
    """

    values: dict[str, Any]
    result: Result
    folder: str = ""
    command: str = ""

    @functools.cached_property
    def amplifies(self) -> bool:
        return amplification_warning(Scenario.of(self.result.settings)) is not None

    @property
    def measure(self) -> Measure:
        return Measure.of(self.result)

    @property
    def label(self) -> str:
        return label(self.values, self.result.settings)

    @property
    def size(self) -> str:
        settings = self.result.settings
        return f"M={settings.M}, N={settings.N}" if settings.reads("M") else f"N={settings.N}"

    @property
    def own_values(self) -> dict[str, Any]:
        """Those that it was solved with. An array beside a stack does not take all of the grid's."""
        settings = self.result.settings
        solved = {key: value for key, value in settings.to_dict().items() if settings.reads(key)}
        return {key: solved.get(key, value) for key, value in self.values.items()}

    def at(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.values[key] for key in keys}

    def row(self) -> dict[str, Any]:
        """A row of points.csv."""
        result, objective = self.result, self.measure.mean(self.result)
        halves = {"ee_served_ci95": EE.mean(result).half, "se_mean_ci95": interval(result.se).half}
        return {
            "method": result.settings.method,
            **self.own_values,
            **result.summary(),
            **({} if "ee" in result.lacks else halves),
            "samples": len(result.ee),
            "folder": f"points/{self.folder}",
            "objective_served": objective.mean,
            "objective_served_ci95": objective.half,
            **provenance(result),
            "command": self.command,
            **further_means(result),
        }


def provenance(result: Result) -> dict[str, Any]:
    """The columns that say what solved a result."""
    return {"solved_by": result.solved_by or "", "other_code": by_other_code(result)}


def by_other_code(result: Result) -> bool:
    return result.solved_by != solved_by()


def label(values: dict[str, Any], settings: Settings | None = None) -> str:
    """Without the keys that the front end of the settings does not have, such as an array's M."""
    keys = [key for key in values if settings is None or settings.reads(key)]
    return " ".join(f"{key}={spoken(key, values[key])}" for key in keys)


def shared_measure(outcomes: Sequence[Outcome]) -> Measure:
    """The points' objective. If they differ in it, the EE; or if some lack that too, each one's own."""
    results = [one.result for one in outcomes]
    worded = next((one for one in results if one.settings.problem != "downlink"), results[0])
    if len({(Measure.of(one), one.settings.objective, one.settings.user_weights) for one in results}) == 1:
        return Measure.of(worded)
    return (ANY if any("ee" in one.lacks for one in results) else EE).worded_for(worded)


def in_papers_names(outcomes: Sequence[Outcome]) -> bool:
    """Whether the methods go by them: in the paper's problem, unless they are named as baselines."""
    return all(one.result.settings.problem == "downlink" and SCHEME not in one.values for one in outcomes)


def swept_keys(outcomes: Sequence[Outcome]) -> list[str]:
    """The keys that have several values, in the grid's order."""
    return [key for key in outcomes[0].values if len(grouped(outcomes, [key])) > 1]


def grouped(outcomes: Iterable[Outcome], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Outcome]]:
    """By the values of some keys, in the grid's order."""
    groups: dict[tuple[Any, ...], list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(tuple(outcome.at(keys).values()), []).append(outcome)
    return groups

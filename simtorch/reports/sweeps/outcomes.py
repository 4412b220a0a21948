"""Finished points, and ways to group them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from simtorch.job import amplification_warning
from simtorch.physics.scenario import Scenario
from simtorch.result import Result
from simtorch.studies.points import Point


@dataclass(frozen=True, eq=False)
class Outcome:
    point: Point
    result: Result

    @property
    def amplifies(self) -> bool:
        return amplification_warning(Scenario.of(self.result.settings)) is not None

    def values(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.point.values[key] for key in keys}


def swept_keys(outcomes: Sequence[Outcome]) -> list[str]:
    """The keys that have several values, in the grid's order."""
    return [key for key in outcomes[0].point.values if len(grouped(outcomes, [key])) > 1]


def grouped(outcomes: Iterable[Outcome], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Outcome]]:
    """By the values of some keys, in the grid's order."""
    groups: dict[tuple[Any, ...], list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(tuple(outcome.values(keys).values()), []).append(outcome)
    return groups

"""Ranking a sweep's designs that differ in size alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simtorch.studies.arrays import ARRAYS
from simtorch.studies.outcomes import Outcome, grouped, swept_keys
from simtorch.studies.reporting.measure import Measure
from simtorch.studies.schemes import PROPOSED, SCHEME

NEAR = 0.05  # of the best one's objective
SIZES = ("M", "N", "Nx", "Ny", "aperture_cm")


@dataclass(frozen=True)
class Choice:
    """Among designs that differ in size alone.

    Args:
        case: The other swept keys' values.
        ranked: By their objective, the best first.
        arrays: Where `front_end` is swept, the best of each kind of array.
    """

    case: dict[str, Any]
    ranked: list[Outcome]
    arrays: list[Outcome]

    @property
    def best(self) -> Outcome:
        return self.ranked[0]

    @property
    def measure(self) -> Measure:
        return self.best.measure

    @property
    def serves(self) -> bool:
        return bool(self.best.result.feasible.any())

    @property
    def ties(self) -> list[Outcome]:
        """Those that a paired interval does not put below the best."""
        return [other for other in self.ranked[1:] if not self.measure.beats(self.best.result, other.result)]

    @property
    def near(self) -> list[Outcome]:
        return [other for other in self.ranked if self.measure.near(other.result, self.best.result, NEAR)]

    @property
    def fewest(self) -> Outcome:
        return min(self.near or self.ranked, key=lambda outcome: size(outcome, "M"))

    @property
    def edges(self) -> list[str]:
        """The sizes of the best beyond which the grid does not look."""
        found = []
        for key in ("M", "N"):
            tried, own = {size(other, key) for other in self.ranked}, size(self.best, key)
            if len(tried) > 1 and (own == max(tried) or 1 < own == min(tried)):
                found.append(f"{key}={own}")
        return found

    @property
    def M(self) -> int | None:
        """The best one's, unless no design meets the minimum SINR."""
        return size(self.best, "M") if self.serves else None

    @property
    def tied_M(self) -> list[int]:
        return sorted({size(other, "M") for other in self.ties})


def choose(outcomes: Sequence[Outcome]) -> list[Choice]:
    if not (outcomes := _candidates(outcomes)):
        return []
    stacks = {one.result.settings.front_end for one in outcomes if one.result.settings.reads("M")}
    chosen = SIZES if len(stacks) > 1 else (*SIZES, "front_end")  # each kind of stack is a case of its own
    others = [key for key in swept_keys(outcomes) if key not in (*chosen, SCHEME)]
    choices = []
    for group in grouped(outcomes, others).values():
        kinds: dict[str, list[Outcome]] = {}
        for outcome in _best_first(list({one.folder or one: one for one in group}.values())):
            kinds.setdefault(outcome.result.settings.front_end, []).append(outcome)
        own = kinds.pop(min(kinds, key=lambda kind: kind not in stacks))  # the stacks, or the best array
        choices.append(Choice(group[0].at(others), own, [kinds[kind][0] for kind in sorted(kinds)[::-1]]))
    return choices


def _candidates(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Of a study's baselines, only arrays beside a stack are something to build."""
    proposed = [one for one in outcomes if one.values.get(SCHEME, PROPOSED) == PROPOSED]
    if not any(one.result.settings.reads("M") for one in proposed):
        return proposed
    return proposed + [one for one in outcomes if one.values.get(SCHEME) in ARRAYS]


def _best_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Of one objective, the best first."""
    return [outcomes[i] for i in outcomes[0].measure.order([outcome.result for outcome in outcomes])]


def size(outcome: Outcome, key: str) -> int:
    return outcome.result.settings.size(key)

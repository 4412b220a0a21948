"""The value of a parameter, such as a shifter's loss, at which an array draws level with a stack."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simtorch.settings.schema import Settings
from simtorch.studies.design.recommendation import BreakEven
from simtorch.studies.outcomes import Outcome

_MOST_TRIES = 8
_LEVEL = 0.25  # of the paired interval's half-width: a closer crossing would be lost in it
_CLEAR = 12  # times that
_LEAST_LEVEL = 1e-3  # of the stack's objective, where there is no interval
_OVERSHOOT, _MOST_GROWTH = 1.15, 8.0


@dataclass(frozen=True)
class Parameter:
    """More of it is worse for the array, against the stack.

    Args:
        key: Its setting.
        first: The least that is tried above 0.
    """

    key: str
    name: str
    unit: str
    first: float
    most: float

    def read(self, array: Settings) -> float:
        value = getattr(array, self.key)
        return 10 ** (value / 10) if self.unit == "mW" else value

    def changes(self, value: float) -> dict[str, float]:
        return {self.key: round(10 * math.log10(max(value, 1e-20)), 4) if self.unit == "mW" else value}


OF_SHIFTERS = (Parameter("loss_db", "loss", "dB", 1.0, 30.0), Parameter("Pmeta_dbm", "power", "mW", 5.0, 1e6))


class Pair(NamedTuple):
    """At one value of a parameter, each at its best there. The parameter may change both."""

    stack: Outcome
    array: Outcome


class Crossing:
    """Brackets the crossing and closes in by secants. Call `next`, solve there, and put it in `tried`."""

    def __init__(self, parameter: Parameter, first: Pair) -> None:
        self.parameter, self.own = parameter, parameter.read(first.array.result.settings)
        self.measure, self.tried = first.stack.measure, {self.own: first}

    def nearest(self, value: float) -> Pair:
        return self.tried[min(self.tried, key=lambda tried: abs(tried - value))]

    def next(self) -> float | None:
        """The value to try, or None at the end."""
        leads = self._leads()
        if bracket := self._bracket():
            low, high = bracket
            off = min(abs(leads[low]), abs(leads[high]), (high - low) * self._slope(low, high) / 2)
            value = None if off <= self._level() else self._between(low, high)
        elif all(lead > 0 for lead in leads.values()):
            value = self._further(leads)
        else:
            value = 0.0
        if value is None or len(leads) >= _MOST_TRIES:
            return None
        value = float(f"{value:.3g}")
        return None if value in leads else value

    def turn(self) -> BreakEven:
        at, half, leads, measure = None, math.nan, self._leads(), self.measure
        if bracket := self._bracket():
            low, high = bracket
            at, slope = self._between(low, high), self._slope(low, high)
            nearest = self.tried[min(bracket, key=lambda end: abs(leads[end]))]
            half = measure.difference(nearest.array.result, nearest.stack.result).half / slope
            half = half if math.isfinite(slope) else (high - low) / 2
        tried = {value: self.tried[value].array for value in leads}
        return BreakEven(
            self.parameter.name, self.parameter.unit, self.own, tried, at, half, leads[min(leads)] > 0
        )

    def _leads(self) -> dict[float, float]:
        pairs = sorted(self.tried.items())
        return {value: self.measure.lead(pair.array.result, pair.stack.result) for value, pair in pairs}

    def _bracket(self) -> tuple[float, float] | None:
        leads = self._leads()
        return next(((a, b) for a, b in itertools.pairwise(leads) if leads[a] > 0 >= leads[b]), None)

    def _slope(self, low: float, high: float) -> float:
        """Over tries well outside the noise. Between close ones, a change of the array's size is a jump."""
        leads, clear = self._leads(), _CLEAR * self._level()
        a = max((one for one in leads if one <= low and leads[one] > clear), default=min(leads))
        b = min((one for one in leads if one >= high and leads[one] < -clear), default=max(leads))
        a, b = (a, b) if 0 < leads[a] - leads[b] < math.inf else (low, high)
        return (leads[a] - leads[b]) / (b - a)

    def _between(self, low: float, high: float) -> float:
        """By the secant of the two nearest tries. That of the bracket's ends alone creeps along a curve."""
        leads = self._leads()
        for a, b in (sorted(leads, key=lambda value: abs(leads[value]))[:2], (low, high)):
            if (
                0 < abs(fall := leads[a] - leads[b]) < math.inf
                and low <= (value := a + (b - a) * leads[a] / fall) <= high
            ):
                return value
        return (low + high) / 2

    def _further(self, leads: dict[float, float]) -> float:
        *earlier, (last, lead) = leads.items()
        if not earlier:
            return min(self.parameter.most, last + max(last, self.parameter.first))
        slope = (earlier[-1][1] - lead) / (last - earlier[-1][0])
        if slope == 0:  # the objective does not see it
            return self.parameter.most
        step = _OVERSHOOT * lead / slope if 0 < slope < math.inf else last
        return min(self.parameter.most, _MOST_GROWTH * last, last + max(step, 0.1 * last))

    def _level(self) -> float:
        stack, array = (one.result for one in self.tried[self.own])
        half = self.measure.difference(array, stack).half
        return _LEVEL * half if half > 0 else _LEAST_LEVEL * abs(self.measure.mean(stack).mean)


def search(
    parameters: Sequence[Parameter],
    first: Pair,
    solve: Callable[[Mapping[Crossing, float]], Mapping[Crossing, Pair]],
) -> list[BreakEven]:
    """All searches step together. One ends early where `solve` leaves it out."""
    left = crossings = [Crossing(parameter, first) for parameter in parameters]
    while tries := {one: value for one in left if (value := one.next()) is not None}:
        found = solve(tries)
        for one, pair in found.items():
            one.tried[tries[one]] = pair
        left = list(found)
    return [one.turn() for one in crossings]

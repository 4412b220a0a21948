"""What designs are ranked, paired and drawn by: their run's objective."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simtorch.runs.result import Result
from simtorch.settings.fields import typed
from simtorch.studies.reporting.intervals import Interval, interval
from simtorch.studies.reporting.tables import with_interval


@dataclass(frozen=True)
class Measure:
    """Values are as they were maximised, so more is always better. `scale` takes them to `unit`.

    Args:
        attribute: The array of a `Result` that holds it.
        signed: It may be negative, so an outage cannot count as 0. Such designs rank by their outage
            first, and means and differences are over the realisations that are served.
        limit: What a realisation that is not served misses.
    """

    name: str
    unit: str
    attribute: str = "objective"
    scale: float = 1.0
    signed: bool = False
    limit: str = dataclasses.field(default="a minimum SINR", compare=False)

    @staticmethod
    def of(result: Result) -> "Measure":
        settings = result.settings
        name = settings.objective if isinstance(settings.objective, str) else ""
        if result.own_objective:
            problem = typed(settings.problem).rpartition(":")[2]
            return dataclasses.replace(ANY, name=f"objective of {problem}").worded_for(result)
        if settings.user_weights is not None and name in _WEIGHTED:
            return _WEIGHTED[name].worded_for(result)
        return _BUILT_IN.get(name, ANY).worded_for(result)

    def worded_for(self, result: Result) -> "Measure":
        """Any problem but the paper's may have further constraints."""
        return (
            self if result.settings.problem == "downlink" else dataclasses.replace(self, limit="a constraint")
        )

    @property
    def title(self) -> str:
        return self.capitalised if self.signed else f"Served {self.name}"

    @property
    def capitalised(self) -> str:
        return self.name[0].upper() + self.name[1:]

    @property
    def phrase(self) -> str:
        return self.name if self.signed else f"served {self.name}"

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def rule(self) -> str:
        """A sentence on what becomes of a realisation that is not served."""
        if self.signed:
            return f"The {self.name} is a mean over the served realisations, so designs rank by outage first."
        return f"{self.title} counts a realisation that misses {self.limit} as 0."

    def raw(self, result: Result) -> np.ndarray:
        """[S], served or not."""
        return getattr(result, self.attribute)

    def values(self, result: Result) -> np.ndarray:
        """Those of the realisations that count."""
        raw = self.raw(result)
        return raw[result.feasible] if self.signed else np.where(result.feasible, raw, 0.0)

    def mean(self, result: Result) -> Interval:
        return interval(self.values(result))

    def difference(self, result: Result, base: Result) -> Interval:
        """Paired. If the measure is signed, over the realisations that both serve."""
        if self.signed:
            return interval((self.raw(result) - self.raw(base))[result.feasible & base.feasible])
        return interval(self.values(result) - self.values(base))

    def lead(self, result: Result, base: Result) -> float:
        """By how much it ranks above the base: without end, if the outage decides."""
        if self.signed and (more := int(result.feasible.sum()) - int(base.feasible.sum())):
            return math.copysign(math.inf, more)
        return float(np.nan_to_num(self.difference(result, base).mean))

    def beats(self, result: Result, base: Result) -> bool:
        """Whether a paired 95% interval puts it above the base."""
        more = interval(result.feasible.astype(float) - base.feasible)
        if self.signed and more.low > 0:
            return True
        return self.difference(result, base).low > 0 and not (self.signed and more.mean < 0)

    def near(self, result: Result, best: Result, part: float) -> bool:
        return self.lead(best, result) <= part * abs(self.mean(best).mean)

    def order(self, results: Sequence[Result]) -> list[int]:
        """Their positions, the best first. Equals keep their order."""
        if not self.signed:
            return sorted(range(len(results)), key=lambda i: -self.values(results[i]).mean())
        missed = [int((~result.feasible).sum()) for result in results]
        ranked: list[int] = []
        for _, equals in itertools.groupby(np.argsort(missed, kind="stable").tolist(), missed.__getitem__):
            group = list(equals)
            common = np.logical_and.reduce([results[i].feasible for i in group])
            served = {i: self.raw(results[i])[common if common.any() else results[i].feasible] for i in group}
            ranked += sorted(group, key=lambda i: -served[i].sum())
        return ranked

    def text(self, value: Interval, sign: str = "", digits: int = 3) -> str:
        """In `unit`, which it leaves out."""
        if math.isnan(value.mean):
            return "none served"
        plain = self.unit or not value.mean or 0.1 <= abs(value.mean) < 1e5  # a user's has any scale
        return with_interval(value, self.scale, sign, digits, "f" if plain else "e")

    def amount(self, value: Interval, sign: str = "") -> str:
        """The same for a sentence, with the unit."""
        unit = "" if math.isnan(value.mean) else self.unit
        return f"{self.text(value, sign, 3 if self.signed else 2)} {unit}".strip()


EE, SE = Measure("EE", "Mbit/J", "ee", 1e-6), Measure("SE", "bit/s/Hz", "se")
ANY = Measure("objective", "", signed=True)
_WEIGHTED = {"ee": Measure("weighted EE", "Mbit/J", scale=1e-6), "se": Measure("weighted SE", "bit/s/Hz")}
_BUILT_IN = {
    "ee": EE,
    "se": SE,
    "min_rate": Measure("least rate", "bit/s/Hz"),
    "power": Measure("consumption", "W", scale=-1.0, signed=True),
}

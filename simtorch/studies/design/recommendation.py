"""What a design study found."""

from dataclasses import dataclass
from typing import Any

from simtorch.settings.parts import Part
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting.sentences import command_line


@dataclass(frozen=True)
class BreakEven:
    """How the phased array fares as one property of its shifters gets worse.

    Args:
        own: The value in the comparison.
        tried: The array at each value, rising, each at its own best size.
        at, half: Where it draws level with the stack, if it does, and half the width of a 95% interval.
        array_leads: At the least value that was tried.
    """

    name: str
    unit: str
    own: float
    tried: dict[float, Outcome]
    at: float | None
    half: float
    array_leads: bool

    @property
    def N(self) -> int | None:
        """The array's size at the try that is nearest to where it draws level."""
        if (at := self.at) is None:
            return None
        return self.tried[min(self.tried, key=lambda value: abs(value - at))].result.settings.N


@dataclass(frozen=True)
class Standing:
    """The best stack and both arrays under the same settings, each at its own best size."""

    stack: Outcome
    arrays: dict[str, Outcome]

    @property
    def all(self) -> list[Outcome]:
        return [self.stack, *self.arrays.values()]


@dataclass(frozen=True)
class CoherenceBreakEven:
    """Where the stack draws level with an array.

    Args:
        at, low, high: In symbols, with a 95% interval.
        stack_above: The stack leads where the channel holds for longer.
    """

    array: str
    at: float
    low: float
    high: float
    stack_above: bool


@dataclass(frozen=True)
class Recipe:
    """The keys of `train.py` that repeat the reported result."""

    stack: dict[str, Any]
    channels: dict[str, Any]
    search: dict[str, Any]
    flags: list[str]

    @property
    def command(self) -> str:
        return command_line("train.py", self.stack | self.channels | self.search, self.flags)


@dataclass(frozen=True)
class DipoleCheck:
    """How to check a stack of the scalar model on dipoles. Without a command, the words say why not."""

    words: str
    command: str = ""


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """All but `tried` are on the reported realisations.

    Args:
        stacks: The one that was chosen for each M, rising. `best` is among them.
        coherences: With `csi=pilots`, the standing at each coherence in symbols, rising.
        tried: Every point, of every stage.
        parts: The published ones that were named.
        lines: The answer in words.
    """

    best: Outcome
    stacks: list[Outcome]
    arrays: list[Outcome]
    turns: list[BreakEven]
    coherences: dict[int, Standing]
    coherence_turns: list[CoherenceBreakEven]
    tried: list[Outcome]
    recipe: Recipe
    dipole_check: DipoleCheck | None
    parts: list[Part]
    lines: list[str]
    notes: list[str]
    warnings: list[str]

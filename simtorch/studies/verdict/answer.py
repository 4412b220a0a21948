"""What `study=verdict` found."""

from dataclasses import dataclass

from simtorch.settings.parts import Part
from simtorch.settings.schema import Settings
from simtorch.studies.design.recommendation import Standing
from simtorch.studies.outcomes import Outcome


@dataclass(frozen=True)
class Contender:
    """A front end of one part, at its best size, on the reported realisations.

    Args:
        chosen: Its part was the front end's best on the choosing realisations.
    """

    outcome: Outcome
    part: Part | None
    chosen: bool

    @property
    def settings(self) -> Settings:
        return self.outcome.result.settings


@dataclass(frozen=True)
class Step:
    """A row of the table. The chosen stack is its first entry.

    Args:
        bound: A digital array that pays nothing for its idle RF chains. It does not compete.
    """

    title: str
    entries: list[Contender]
    bound: Outcome | None

    @property
    def standing(self) -> Standing:
        stack, *arrays = (one.outcome for one in self.entries if one.chosen)
        return Standing(stack, {one.result.settings.front_end: one for one in arrays})


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`tried` holds every point of every stage, and `lines` the answer in words."""

    steps: list[Step]
    tried: list[Outcome]
    lines: list[str]
    notes: list[str]
    warnings: list[str]

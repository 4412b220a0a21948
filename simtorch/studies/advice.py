"""Which M and N to build, and what speaks against the answer."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simtorch.job import amplification_warning
from simtorch.physics.scenario import Scenario
from simtorch.reports.intervals import gain, interval
from simtorch.reports.sweeps.outcomes import Outcome, grouped, swept_keys
from simtorch.reports.tables import share, with_interval
from simtorch.studies.points import label

NEAR = 0.05  # of the best served EE
_SIZES = ("M", "N", "Nx", "Ny")
_SEARCH_NOISE = 0.01  # a local search's result moves this much with any change of the problem


@dataclass(frozen=True)
class Choice:
    """Among designs that differ in size alone.

    Args:
        case: The other swept keys' values.
        ranked: By served EE, the best first.
    """

    case: dict[str, Any]
    ranked: list[Outcome]

    @property
    def best(self) -> Outcome:
        return self.ranked[0]

    @property
    def serves(self) -> bool:
        return _served(self.best) > 0

    @property
    def ties(self) -> list[Outcome]:
        """Those whose paired difference from the best is not shown to be above 0."""
        best = self.best.result.ee_served
        return [other for other in self.ranked[1:] if not interval(best - other.result.ee_served).low > 0]

    @property
    def near(self) -> list[Outcome]:
        return [other for other in self.ranked if _served(other) >= (1 - NEAR) * _served(self.best)]

    @property
    def fewest(self) -> Outcome:
        return min(self.near, key=lambda outcome: outcome.result.settings.M)

    @property
    def edges(self) -> list[str]:
        """The sizes of the best beyond which the grid does not look."""
        found = []
        for key in ("M", "N"):
            tried, own = {_size(other, key) for other in self.ranked}, _size(self.best, key)
            if len(tried) > 1 and (own == max(tried) or 1 < own == min(tried)):
                found.append(f"{key}={own}")
        return found


def choose(outcomes: Sequence[Outcome]) -> list[Choice]:
    others = [key for key in swept_keys(outcomes) if key not in _SIZES]
    groups = grouped(outcomes, others).values()
    return [Choice(group[0].values(others), sorted(group, key=_served, reverse=True)) for group in groups]


def in_words(choice: Choice) -> list[str]:
    if not choice.serves:
        return [
            "No design of this grid meets the SINR floors. Lower sinr_min_db, or raise N or link_gain_db."
        ]
    best, fewest = choice.best.result, choice.fewest
    ee, M = with_interval(interval(best.ee_served), 1e-6, digits=2), best.settings.M
    lines = [
        f"Build M={M} layer{'s' * (M > 1)} of N={best.settings.N} atoms: {ee} Mbit/J served, "
        f"outage {share(best.summary()['outage'])}.",
        f"A paired 95% interval cannot tell these from it: {_names(choice.ties)}."
        if choice.ties
        else "A paired 95% interval puts it above every other choice.",
        f"Fewest layers within {NEAR:.0%} of it: {_names([fewest])} "
        f"({_served(fewest) / _served(choice.best):.1%} of its served EE).",
        f"Highest SE among those within {NEAR:.0%}: {_highest_se(choice.near)}. "
        f"Among all of the grid's designs: {_highest_se(choice.ranked)}.",
    ]
    if len(best.ee) == 1:
        del lines[1]  # `doubts` says why
    if len(choice.ranked) == 1:
        return [lines[0], "It is the grid's only design. Sweep M to compare."]
    for_each = {_size(outcome, "N"): outcome for outcome in reversed(choice.ranked) if _served(outcome)}
    if len(for_each) > 1:
        lines.append(f"Best for each N: {_names([for_each[N] for N in sorted(for_each)])}.")
    return lines


def doubts(choice: Choice) -> list[str]:
    if not choice.serves:
        return []
    found = [f"the best lies at the edge of the grid, {edge}. Sweep beyond it." for edge in choice.edges]
    if warning := amplification_warning(Scenario.of(choice.best.result.settings)):
        found.append(f"at the best design, {warning}")
    if len(choice.best.result.ee) == 1:
        found.append("one realisation gives no interval, so no choice can be told from another.")
    return found


def as_row(choice: Choice) -> dict[str, Any]:
    """A row of best_layers.csv. Where no design meets the floors, it names none."""
    best = choice.best.result
    named = {
        "M": best.settings.M,
        "N": best.settings.N,
        "tied_M": " ".join(map(str, sorted({_size(other, "M") for other in [choice.best, *choice.ties]}))),
        "fewest_M": _size(choice.fewest, "M"),
        "at_edge": bool(choice.edges),
        "amplifies": choice.best.amplifies,
    }
    measured = {key: best.summary()[key] for key in ("ee_served", "outage")}
    return choice.case | (named if choice.serves else dict.fromkeys(named, "")) | measured


def falls(outcomes: Sequence[Outcome]) -> list[str]:
    """A higher power limit cannot lower a true maximum, so a clear fall shows a search that stopped short."""
    keys, found = swept_keys(outcomes), []
    for limit in [key for key in keys if key in ("Pmax_dbm", "Pl_dbm")]:
        for group in grouped(outcomes, [key for key in keys if key != limit]).values():
            rising = [outcome for _, (outcome, *_) in sorted(grouped(group, [limit]).items())]
            for lower, higher in itertools.pairwise(rising):
                change, settings = (
                    gain(higher.result.ee_served, lower.result.ee_served),
                    higher.result.settings,
                )
                if change.high < -_SEARCH_NOISE and settings.objective == "ee" and settings.csi == "perfect":
                    found.append(
                        f"served EE falls by {-change.mean:.1%} from {label(lower.values([limit]))} to "
                        f"{higher.point.label}. The search stopped short there; raise starts."
                    )
    return found


def _served(outcome: Outcome) -> float:
    return float(outcome.result.ee_served.mean())


def _size(outcome: Outcome, key: str) -> int:
    return outcome.result.settings.size(key)


def _names(outcomes: Sequence[Outcome]) -> str:
    def name(outcome: Outcome) -> str:
        M, N, Nx, Ny = (_size(outcome, key) for key in _SIZES)
        return f"M={M} N={N}" + f" ({Nx} x {Ny})" * (Nx != Ny) + " (model amplifies)" * outcome.amplifies

    return ", ".join(map(name, outcomes))


def _highest_se(outcomes: Sequence[Outcome]) -> str:
    top = max(outcomes, key=lambda outcome: outcome.result.se.mean())
    return f"{_names([top])}, {top.result.se.mean():.2f} bit/s/Hz"

"""Which M and N to build, and what speaks against the answer."""

import itertools
from collections.abc import Sequence
from typing import Any

from simtorch.physics.scenario import Scenario
from simtorch.runs.preflight import amplification_warning
from simtorch.settings.fields import shown
from simtorch.studies import arrays
from simtorch.studies.outcomes import Outcome, grouped, label, swept_keys
from simtorch.studies.reporting.sentences import achieved, beside_array, counted
from simtorch.studies.sweep.ranking import NEAR, Choice, size

_SEARCH_NOISE = 0.01  # a local search's result moves this much with any change of the problem


def in_words(choice: Choice) -> list[str]:
    best = choice.best.result
    beside = [beside_array(best, array.result) for array in choice.arrays]
    if not choice.serves and best.settings.problem != "downlink":
        return ["No design of this grid meets the constraints. Relax those that are missed.", *beside]
    if not choice.serves:
        remedy = "Lower sinr_min_db, or raise N or link_gain_db."
        return [f"No design of this grid meets the minimum SINR. {remedy}", *beside]
    M, stacked = best.settings.M, best.settings.reads("M")
    what = f"M={counted(M, 'layer')} of N={best.settings.N} meta-atoms"
    what = what if stacked else f"the {best.settings.front.label} of N={best.settings.N}"
    first = f"Build {what}: {achieved(best)}."
    if len(choice.ranked) == 1:
        return [
            first,
            f"It is the grid's only design. Sweep {'M' if stacked else 'N'} to compare.",
            *beside,
        ]
    lines = [first]
    if len(best.ee) > 1:  # otherwise `doubts` says why
        lines.append(
            f"A paired 95% interval cannot tell these from it: {_names(choice.ties)}."
            if choice.ties
            else "A paired 95% interval puts it above every other choice."
        )
    if stacked:
        lines.append(f"Fewest layers within {NEAR:.0%} of it: {_fewest(choice)}.")
    if "se" not in best.lacks:
        lines.append(
            f"Highest SE among those within {NEAR:.0%}: {_highest_se(choice.near)}. "
            f"Among all of the grid's designs: {_highest_se(choice.ranked)}."
        )
    for_each = {size(one, "N"): one for one in reversed(choice.ranked) if one.result.feasible.any()}
    if len(for_each) > 1 and stacked:
        lines.append(f"Best for each N: {_names([for_each[N] for N in sorted(for_each)])}.")
    return [*lines, *beside]


def doubts(choice: Choice) -> list[str]:
    if not choice.serves:
        return []
    found = [f"the best lies at the edge of the grid, {edge}. Sweep beyond it." for edge in choice.edges]
    if warning := amplification_warning(Scenario.of(choice.best.result.settings)):
        found.append(f"at the best design, {warning}")
    if len(choice.best.result.ee) == 1:
        found.append("one realisation gives no interval, so no choice can be told from another.")
    return found


def held_fixed(outcomes: Sequence[Outcome]) -> list[str]:
    """A note, if more layers mean smaller gaps."""
    stacks = [one.result.settings for one in outcomes if one.result.settings.reads("M")]
    if len({settings.M for settings in stacks}) < 2 or any(settings.gap_wl for settings in stacks):
        return []
    thickness = " or ".join(dict.fromkeys(shown(settings.thickness_wl) for settings in stacks))
    searched = "" if stacks[0].general else ", and study=design searches the gaps"
    return [
        f"This study holds the thickness fixed at {thickness} wavelengths, so more layers also bring the "
        f"first one closer to the antennas. gap_wl holds the gap instead{searched}."
    ]


def arrays_held(outcomes: Sequence[Outcome]) -> list[str]:
    """A note, if arrays stand beside stacks."""
    sizes = sorted({size(one, "N") for one in outcomes if not one.result.settings.reads("M")})
    if not sizes or not any(one.result.settings.reads("M") for one in outcomes):
        return []
    held = f"the stacks' N={sizes[0]}" if len(sizes) == 1 else "the grid's sizes"
    return [arrays.held_at(held, outcomes[0].result.settings)]


def as_row(choice: Choice) -> dict[str, Any]:
    """A row of best_layers.csv. Where no design meets the minimum SINR, it names none."""
    best = choice.best.result
    named = {
        "M": best.settings.M,
        "N": best.settings.N,
        "tied_M": " ".join(map(str, sorted({best.settings.M, *choice.tied_M}))),
        "fewest_M": size(choice.fewest, "M"),
        "at_edge": bool(choice.edges),
        "amplifies": choice.best.amplifies,
    }
    measured = {key: value for key, value in best.summary().items() if key in ("ee_served", "outage")}
    measured["objective_served"] = choice.measure.mean(best).mean
    for array in choice.arrays:
        kind = array.result.settings.front_end
        measured[f"{kind}_served"] = choice.measure.mean(array.result).mean
        measured[f"{kind}_outage"] = array.result.summary()["outage"]
    return choice.case | (named if choice.serves else dict.fromkeys(named, "")) | measured


def falls(outcomes: Sequence[Outcome]) -> list[str]:
    """A higher power limit cannot lower a true maximum, so a clear fall shows a search that stopped short."""
    keys, found = swept_keys(outcomes), []
    for limit in [key for key in keys if key in ("Pmax_dbm", "Pl_dbm")]:
        for group in grouped(outcomes, [key for key in keys if key != limit]).values():
            rising = [outcome for _, (outcome, *_) in sorted(grouped(group, [limit]).items())]
            for lower, higher in itertools.pairwise(rising):
                measure = higher.measure
                change, base = measure.difference(higher.result, lower.result), measure.mean(lower.result)
                if base.mean and change.high < -_SEARCH_NOISE * abs(base.mean) and _informed(higher):
                    found.append(
                        f"{measure.phrase} {'falls' if measure.scale > 0 else 'rises'} by "
                        f"{-change.mean / abs(base.mean):.1%} from {label(lower.at([limit]))} to "
                        f"{higher.label}. The search stopped short there; raise starts."
                    )
    return found


def _informed(outcome: Outcome) -> bool:
    return outcome.result.settings.csi == "perfect"


def _fewest(choice: Choice) -> str:
    measure, fewest = choice.measure, choice.fewest
    own, best = measure.mean(fewest.result), measure.mean(choice.best.result)
    if measure.signed or not best.mean:
        return f"{_names([fewest])} ({measure.phrase} {measure.amount(own)})"
    return f"{_names([fewest])} ({own.mean / best.mean:.1%} of its {measure.phrase})"


def _names(outcomes: Sequence[Outcome]) -> str:
    def name(outcome: Outcome) -> str:
        M, N, Nx, Ny = (size(outcome, key) for key in ("M", "N", "Nx", "Ny"))
        layers = f"M={M} " * (outcome.result.settings.reads("M"))
        return f"{layers}N={N}" + f" ({Nx} × {Ny})" * (Nx != Ny) + " (model amplifies)" * outcome.amplifies

    return ", ".join(map(name, outcomes))


def _highest_se(outcomes: Sequence[Outcome]) -> str:
    top = max(outcomes, key=lambda outcome: outcome.result.se.mean())
    return f"{_names([top])}, {top.result.se.mean():.2f} bit/s/Hz"

"""The verdict in words, what it assumes, and what speaks against it."""

import itertools
from collections.abc import Iterable, Sequence

from simtorch.settings.mobility import speed_km_h
from simtorch.settings.rules import BUDGET_KEYS
from simtorch.settings.schema import Settings
from simtorch.studies.arrays import DIGITAL
from simtorch.studies.design import wording
from simtorch.studies.design.space import Candidate, Space
from simtorch.studies.design.study import DesignStudy
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting.sentences import counted
from simtorch.studies.verdict.answer import Step
from simtorch.studies.verdict.rows import Rows


def answer(steps: Sequence[Step]) -> list[str]:
    """How the stack fares against each array, and against the shifters that were not chosen."""
    rivals: dict[str, list[tuple[Outcome, Outcome]]] = {}
    for chosen, step in itertools.product((True, False), steps):
        for one in (one for one in step.entries if one.chosen == chosen and not one.settings.reads("M")):
            label = one.settings.front.label
            name = f"a {label} with the {one.part.name}" if one.part and not chosen else f"the {label}"
            rivals.setdefault(name, []).append((step.entries[0].outcome, one.outcome))
    lines = [f"Against {name}, the stack {_fares(pairs)}." for name, pairs in rivals.items()]
    if pairs := [(step.entries[0].outcome, step.bound) for step in steps if step.bound]:
        lines.append(
            f"Against the bound of a digital array with free idle chains, the stack {_fares(pairs)}."
        )
    return lines


def assumptions(steps: Sequence[Step], rows: Rows) -> list[str]:
    entries = [one for step in steps for one in step.entries]
    stacks = [step.entries[0].settings for step in steps]
    lines = [
        "The first two rows have ideal parts, unless your keys say otherwise. In the others the stack and "
        "the phased array each get their best part. A part that is only assumed competes if you name it.",
        _of_digital_array(stacks[0]),
        _of_fading(stacks[0]),
        "Antennas are lossless. In the scalar model, an aperture may radiate more than it is fed.",
    ]
    for one in dict.fromkeys(one.coherence_symbols for one in stacks if one.csi == "pilots"):
        lines.append(f"At {speed_km_h(stacks[0], one):.2g} km/h the channel holds for {one:,} symbols.")
    lines += wording.margin(stacks[-1], rows.typed)
    lines += wording.array_method(stacks[0])
    if (last := stacks[-1]).coupled:
        lines.append(
            f"The coupled stack is of dipoles, with point antennas. Its phases and the phased array's err by "
            f"{last.phase_error_deg:g}°, but neither array is coupled. To save time, its size is that of the "
            "scalar stack or the largest allowed, and its geometry is chosen with perfect CSI and exact "
            f"phases. Its design gets fewer starts and rounds: {_budget(last)}."
        )
        if last.data.at_face:
            lines.append("The coupled stack has the file's channels with the correlation of its outer face.")
    return lines + list(dict.fromkeys(one.part.cited for one in entries if one.part))


def doubts(step: Step, study: DesignStudy, pick: Candidate) -> list[tuple[str, str]]:
    """Each with the row's title."""
    standing, space, settings = step.standing, study.space, step.entries[0].settings
    found = [
        *(text for one in step.entries if one.part for text in one.part.warnings(settings.carrier_ghz)),
        *wording.doubts(standing.stack, pick, space, study.split),
        *(
            f"with the {one.part.name}, {text}" if one.part else text
            for one in step.entries
            if not one.settings.reads("M")
            for text in _array_doubts(one.outcome, space)
        ),
        *wording.outage_doubts([standing]),
        *study.trials.warnings(standing.stack),
    ]
    if settings.coupled and space.sizes[-1] > pick.N and not study.request.given & {"N", "max.N"}:
        found.append(f"the stack is held to N={pick.N}. max.N={space.sizes[-1]} allows more, slowly.")
    return [(step.title, text) for text in found]


def by_rows(found: Iterable[tuple[str, str]]) -> list[str]:
    rows: dict[str, list[str]] = {}
    for title, text in dict.fromkeys(found):
        rows.setdefault(text, []).append(f'"{title}"')
    return [f"in {', '.join(titles)}, {text}" for text, titles in rows.items()]


def _array_doubts(array: Outcome, space: Space) -> list[str]:
    settings, sizes = array.result.settings, space.smaller_arrays
    N = settings.size("N")
    if settings.front_end != DIGITAL or sizes[0] < N == sizes[-1]:
        return wording.array_doubts([array], space)
    if len(sizes) == 1 and settings.size("K") < N:
        return [
            f"the digital array is held at N={N} and pays for every RF chain, which favours the "
            "stack. A smaller one may do better, up to the bound."
        ]
    return []


def _of_digital_array(settings: Settings) -> str:
    if settings.Pidle_w and settings.rf_selection:
        idle = f"pays {settings.Pidle_w:g} W for each that is off"
    else:
        idle = "keeps them all on, unless Pidle_w says what one takes while it is off"
    return (
        f"The digital array has no published part. An RF chain takes {settings.Prf_w:g} W in all three "
        f"front ends, and the digital array {idle}. One whose idle chains take nothing is shown as a bound."
    )


def _of_fading(settings: Settings) -> str:
    users = counted(settings.size("K"), "user")
    if settings.data.path is not None:
        return f"The fading is that of {settings.data.path}, for {users}. The answer may differ on others."
    fading = {
        "rayleigh": "Rayleigh fading",
        "rician": f"Rician fading with a K-factor of {settings.k_factor_db:g} dB",
        "los": "a line of sight alone",
    }[settings.channel]
    if settings.user_positions_m:
        where = "at user_positions_m"
    else:
        where = f"within {settings.radius_m:g} m of a point {settings.distance_m:g} m away"
    return (
        f"The channels have {fading}, for {users} {where}. The answer may differ with another channel, "
        "k_factor_db or K: a line of sight makes users who stand close together hard to tell apart."
    )


def _budget(settings: Settings) -> str:
    return " ".join(f"{key}={value}" for key in BUDGET_KEYS if (value := getattr(settings, key)))


def _fares(pairs: Iterable[tuple[Outcome, Outcome]]) -> str:
    counts = dict.fromkeys(("wins", "loses", "is level within the interval"), 0)
    for stack, array in pairs:
        if stack.measure.beats(stack.result, array.result):
            counts["wins"] += 1
        elif stack.measure.beats(array.result, stack.result):
            counts["loses"] += 1
        else:
            counts["is level within the interval"] += 1
    *first, last = (f"{words} in {count}" for words, count in counts.items() if count)
    listed = f"{', '.join(first)} and {last}" if first else last
    return f"{listed} of {counted(sum(counts.values()), 'row')}"

"""The verdict in words, what it assumes, and what speaks against it."""

import itertools
from collections.abc import Iterable, Sequence

from simtorch.settings.mobility import speed_km_h
from simtorch.studies.design import wording
from simtorch.studies.design.space import Candidate
from simtorch.studies.design.study import DesignStudy
from simtorch.studies.verdict.answer import Entry, Step
from simtorch.studies.verdict.rows import Rows


def answer(steps: Sequence[Step]) -> list[str]:
    """How the stack fares against each array, and against the shifters that were not chosen."""
    rivals: dict[str, list[tuple[Entry, Entry]]] = {}
    for chosen, step in itertools.product((True, False), steps):
        for one in (one for one in step.entries if one.chosen == chosen and not one.settings.reads("M")):
            label = one.settings.front.label
            name = f"a {label} with the {one.part.name}" if one.part and not chosen else f"the {label}"
            rivals.setdefault(name, []).append((step.entries[0], one))
    return [f"Against {name}, the stack {_fares(pairs)}." for name, pairs in rivals.items()]


def assumptions(steps: Sequence[Step], rows: Rows) -> list[str]:
    entries = [one for step in steps for one in step.entries]
    stacks = [step.entries[0].settings for step in steps]
    lines = [
        "The first two rows have ideal parts, unless your keys say otherwise. In the others the stack and "
        "the phased array each get their best part. The digital array has no published part: an RF chain "
        f"takes {stacks[0].Prf_w:g} W in all three, and nothing while it is off.",
        "Antennas are lossless. In the scalar model, an aperture may radiate more than it is fed.",
    ]
    for one in dict.fromkeys(one.coherence_symbols for one in stacks if one.csi == "pilots"):
        lines.append(f"At {speed_km_h(stacks[0], one):.2g} km/h the channel holds for {one:,} symbols.")
    lines += wording.margin(stacks[-1], rows.typed)
    if (last := stacks[-1]).coupled:
        lines.append(
            f"The coupled stack is of dipoles, with point antennas. Its phases and the phased array's err by "
            f"{last.phase_error_deg:g}°, but neither array is coupled. To save time, its size is that of the "
            "scalar stack or the largest allowed, its geometry is chosen with a free channel and exact "
            "phases, and its design gets a small share of the method's budget."
        )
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
            for text in wording.array_doubts([one.outcome], space)
        ),
        *wording.outage_doubts([standing]),
        *(
            text
            for point in study.trials.points.values()
            if point.folder.name == standing.stack.folder
            for text in point.warnings
        ),
    ]
    if settings.coupled and space.sizes[-1] > pick.N and not study.request.given & {"N", "max.N"}:
        found.append(f"the stack is held to N={pick.N}. max.N={space.sizes[-1]} allows more, slowly.")
    return [(step.title, text) for text in found]


def by_rows(found: Iterable[tuple[str, str]]) -> list[str]:
    rows: dict[str, list[str]] = {}
    for title, text in dict.fromkeys(found):
        rows.setdefault(text, []).append(f'"{title}"')
    return [f"in {', '.join(titles)}, {text}" for text, titles in rows.items()]


def _fares(pairs: Iterable[tuple[Entry, Entry]]) -> str:
    counts = {"wins": 0, "loses": 0, "is level within the interval": 0}
    for stack, array in pairs:
        beats, ours, theirs = stack.outcome.measure.beats, stack.outcome.result, array.outcome.result
        counts[list(counts)[0 if beats(ours, theirs) else 1 if beats(theirs, ours) else 2]] += 1
    total = sum(counts.values())
    *first, last = (f"{words} in {count}" for words, count in counts.items() if count)
    return f"{', '.join(first)}{' and ' * bool(first)}{last} of {total} row{'s' * (total > 1)}"

"""A design study's answer in words, and what speaks against it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from simtorch.physics.geometry import Geometry
from simtorch.settings.fields import shown
from simtorch.settings.mobility import speed_km_h
from simtorch.settings.schema import Settings
from simtorch.studies.design.recommendation import BreakEven, CoherenceBreakEven, Standing
from simtorch.studies.design.sizing import possible
from simtorch.studies.design.space import Candidate, Space
from simtorch.studies.design.split import Split
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting.sentences import achieved, beside_array, counted
from simtorch.studies.reporting.tables import outage

_TRUSTED_GAP_WL = 0.5  # real layers couple below it, which the scalar model does not know


def answer(
    best: Outcome, stacks: Sequence[Outcome], arrays: Sequence[Outcome], turns: Sequence[BreakEven]
) -> list[str]:
    beside = [beside_array(best.result, array.result) for array in arrays]
    if not best.result.feasible.any():
        remedy = "Lower sinr_min_db, raise link_gain_db, or widen the bounds."
        return [f"No stack that was tried meets the minimum SINR. {remedy}", *beside]
    lines, measure = [f"The best stack has {_built(best)}: {achieved(best.result)}."], best.measure
    others = [one for one in stacks if one is not best and not measure.beats(best.result, one.result)]
    if above := [one for one in others if measure.beats(one.result, best.result)]:
        lines.append(f"On these realisations it is beaten by {_layers(above)}. More samples choose better.")
    if (level := [one for one in others if one not in above]) and len(best.result.ee) > 1:
        lines.append(f"A paired 95% interval cannot tell it from the best with {_layers(level)}.")
    return [*lines, *beside, *map(_turn, turns)]


def doubts(best: Outcome, winner: Candidate, space: Space, split: Split) -> list[str]:
    found, gaps = [], {"feed_gap_wl": winner.feed_gap_wl, "gap_wl": winner.gap_wl or math.inf}
    for key, end in space.bounds(winner) if best.result.feasible.any() else ():
        value = getattr(winner, key)
        mover = space.size_key(end) if key == "N" else key if space.ranges[key].listed else f"{end}.{key}"
        if space.ranges[key].listed:
            remedy = f"Add values of {mover} beyond it."
        elif space.base.coupled:
            limited = key == "N" and end == "max" and space.array_sizes[-1] > value
            remedy = "That is the dipoles' limit." if limited else f"{mover} moves it."
        elif end == "min" and key in gaps and value <= _TRUSTED_GAP_WL:
            remedy = (
                f"min.{key} moves it, but real layers couple below {_TRUSTED_GAP_WL}, and the model does not."
            )
        elif (key, end, value) == ("antenna_pitch_wl", "min", space.base.pitch_wl):
            remedy = "Closer antennas would couple, and the model does not."
        elif (key, end) == ("antenna_side", "max"):
            remedy = "max.antenna_side moves it, but the larger an antenna, the less it is truly lossless."
        else:
            remedy = f"{mover} moves it."
        found.append(f"the best lies at a bound, {key}={shown(round(value, 4))}. {remedy}")
    if min(gaps.values()) < _TRUSTED_GAP_WL and not space.base.coupled:
        found.append(f"a gap is below {_TRUSTED_GAP_WL} wavelengths, where the model cannot be trusted.")
    if not split.held_out:
        found.append("the file's only realisation both chose the stack and scores it, which flatters it.")
    elif split.reported == 1:
        found.append("one realisation gives no interval, so no choice can be told from another.")
    return found


def ideal_antennas(winner: Candidate) -> list[str]:
    side = winner.antenna_side
    if side == 1:
        return []
    return [
        f"Each antenna is a uniform, lossless aperture of {side} × {side} cells, which favours the stack. "
        "antenna_side=1 gives point antennas."
    ]


def margin(settings: Settings, given: Collection[str]) -> list[str]:
    if not settings.sinr_margin_db or "sinr_margin_db" in given:
        return []
    return [
        f"Every front end is designed for {settings.sinr_margin_db:g} dB above the minimum SINR, which the "
        "errors of an estimate or of the phases would otherwise make it miss (sinr_margin_db)."
    ]


def outage_doubts(standings: Iterable[Standing]) -> list[str]:
    """Where a design that is behind would lead if its errors caused no outage."""
    found = []
    for standing in standings:
        measure, settings = standing.stack.measure, standing.stack.result.settings
        if measure.signed or not (settings.csi == "pilots" or settings.phase_error_deg):
            continue
        for array in standing.arrays.values():
            ahead, behind = sorted((standing.stack, array), key=lambda one: -measure.mean(one.result).mean)
            if measure.raw(behind.result).mean() > measure.raw(ahead.result).mean():
                where = f"at {settings.coherence_symbols:,} symbols, " if settings.csi == "pilots" else ""
                loser, winner = (one.result.settings.front.label for one in (behind, ahead))
                found.append(
                    f"{where}the {loser} is behind the {winner} only by its outage of "
                    f"{outage(behind.result)}. Try a larger sinr_margin_db."
                )
    return found


def of_coherence(found: Mapping[int, Standing], turns: Sequence[CoherenceBreakEven]) -> list[str]:
    lines = []
    for kind, array in next(iter(found.values())).arrays.items() if found else ():
        settings, measure = array.result.settings, array.measure
        own = [turn for turn in turns if turn.array == kind]
        for turn in own:
            at, low, high = (f"{float(f'{one:.2g}'):,.0f}" for one in (turn.at, turn.low, turn.high))
            longer, slower = ("more", "slower") if turn.stack_above else ("less", "faster")
            lines.append(
                f"The stack beats the {settings.front.label} once the channel holds for {longer} than {at} "
                f"symbols ({low} to {high}): for users {slower} than {speed_km_h(settings, turn.at):.3g} "
                f"km/h, at {settings.carrier_ghz:g} GHz and {settings.bandwidth_mhz:g} MHz."
            )
        if own:
            continue
        pairs = [(one.stack.result, one.arrays[kind].result) for one in found.values() if kind in one.arrays]
        wins, losses = (sum(measure.beats(*pair[::way]) for pair in pairs) for way in (1, -1))
        fares = f"leads at {wins}" if wins else f"is behind at {losses}" if losses else "leads at none"
        level = ", and is level within the interval at the rest" if wins + losses < len(pairs) else ""
        slow, fast = (speed_km_h(settings, end(found)) for end in (max, min))
        lines.append(
            f"Against the {settings.front.label} there is no break-even point from {min(found):,} to "
            f"{max(found):,} symbols ({fast:.3g} to {slow:.3g} km/h): the stack {fares} of {len(pairs)} "
            f"coherence times{level}."
        )
    return lines


def array_method(stack: Settings) -> list[str]:
    if stack.method == "joint":
        return []
    return [f"Both arrays are designed by joint with its own budget, and only the stacks by {stack.method}."]


def array_sizes(sizes: Sequence[int]) -> str:
    if len(sizes) == 1:
        return f"Both arrays are held at the only size allowed, N={sizes[0]}."
    return "Each array has its own best N within the bounds, and so has the phased array with other shifters."


def array_doubts(arrays: Sequence[Outcome], space: Space) -> list[str]:
    found = []
    for array in (one.result.settings for one in arrays if one.result.feasible.any()):
        sizes = possible(array.replace({"Nx": space.base.Nx, "Ny": space.base.Ny}), space.array_sizes)
        if len(sizes) < 2:
            continue
        if sizes[-1] == array.N:
            end, bound = "largest", "max"
        elif sizes[0] == array.N == space.array_sizes[0] > 1:
            end, bound = "smallest", "min"
        else:
            continue
        limited = sizes[-1] < space.array_sizes[-1] or array.front.most_elements == array.N
        if bound == "max" and limited:
            remedy = "That is its limit."
        elif space.ranges["N"].listed:
            remedy = f"Add values of {space.size_key(bound)} beyond it."
        else:
            remedy = f"{space.size_key(bound)} moves it."
        found.append(f"the {array.front.label} is best at its {end} size, N={array.N}. {remedy}")
    return found


def _built(best: Outcome) -> str:
    geometry = Geometry.of(best.result.settings)
    width_cm, height_cm = (side * best.result.settings.pitch_cm for side in (geometry.Nx, geometry.Ny))
    words = f"M={counted(geometry.M, 'layer')} of N={geometry.N} meta-atoms"
    words += f" ({width_cm:.3g} × {height_cm:.3g} cm)"
    if geometry.M > 1:
        words += f", {geometry.gap_wl:.3g} λ apart"
    words += f", {geometry.first_gap_wl:.3g} λ from {counted(geometry.L, 'antenna')}"
    if geometry.antenna_side > 1:
        words += f" of {geometry.antenna_side} × {geometry.antenna_side} cells"
    if "antenna_layout" in best.values:
        words += f", on a {geometry.antenna_layout} of {geometry.antenna_pitch_wl:g} λ"
    return words


def _layers(stacks: Sequence[Outcome]) -> str:
    return " and ".join(f"M={one.result.settings.M}" for one in stacks)


def _turn(turn: BreakEven) -> str:
    now = f"(it is {turn.own:.3g} {turn.unit} here)"
    if turn.at is not None:
        digits = max(0, 2 - math.floor(math.log10(max(turn.at, 1))))
        half = "" if math.isnan(turn.half) else f" ± {turn.half:.{digits}f}"
        size = f"The array's best size there is N={turn.N}."
        at = f"{turn.at:.{digits}f}{half} {turn.unit}"
        return f"The stack beats the phased array once a shifter's {turn.name} is above {at} {now}. {size}"
    words, end = ("still leads", max) if turn.array_leads else ("does not lead even", min)
    return f"The phased array {words} where a shifter's {turn.name} is {end(turn.tried):g} {turn.unit} {now}."

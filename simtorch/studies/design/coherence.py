"""The coherence of the channel at which a stack draws level with an array, when both pay for pilots."""

import itertools
import math
from collections.abc import Callable, Mapping

from simtorch.settings.errors import InputError
from simtorch.settings.pilots import check_pilots
from simtorch.studies.design.recommendation import CoherenceBreakEven, Standing

SYMBOLS = (500, 2_000, 10_000, 50_000, 200_000)  # at 28 GHz and 10 MHz, from 330 km/h down to 0.8
_CLOSE = 1.25  # a ratio of coherences over which a lead changes by less than its interval


def sweep(first: Standing, solve: Callable[[int, int], Standing]) -> dict[int, Standing]:
    """Outwards from the user's own coherence, and then once more at each break-even point.

    Args:
        solve: Takes a coherence, and the nearest one that is solved already.
    """
    settings = first.stack.result.settings
    found = {settings.coherence_symbols: first}

    def add(symbols: int) -> None:
        nearest = min(found, key=lambda tried: _apart(tried, symbols))
        try:
            check_pilots(settings.replace({"coherence_symbols": symbols}))
        except InputError:  # the user's own pilot_slots would fill it
            return
        if _apart(nearest, symbols) > math.log(_CLOSE):
            found[symbols] = solve(symbols, nearest)

    for symbols in sorted(SYMBOLS, key=lambda symbols: _apart(symbols, settings.coherence_symbols)):
        add(symbols)
    for turn in turns(found):
        add(int(float(f"{turn.at:.2g}")))
    return dict(sorted(found.items()))


def turns(found: Mapping[int, Standing]) -> list[CoherenceBreakEven]:
    """Between coherences at which a paired interval gives opposite verdicts, linear in the logarithm."""
    crossings = []
    for kind in dict.fromkeys(kind for one in found.values() for kind in one.arrays):
        measure = next(iter(found.values())).stack.measure
        pairs = {
            math.log(symbols): (one.stack.result, one.arrays[kind].result)
            for symbols, one in sorted(found.items())
            if kind in one.arrays
        }
        leads = {x: measure.lead(*pair) for x, pair in pairs.items()}
        clear = [x for x, pair in pairs.items() if measure.beats(*pair) or measure.beats(*pair[::-1])]
        for first, last in itertools.pairwise(clear):
            if not leads[first] * leads[last] < 0:
                continue
            between = itertools.pairwise(x for x in leads if first <= x <= last)
            a, b = next((a, b) for a, b in between if leads[first] * leads[b] <= 0)
            slope = abs(leads[last] - leads[first]) / (last - first)
            if math.isfinite(slope):
                at = a + (b - a) * leads[a] / (leads[a] - leads[b])
                half = measure.difference(*pairs[min(a, b, key=lambda x: abs(x - at))]).half / slope
            else:  # the outage decides
                at, half = (first + last) / 2, (last - first) / 2
            low, high = math.exp(max(first, at - half)), math.exp(min(last, at + half))
            crossings.append(CoherenceBreakEven(kind, math.exp(at), low, high, leads[last] > 0))
    return crossings


def _apart(one: float, other: float) -> float:
    return abs(math.log(one / other))

"""Each array's own best number of elements, chosen on the choosing realisations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.rules import check_early
from simtorch.settings.schema import Settings
from simtorch.studies.arrays import idles_for_free
from simtorch.studies.design.pattern_search import ranked
from simtorch.studies.design.ranges import nearest
from simtorch.studies.design.trials import REPORT, SIZE, Trials, Wanted
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome

_STRIDE = 1.5  # the EE falls by about 3% over it, well above the noise of the choosing realisations
_SMOOTH, _WIDEST = 0.12, 2.5  # a parabola holds within this share of the best, and this factor of its size


class SizeSearch:
    """Call `next`, solve those sizes and put them in `tried`, until it gives none. Then ask for `best`.

    Each size meets other fading and the optimum is flat, so neighbours differ by less than their noise. The
    search brackets it in long strides instead, and takes the top of a parabola in log N.
    """

    def __init__(self, sizes: Sequence[int], start: int) -> None:
        self.sizes, self.start = sizes, int(nearest(sizes, start))
        self.tried: dict[int, Outcome] = {}
        self._asked: set[int] = set()
        self._steps = 0

    def next(self) -> list[int]:
        if self.tried:
            wanted = [*self._on_side(1), *self._on_side(-1)]
        elif len(self.sizes) > 1:
            wanted = [self.start, *self._step(self.start, _STRIDE), *self._step(self.start, 1 / _STRIDE)]
        else:
            wanted = []
        wanted = sorted(set(wanted) - self._asked)
        self._asked.update(wanted)
        self._steps += 1
        return wanted

    def best(self) -> int:
        if not self.tried:
            return self.start
        top, near = ranked(self.tried)[0], self._near()
        if len(near) < 3:
            return top
        measure, highest = self.tried[top].measure, self.tried[top].result
        curve = np.polyfit(np.log(near), [measure.lead(self.tried[N].result, highest) for N in near], 2)
        between = [N for N in self.sizes if near[0] <= N <= near[-1]]
        N = max(between, key=lambda N: (np.polyval(curve, math.log(N)), top == N))
        return top if N in self.tried and measure.beats(highest, self.tried[N].result) else N

    def _on_side(self, sign: int) -> list[int]:
        """Further out until the objective clearly falls, and then inwards until a parabola fits."""
        top, near = ranked(self.tried)[0], self._near()
        best = self.tried[top]
        beyond = sorted((N for N in self._asked if sign * (N - top) > 0), reverse=sign < 0)
        outermost = [top, *beyond][-1]
        falls = any(
            N not in self.tried or best.measure.beats(best.result, self.tried[N].result) for N in beyond
        )
        further = self._step(outermost, _STRIDE ** (sign * (1 if falls else min(self._steps, 3))))
        if further and (not falls or (outermost in near and len(near) < 3)):
            return further
        if not beyond or (beyond[0] in near and len(near) >= 3):
            return []
        between = [N for N in self.sizes if min(top, beyond[0]) < N < max(top, beyond[0])]
        return [int(nearest(between, math.sqrt(top * beyond[0])))] if between else []

    def _near(self) -> list[int]:
        top = ranked(self.tried)[0]
        best = self.tried[top]
        close = (N for N in sorted(self.tried) if 1 / _WIDEST <= N / top <= _WIDEST)
        return [N for N in close if best.measure.near(self.tried[N].result, best.result, _SMOOTH)]

    def _step(self, N: int, factor: float) -> list[int]:
        beyond = [other for other in self.sizes if (other - N) * (factor - 1) > 0]
        return [int(nearest(beyond, N * factor))] if beyond else []


def at_best_size(
    trials: Trials, launcher: Launcher, sizes: Sequence[int], arrays: Mapping[Any, Wanted]
) -> dict[Any, Wanted]:
    """The points that report some arrays, each at its best of the sizes. A search starts at its array's N."""

    def at(key: Any, N: int, stage: str) -> Wanted:
        values, settings = arrays[key]
        return values | {"N": N}, trials.staged(settings.replace({"N": N}), stage)

    searches = {
        key: SizeSearch(_candidates(trials.staged(array, REPORT), sizes), array.size("N"))
        for key, (_, array) in arrays.items()
    }
    while lot := {(key, N): at(key, N, SIZE) for key, search in searches.items() for N in search.next()}:
        for (key, N), outcome in trials.solve(launcher, SIZE, lot, "the arrays' sizes").items():
            searches[key].tried[N] = outcome
    return {key: at(key, search.best(), REPORT) for key, search in searches.items()}


def possible(array: Settings, sizes: Sequence[int]) -> list[int]:
    """Those that the array can have: enough for its RF chains, and within its limits."""

    def allowed(N: int) -> bool:
        try:
            check_early(array.replace({"N": N}))
        except InputError:
            return False
        return True

    return list(filter(allowed, sizes))


def _candidates(array: Settings, sizes: Sequence[int]) -> list[int]:
    found = possible(array, sizes) or [array.size("N")]  # whose point then tells why it is refused
    # Where an element that is off costs nothing, a larger array can do all that a smaller one can. But
    # every RF chain listens to the pilots.
    free = idles_for_free(array) and array.csi != "pilots" and not user_code.named(array)
    return found[-1:] if free else found

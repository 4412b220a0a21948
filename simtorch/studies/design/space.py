"""The stacks that may be built, and the steps from one to its neighbours."""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simtorch.settings import limits
from simtorch.settings.errors import InputError
from simtorch.settings.rules import check_choices
from simtorch.settings.schema import FIELDS
from simtorch.studies.design import coupled
from simtorch.studies.design.ranges import LENGTHS_WL, SIDES, nearest
from simtorch.studies.design.request import Request

_AXES = ("N", "feed_gap_wl", "gap_wl", "antenna_pitch_wl")
_ANTENNA_SIDES = range(1, limits.MAX_ANTENNA_SIDE + 1)
_FIRST_N = 100
# Where good stacks tend to lie. It only says where a search starts.
_SPREAD, _GAP_OVER_PITCH, _FIRST_SIDE = 0.8, 0.55, 2


@dataclass(frozen=True)
class Candidate:
    """The searched settings. One that has no effect, as the gap of a single layer, is None."""

    M: int
    N: int
    feed_gap_wl: float
    gap_wl: float | None
    antenna_layout: str | None
    antenna_pitch_wl: float | None
    antenna_side: int = 1

    @property
    def thickness_wl(self) -> float:
        return self.feed_gap_wl + (self.M - 1) * (self.gap_wl or 0)

    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}


class Space:
    """The values of each key that a request allows. It refuses a request that allows no stack.

    Args:
        N: The channels' own, where a file gives them.

    Attributes:
        sizes, array_sizes: Of a layer, and of an array, which is cheap enough to take every side.
        smaller_arrays: The array's sizes, and those below them. A file has channels for its own size alone.
        sides: Of an antenna. Each fits at the widest pitch.
    """

    def __init__(self, request: Request, N: int | None) -> None:
        self.ranges, self.base, base = request.ranges, request.base, request.base
        self.equal_gaps, self.size_key = request.equal_gaps, request.size_key
        # One antenna has no layout, and two stand in a line either way.
        self.layouts = {1: (), 2: request.layouts[-1:]}.get(base.L, request.layouts)
        steps = range(1, int(FIELDS["antenna_pitch_wl"].metadata["high"] / base.pitch_wl) + 1)
        self.pitches = self.ranges["antenna_pitch_wl"].on_grid(round(k * base.pitch_wl, 9) for k in steps)
        self.sizes = self._sizes(N, SIDES, base.L)
        self.array_sizes = [int(size) for size in self._sizes(N, range(1, limits.MAX_ATOMS + 1), 1)]
        self.smaller_arrays = self.array_sizes if N else self._and_smaller(self.array_sizes)
        self.gaps = functools.cache(self._gaps)
        self.layers = [
            int(M) for M in self.ranges["M"].on_grid(range(1, limits.MAX_LAYERS + 1)) if self.gaps(M)
        ]
        if not self.sizes:
            raise InputError(
                "No layer has a size within the bounds on N and aperture_cm. Widen them, or check Nx and Ny."
            )
        if self.layouts and not self.pitches:
            raise InputError(
                f"No whole number of meta-atom pitches ({base.pitch_wl:g}) lies within "
                "min.antenna_pitch_wl and max.antenna_pitch_wl. Widen them, or give antenna_pitch_wl."
            )
        self.sides = self._sides()
        self.fitting = functools.cache(self._fitting)
        if base.coupled:
            self.sizes = self._solvable_sizes()
        if not self.layers:
            raise InputError(
                "No stack has such a thickness with such gaps. Change thickness_wl or its bounds, or those "
                "of M, feed_gap_wl and gap_wl."
            )

    def start(self, M: int, N: float | None = None) -> Candidate:
        """A guess: the antennas spread over most of the aperture, and gaps in step with their pitch."""
        N = int(nearest(self.sizes, N or _FIRST_N))
        layout = next((one for one in self.layouts if self.fitting(N, one)), None)
        pitch = _SPREAD * math.sqrt(N) * self.base.pitch_wl / self._columns(layout)
        gap = _GAP_OVER_PITCH * pitch
        return self._allowed(Candidate(M, N, gap, gap, layout, pitch, _FIRST_SIDE))

    def near(self, other: Candidate) -> Candidate:
        """What comes closest to a stack of another space, in proportion."""
        N, side = int(nearest(self.sizes, other.N)), nearest(self.sides, other.antenna_side)
        scale, layout = math.sqrt(N / other.N), other.antenna_layout
        if layout not in self.layouts or not self.fitting(N, layout):
            return self.start(other.M, N)
        feed = scale * other.feed_gap_wl * math.sqrt(side / other.antenna_side)
        gap, pitch = (scale * (length or 0) for length in (other.gap_wl, other.antenna_pitch_wl))
        return self._allowed(Candidate(other.M, N, feed, gap, layout, pitch, int(side)))

    def around(self, here: Candidate, stride: float) -> list[Candidate]:
        """Its neighbours, about a factor of `stride` away in length.

        The best gaps and pitch grow with the aperture, so some steps move them all, along that ridge.
        """
        found = []
        for factor in (stride, 1 / stride):
            lengths = dict.fromkeys(_AXES[1:], factor)
            found.append(self._step(here, "N", {"N": factor**2, **lengths}))
            found += [self._step(here, key, {key: factor}) for key in _AXES[1:]]
            found.append(self._step(here, "antenna_pitch_wl", lengths))
            found.append(self._other_antenna(here, factor))
        for layout in self.layouts:
            pitch = (here.antenna_pitch_wl or 0) * self._columns(here.antenna_layout) / self._columns(layout)
            found.append(
                self._allowed(dataclasses.replace(here, antenna_layout=layout, antenna_pitch_wl=pitch))
            )
        others = (other for other in dict.fromkeys(found) if other and other != here)
        return [other for other in others if self.fitting(other.N, other.antenna_layout)]

    def bounds(self, here: Candidate) -> list[tuple[str, str]]:
        """The keys, each with `min` or `max`, that could not go further though they were free to move."""
        layers = self.ranges["M"].on_grid(range(1, limits.MAX_LAYERS + 1))
        sides = self.ranges["antenna_side"].on_grid(_ANTENNA_SIDES)
        values = {"M": layers, "N": self.sizes, "antenna_pitch_wl": self.pitches, "antenna_side": sides}
        found = []
        for key, own in self.ranges.items():
            if key == "aperture_cm":  # N stands for it
                continue
            value, ends = getattr(here, key), values.get(key) or own.listed or (own.low, own.high)
            low, high = min(ends), max(ends)
            if value is None or low == high:
                continue
            least = key in ("M", "antenna_side") and value == 1
            found += [(key, "min")] * (math.isclose(value, low, rel_tol=1e-4) and not least)
            found += [(key, "max")] * math.isclose(value, high, rel_tol=1e-4)
        return found

    def _step(self, here: Candidate, axis: str, factors: dict[str, float]) -> Candidate | None:
        """The nearest to `here` times the factors, among those that lie beyond it on the axis."""
        if (own := getattr(here, axis)) is None:
            return None
        wish = {key: (getattr(here, key) or 0) * factor for key, factor in factors.items()}
        sign = math.copysign(1, factors[axis] - 1)
        if axis in ("N", "antenna_pitch_wl"):
            beyond = [one for one in (self.sizes if axis == "N" else self.pitches) if sign * (one - own) > 0]
            wish[axis] = nearest(beyond, wish[axis]) if beyond else 0
            pairs = self.gaps(here.M) if beyond else []
        else:
            pairs = [pair for pair in self.gaps(here.M) if sign * (pair[axis == "gap_wl"] - own) > 0]
        changes: dict[str, Any] = wish
        return self._allowed(dataclasses.replace(here, **changes), pairs) if pairs else None

    def _other_antenna(self, here: Candidate, factor: float) -> Candidate | None:
        """The next larger or smaller. A larger one has a narrower beam, and so stands further back."""
        beyond = [side for side in self.sides if (side - here.antenna_side) * (factor - 1) > 0]
        if not beyond:
            return None
        side = int(nearest(beyond, here.antenna_side * factor))
        feed = here.feed_gap_wl * (side / here.antenna_side) ** 0.5
        pitch = nearest(self._pitches(side), here.antenna_pitch_wl) if here.antenna_pitch_wl else None
        wish = dataclasses.replace(here, antenna_side=side, feed_gap_wl=feed, antenna_pitch_wl=pitch)
        return self._allowed(wish)

    def _allowed(self, wish: Candidate, pairs: Sequence[tuple[float, float]] = ()) -> Candidate:
        def distance(pair: tuple[float, float]) -> float:
            wanted = (wish.feed_gap_wl, wish.gap_wl)
            return sum(
                math.log(one / other) ** 2 for one, other in zip(pair, wanted, strict=True) if one and other
            )

        feed, gap = min(pairs or self.gaps(wish.M), key=distance)
        pitches = self.fitting(int(wish.N), wish.antenna_layout) or self.pitches
        pitch = nearest(pitches, wish.antenna_pitch_wl or 1) if self.layouts else None
        fitting = [side for side in self.sides if pitch is None or pitch in self._pitches(side)]
        side = int(nearest(fitting, wish.antenna_side))
        return Candidate(wish.M, int(wish.N), feed, gap or None, wish.antenna_layout, pitch, side)

    def _pitches(self, side: int) -> list[float]:
        """Those at which such antennas do not overlap."""
        least = side * self.base.pitch_wl * (1 - 1e-9) if side > 1 else 0  # points may stand anywhere
        return self.pitches[bisect.bisect_left(self.pitches, least) :]

    def _fitting(self, N: int, layout: str | None) -> list[float]:
        """The antennas' pitches that such a layer allows. Without a layout, any one stands for all."""
        pitches = self._pitches(self.sides[0]) if layout else [self.base.antenna_pitch_wl]
        return coupled.solvable_pitches(self.base, N, layout, pitches) if self.base.coupled else pitches

    def _solvable_sizes(self) -> list[float]:
        """Of dipoles. A size that the user has listed must be among them, and some size must."""
        layouts = self.layouts or (None,)
        found = [N for N in self.sizes if any(self.fitting(int(N), layout) for layout in layouts)]
        if lacking := [N for N in self.sizes if N not in found and (self.ranges["N"].listed or not found)]:
            N = int(nearest(lacking, _FIRST_N))
            coupled.check(self.base, N, layouts[0], self.pitches[0] if self.layouts else 1)
        return found

    def _sides(self) -> list[int]:
        """Without those that would overlap, or that the model lacks. The smallest must be possible."""
        found: list[int] = []
        widest = {"antenna_pitch_wl": self.pitches[-1]} if self.layouts else {}
        for side in self.ranges["antenna_side"].on_grid(_ANTENNA_SIDES):
            try:
                check_choices(self.base.replace({"antenna_side": side, **widest}))
            except InputError:
                if found and not self.ranges["antenna_side"].listed:
                    break
                raise
            found.append(int(side))
        return found

    def _gaps(self, M: int) -> list[tuple[float, float]]:
        """The feed's gap and the layers', which is 0 for one layer. Some pairs fill a thickness exactly."""
        feed, gap, whole = (self.ranges[key] for key in ("feed_gap_wl", "gap_wl", "thickness_wl"))
        if self.equal_gaps:
            return [(total / M, total / M * (M > 1)) for total in whole.listed if gap.allows(total / M)]
        feeds, gaps = (own.on_grid((*LENGTHS_WL, *own.ends)) for own in (feed, gap))
        gaps = gaps if M > 1 else [0.0]
        pairs = set(itertools.product(feeds, gaps))
        for total in whole.ends:
            pairs |= {(round(total - (M - 1) * one, 6), one) for one in gaps}
            pairs |= {(one, round((total - one) / (M - 1), 6)) for one in feeds if M > 1}
        least, most = (FIELDS["gap_wl"].metadata[end] for end in ("low", "high"))
        return sorted(
            (first, rest)
            for first, rest in pairs
            if feed.allows(first) and least <= first <= most and whole.allows(first + (M - 1) * rest)
            if M == 1 or (gap.allows(rest) and least <= rest <= most)
        )

    def _sizes(self, N: int | None, sides: Sequence[int], least: int) -> list[float]:
        own, Nx, Ny = self.ranges["N"], self.base.Nx, self.base.Ny
        if N := N or (Nx or 0) * (Ny or 0):
            return [N] * (not own.listed or own.allows(N))
        side = Nx or Ny
        top = int(min(own.high, limits.MAX_ATOMS))
        sides = (*sides, top // side if side else math.isqrt(top))
        grid = [(side or one) * one for one in sides]
        return own.on_grid(one for one in grid if min(least, top) <= one <= top)

    def _and_smaller(self, sizes: list[int]) -> list[int]:
        if not sizes or (self.base.Nx and self.base.Ny):
            return sizes
        side = self.base.Nx or self.base.Ny
        grid = ((side or one) * one for one in range(1, sizes[-1] + 1))
        return sorted({*sizes, *(N for N in grid if sizes[-1] > N)})

    def _columns(self, layout: str | None) -> int:
        return self.base.L if layout == "line" else math.isqrt(self.base.L - 1) + 1

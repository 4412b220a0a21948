"""What a meta-atom does to the wave that passes it."""

import functools
import math
from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.physics.phasor import phasor
from simtorch.settings.errors import InputError

TURN = 2 * math.pi
_TABLE_POINTS = 4096  # of `table`, where the knots are uneven


@dataclass(frozen=True, kw_only=True)
class Atoms:
    """Transmission t(φ) = 10^(−loss_db / 20) · a(φ) · exp(jφ), in the convention exp(−jωt).

    Args:
        loss_db: Insertion loss of a layer.
        amplitudes: a(φ) at the knots, linear between them round the turn; by default 1.
        phases: The knots, rising in [0, 2π); by default evenly spaced from 0.
        gaps: The start and the width of each open arc of phases that the device cannot reach.
        discrete: Only the knots can be set.
        dispersion: [F][knots], each sub-band's transmission over the carrier's.
        power_w: What a meta-atom consumes at each knot, linear between them, on top of `Pmeta_dbm`.
        reflection_db: The share of the power that a meta-atom reflects, which `SIMStack` takes from t.
    """

    loss_db: float = 0.0
    amplitudes: tuple[float, ...] | None = None
    phases: tuple[float, ...] | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    discrete: bool = False
    dispersion: tuple[tuple[complex, ...], ...] | None = None
    power_w: tuple[float, ...] | None = None
    reflection_db: float | None = None

    def __post_init__(self) -> None:
        lists = [self.amplitudes, self.phases, self.power_w, *(self.dispersion or ())]
        if len({len(each) for each in lists if each is not None}) > 1:
            raise InputError(
                "Atoms' amplitudes, phases, power_w and dispersion differ in length. Give one a knot."
            )
        if self.phases is not None and not (
            self.knots[0] >= 0 and (self._edges.diff() > 0).all() and self.knots[-1] < TURN
        ):
            raise InputError("Atoms' phases are not in order. Give them rising, in radians in [0, 2π).")
        if self.reflection_db is not None and not self.reflection_db < 0:
            raise InputError(f"reflection_db={self.reflection_db:g} is not valid: give a value below 0.")

    @functools.cached_property
    def knots(self) -> tuple[float, ...]:
        if self.phases is not None:
            return tuple(self.phases)
        count = len(
            next(
                each
                for each in (self.amplitudes, self.power_w, *(self.dispersion or ()), [1])
                if each is not None
            )
        )
        return tuple(TURN * i / count for i in range(count))

    @functools.cached_property
    def table(self) -> tuple[float, ...]:
        """|t| at the carrier, at evenly spaced phases from 0, loss included."""
        if self.phases is None:
            return tuple(self._amplitudes[:-1].tolist())
        even = torch.arange(_TABLE_POINTS, dtype=torch.float64) * (TURN / _TABLE_POINTS)
        return tuple(self._between(self._amplitudes, even).tolist())

    @property
    def peaks(self) -> Tensor:
        """[F], or [1] without dispersion: no |t| in that sub-band is larger."""
        peak = self._amplitudes.amax(0, keepdim=True)
        return peak if self.dispersion is None else peak * self._dispersion.abs().amax(0)

    def transmission(self, phases: Tensor) -> Tensor:
        """t(φ), in the shape of the phases. With dispersion, phases [..., 1, N] give [..., F, N]."""
        passed = phasor(phases)
        if self.amplitudes is not None:
            passed = passed * self._between(self._amplitudes.to(phases), phases)
        elif self.loss_db:
            passed = passed * 10 ** (-self.loss_db / 20)
        if self.dispersion is not None:
            passed = passed * self._between(self._dispersion.to(passed), phases.squeeze(-2)).mT
        return passed

    def consumption(self, phases: Tensor) -> Tensor:
        """`power_w` at these phases, in their shape."""
        values = self.power_w or (0.0,) * len(self.knots)
        return self._between(phases.new_tensor([*values, values[0]]), phases)

    @functools.cached_property
    def _edges(self) -> Tensor:
        return torch.tensor([*self.knots, self.knots[0] + TURN], dtype=torch.float64)

    @functools.cached_property
    def _amplitudes(self) -> Tensor:
        values = [1.0] * len(self.knots) if self.amplitudes is None else self.amplitudes
        return 10 ** (-self.loss_db / 20) * torch.tensor([*values, values[0]], dtype=torch.float64)

    @functools.cached_property
    def _dispersion(self) -> Tensor:
        return torch.tensor([[*band, band[0]] for band in self.dispersion or ()], dtype=torch.complex128).T

    def _between(self, values: Tensor, phases: Tensor) -> Tensor:
        """Interpolates values [knots + 1, ...], whose last is the first again."""
        edges, first = self._edges.to(phases), self.knots[0]
        turned = (phases - first) % TURN + first
        below = (torch.bucketize(turned.detach().contiguous(), edges, right=True) - 1).clamp(
            0, len(edges) - 2
        )
        share = (turned - edges[below]) / edges.diff().clamp(min=1e-12)[below]
        low, high = values[below], values[below + 1]
        return low + (high - low) * (share if values.ndim == 1 else share.unsqueeze(-1))


def wrap(phases: Tensor) -> Tensor:
    """The same phases in [0, 2π)."""
    wrapped = phases % TURN
    return torch.where(wrapped < TURN, wrapped, 0.0)  # a tiny negative phase rounds up to 2π

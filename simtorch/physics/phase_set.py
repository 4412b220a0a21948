"""The phases that a device can be set to."""

import functools
import itertools
from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.physics.atoms import TURN, Atoms, wrap


@dataclass(frozen=True)
class PhaseSet:
    """The whole turn but for some gaps.

    Args:
        gaps: The start in [0, 2π) and the width of each open arc that is out of reach, in order.
        states: The phases between the gaps, if those are single points; gap i follows state i.
    """

    gaps: tuple[tuple[float, float], ...] = ()
    states: tuple[float, ...] = ()

    @classmethod
    def of(cls, atoms: Atoms, bits: int | None) -> "PhaseSet":
        if not (atoms.discrete or bits):
            return cls(tuple(sorted((start % TURN, width) for start, width in atoms.gaps)))
        levels = 2 ** (bits or 0)
        states = atoms.knots if atoms.discrete else tuple(i * (TURN / levels) for i in range(levels))
        pairs = itertools.pairwise([*states, states[0] + TURN])
        return cls(tuple((low, high - low) for low, high in pairs), states)

    def nearest(self, phases: Tensor) -> Tensor:
        """The nearest phases that can be set, in [0, 2π)."""
        if not self.gaps:
            return wrap(phases)
        index, start, width, into = self._locate(phases)
        if self.states:
            return phases.new_tensor(self.states)[(index + (into > width / 2)) % len(self.states)]
        return wrap(torch.where(into < width, start + width * (into > width / 2), phases))

    def rounded(self, phases: Tensor) -> Tensor:
        """The value of `nearest`, with the gradient passed straight through."""
        fixed = phases.detach()
        return self.nearest(fixed) + (phases - fixed)

    def gap_penalty(self, phases: Tensor) -> Tensor:
        """A bump over each gap, (w / 2π)² (1 − cos(2π u / w)) at u into a width w."""
        _, _, width, into = self._locate(phases)
        return (width / TURN) ** 2 * (1 - torch.cos(TURN * (into / width).clamp(max=1)))

    @functools.cached_property
    def _arcs(self) -> Tensor:
        return torch.tensor(self.gaps, dtype=torch.float64).T.contiguous()

    def _locate(self, phases: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The last gap that starts before each phase: its index, start and width, and the way into it."""
        starts, widths = self._arcs.to(phases)
        turned = phases % TURN
        index = (torch.bucketize(turned.detach().contiguous(), starts, right=True) - 1) % len(starts)
        return index, starts[index], widths[index], (turned - starts[index]) % TURN

"""What an atom does to the wave that passes it."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

TURN = 2 * math.pi


@dataclass(frozen=True, kw_only=True)
class Atoms:
    """Transmission t(φ) = 10^(−loss_db / 20) · a(φ) · exp(jφ).

    Args:
        loss_db: Insertion loss of a layer.
        amplitudes: a(φ) at evenly spaced phases from 0 round one turn, linear between them; by default 1.
    """

    loss_db: float = 0.0
    amplitudes: tuple[float, ...] | None = None

    @property
    def table(self) -> tuple[float, ...]:
        """|t| at the evenly spaced phases, loss included."""
        loss = 10 ** (-self.loss_db / 20)
        return (loss,) if self.amplitudes is None else tuple(loss * value for value in self.amplitudes)

    def transmission(self, phases: Tensor) -> Tensor:
        """t(φ), in the shape of the phases."""
        rotation = torch.complex(phases.cos(), phases.sin())
        if self.amplitudes is None:
            return self.table[0] * rotation
        table = phases.new_tensor(self.table)
        position = phases * (len(table) / TURN)
        below = position.detach().floor()
        index = below.long() % len(table)
        return torch.lerp(table[index], table[(index + 1) % len(table)], position - below) * rotation


def wrap(phases: Tensor, bits: int | None = None) -> Tensor:
    """The same phases in [0, 2π); with `bits`, the nearest multiples of 2π / 2^bits."""
    if bits is not None:
        step = TURN / 2**bits
        return (torch.round(phases / step).long() % 2**bits).to(phases.dtype) * step
    wrapped = phases % TURN
    return torch.where(wrapped < TURN, wrapped, 0.0)  # a tiny negative phase rounds up to 2π

"""The design as one torch module."""

import math
from typing import Any, Self

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import TURN
from simtorch.physics.casting import MixedModule
from simtorch.physics.objectives import Metrics
from simtorch.physics.scenario import Scenario


class Transmitter(MixedModule):
    """Wave-domain and digital beamforming: what is trained, checkpointed, scored and exported.

    It starts with random phases and a random precoder within the power limits, in double precision. A loop
    of your own keeps the precoder there with `scenario.power.limit`.

    Args:
        batch: How many independent designs it holds; by default one, shared by all channels.

    Attributes:
        stack: Its `layers` hold the phases as parameters.
        precoder: The parameter [(batch), (F), L, K], complex, in √W.
        phase_errors: [(batch), M, N] in radians, by which the built meta-atoms miss their phases, or None.
            A finished run with `phase_error_deg` has them.
    """

    phase_errors: Tensor | None

    def __init__(self, scenario: Scenario, batch: int | None = None) -> None:
        super().__init__()
        geometry, power, lead = scenario.geometry, scenario.power, () if batch is None else (batch,)
        phases = TURN * torch.rand(*lead, geometry.M, geometry.N, dtype=torch.float64)
        precoder = torch.randn(*lead, *scenario.bands, geometry.L, scenario.K, dtype=torch.complex128)
        if scenario.diagonal:
            precoder = precoder * torch.eye(geometry.L, scenario.K)
        self.scenario, self.stack = scenario, scenario.stack().holding(scenario.phase_set.nearest(phases))
        self.precoder = nn.Parameter(power.limit(math.sqrt(power.total_limit_w) * precoder))
        self.register_buffer("phase_errors", None, persistent=False)

    def forward(self, channels: Tensor) -> Metrics:
        """What the designs achieve on channels [..., (F), K, N], whose row k is h_k^H.

        That is with the nearest phases that the hardware has, whose gradient passes straight through the
        rounding. With `precoder=diagonal`, each stream leaves from its own antenna alone.
        """
        scenario, channels, free = self.scenario, torch.as_tensor(channels), self.stack.phases
        phases = scenario.phase_set.rounded(free)
        errors = 0 if self.phase_errors is None else self.phase_errors
        effective = self.stack(channels, phases + errors)
        if scenario.phase_set.gaps and free.requires_grad:
            # The stack's slope at a state says little of the next state. That between them trains far better.
            smooth = self.stack(channels, free + errors)
            effective = effective.detach() + (smooth - smooth.detach())
        precoder = _diagonal(self.precoder, bool(scenario.bands)) if scenario.diagonal else self.precoder
        return scenario.measure(effective, precoder, phases)

    @classmethod
    def of(
        cls, scenario: Scenario, phases: Any, precoder: Any, stack: Any = None, phase_errors: Any = None
    ) -> Self:
        """With given phases [..., M, N] and precoders. It draws nothing.

        Args:
            stack: One of the scenario's, whose matrices it then shares.
        """
        self = cls.__new__(cls)
        nn.Module.__init__(self)
        self.scenario, self.stack = scenario, (stack or scenario.stack()).holding(torch.as_tensor(phases))
        self.precoder = nn.Parameter(torch.as_tensor(precoder).detach().clone())
        errors = None if phase_errors is None else torch.as_tensor(phase_errors)
        self.register_buffer("phase_errors", errors, persistent=False)
        return self

    def rows(self, index: Tensor | slice) -> "Transmitter":
        """A copy of some of the batch's designs."""
        errors = None if self.phase_errors is None else self.phase_errors[index]
        return Transmitter.of(
            self.scenario, self.stack.phases_at(index), self.precoder[index], self.stack, errors
        )


def _diagonal(precoder: Tensor, wideband: bool) -> Tensor:
    """Stream k from the k-th of the K strongest antennas. One that is diagonal stays on its own antennas."""
    sizes = precoder.detach().abs()
    sizes = sizes.amax(-3, keepdim=True) if wideband else sizes
    K, used = sizes.shape[-1], sizes > 0
    # In a diagonal one, the i-th antenna in use has the i-th stream in use. A stream may be silent.
    paired = used.any(-1, keepdim=True).cumsum(-2) == used.any(-2, keepdim=True).cumsum(-1)
    is_diagonal = (paired | ~used).all((-2, -1), keepdim=True)
    strongest = sizes.square().sum(-1).topk(K).indices.sort().values
    chosen = torch.arange(sizes.shape[-2], device=sizes.device)[:, None] == strongest.unsqueeze(-2)
    return precoder * torch.where(is_diagonal, used, chosen)

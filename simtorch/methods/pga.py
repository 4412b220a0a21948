"""The paper's Hybrid-PGA: projected gradient ascent on the sum rate."""

from typing import Any

import torch
from torch import Tensor

from simtorch.methods.alternating import Alternating
from simtorch.optim.armijo import ArmijoPGA, Rows
from simtorch.optim.batched import hand_over
from simtorch.optim.projection import project
from simtorch.physics.metrics import rates_of, sinr
from simtorch.physics.objectives import QOS_TOLERANCE
from simtorch.physics.stack import PhaseStack
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import check_gradient

_TRIAL_ATOMS = 2**15  # in a call of the line search; up to here its time is mostly overhead
_WIDTHS = (3, 12)  # the fewest and the most step sizes in such a call
_FEWEST_GAINING = 0.75  # of the designs in an ascent; below this, those that have converged are dropped


class GradientAscent(Alternating):
    """All phases move at once, by an Armijo step. Each design has its own step size and stopping."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        layers = [layer.phases for layer in self.iterate.stack.layers]
        self.optimizer = ArmijoPGA(layers, self.settings.pga_step, self.settings.pga_decay)

    def phase_step(self, rows: Tensor) -> None:
        ascent = self._ascent(rows)
        for _ in range(self.settings.size("steps")):
            self.step(ascent.loss, line_search=ascent)
            if int(ascent.gaining.sum()) < _FEWEST_GAINING * len(rows):
                if not ascent.gaining.any():
                    break
                self.iterate.stack.set_phases(ascent.trained.phases, rows)
                rows = rows[ascent.gaining]
                ascent = self._ascent(rows)
        self.iterate.stack.set_phases(ascent.trained.phases, rows)
        hand_over(self.optimizer, [layer.phases for layer in self.iterate.stack.layers])
        del self.stack

    def _ascent(self, rows: Tensor) -> "Ascent":
        """Gives the optimiser these designs' phases. They are in double precision, since on a strong link a
        step can be as small as the rounding of a single."""
        channels, phases, precoder = self.designs(rows)
        self.stack = self.iterate.stack.holding(phases)
        hand_over(self.optimizer, [layer.phases for layer in self.stack.layers])
        # At this gain a whole round of steps would gain less than the stopping rule asks.
        tolerance = self.settings.tolerance / self.settings.size("steps")
        return Ascent(self.engine, self.stack, channels, precoder, tolerance)


class Ascent:
    """The sum rate of R designs with fixed precoders, and the optimiser's `LineSearch` on it.

    The paper's step ignores the QoS. Here one that would cross a minimum SINR is projected back onto it:
    refusing it would end the ascent at once, since the SCA step leaves the weak users on their minima.

    Args:
        trained: Holds the phases, which pass through the engine's stack.

    Attributes:
        gaining: [R], whether each step so far raised the sum rate by more than `tolerance` of it.
    """

    allowed: Tensor

    def __init__(
        self, engine: Engine, trained: PhaseStack, channels: Tensor, precoder: Tensor, tolerance: float
    ) -> None:
        self.scenario, self.stack, self.trained = engine.scenario, engine.stack, trained
        self.tolerance, like = tolerance, engine.stack.like
        self.channels, self.precoder = (
            channels.to(like.device, like.dtype.to_complex()),
            precoder.to(like.device),
        )
        # Half the tolerance, which leaves the other half to single precision.
        minima = torch.tensor(self.scenario.sinr_min, dtype=torch.float64) * (1 - QOS_TOLERANCE / 2)
        self._least = self._sinr(slice(None), trained.phases[:, None])[:, 0].minimum(minima)
        self._before = torch.full_like(self._least[:, 0], torch.inf)
        self.gaining = self._before > 0

    def loss(self) -> Tensor:
        """[R], minus the sum rate.

        Autograd gives what the paper's Theorem 1 works out by hand. Each user sees the phases through a
        copy of its own, so that one pass backward also yields each user's gradient, for the projection.
        """
        phases = self.trained.phases.to(self.stack.like)
        self._copies = copies = phases.unsqueeze(1).expand(-1, self.scenario.K, -1, -1)
        copies.retain_grad()
        if "stack" in self.scenario.code:  # which may count on seeing all the users
            effective = self.stack(self.channels.unsqueeze(1), copies).diagonal(dim1=1, dim2=2).mT
        else:
            effective = self.stack(self.channels.unsqueeze(-2), copies).squeeze(-2)
        ratios = sinr(effective.to(torch.complex128).bmm(self.precoder), self.scenario.noise_w).cpu()
        values = -rates_of(ratios, wideband=False).sum(-1)
        self._values, self._ratios = values.detach(), ratios.detach()
        self.allowed = (self._ratios >= self._least).all(-1)
        return values

    def begin(self) -> Tensor:
        of_users: Any = self._copies.grad
        check_gradient(self.scenario.code, self._values, [of_users := of_users.cpu()])
        self.gaining &= self._values * (1 - self.tolerance) < self._before
        self._before, self._normals, present = self._values, of_users.flatten(2), self._ratios + 1e-300
        # The log SINRs are linearised: their room, in units of the rates, whose gradients are at hand.
        self._room = (present / self._least).log2_().mul_(present).div_(1 + present)
        return self.gaining

    def project(self, rows: Rows, moves: Tensor) -> Tensor:
        return project(moves, self._normals[rows], self._room[rows]) if self.scenario.has_qos else moves

    def width(self, count: int) -> int:
        geometry = self.scenario.geometry
        return min(max(_TRIAL_ATOMS // (count * geometry.M * geometry.N), _WIDTHS[0]), _WIDTHS[1])

    def losses(self, rows: Tensor, points: Tensor) -> Tensor:
        ratios = self._sinr(rows, points.unflatten(-1, (self.scenario.geometry.M, -1)))
        allowed = (ratios >= self._least[rows].unsqueeze(1)).all(-1)
        return torch.where(allowed, -rates_of(ratios, wideband=False).sum(-1), torch.inf)

    def _sinr(self, rows: Rows, phases: Tensor) -> Tensor:
        """[R, T, K], for phases [R, T, M, N]."""
        effective = self.stack(self.channels[rows].unsqueeze(1), phases.to(self.stack.like))
        gains = effective.to(torch.complex128) @ self.precoder[rows].unsqueeze(1)
        return sinr(gains, self.scenario.noise_w).cpu()

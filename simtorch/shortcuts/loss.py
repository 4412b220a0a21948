"""What a search minimises: −log(objective), plus an augmented Lagrangian for the QoS and the power limits."""

import copy
from typing import Any, NamedTuple

import torch
from torch import Tensor

from simtorch.optim import lagrangian
from simtorch.optim.tuning import LARGEST_MULTIPLIER, SHORTFALL_CORNER
from simtorch.physics.objectives import Metrics
from simtorch.settings.errors import InputError
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.duality import TINY

# A search aims this much above the minimum SINRs, so that rounding and scaling into the limits keep them.
QOS_MARGIN = 5e-4
_SLACK = -1e3  # the excess of a constraint that does not count
_SHARPNESS = {True: 40.0, False: 200.0}  # of the smooth minimum of log rates, in the uplink form and not
_WEAKENED = 0.1  # the amplitudes of a design, times this, make one to measure an objective's range against


class Goal(NamedTuple):
    """Which terms the loss has."""

    objective: bool = True
    qos: bool = True
    limits: bool = True
    shortfall: bool = False  # the QoS constraints cost their summed shortfall, with no multipliers
    gap_penalty: float = 0.0  # the weight of a penalty on phases that the device lacks


class Loss:
    """Of some candidates [B, C] on their channels [B, (F), K, N]. Indexing it selects among them.

    Attributes:
        values, sinr, excess: At the last call. `excess` [..., K + L + 1] is by how much each constraint is
            broken, as a logarithm.
    """

    def __init__(self, candidates: Candidates, channels: Tensor, goal: Goal) -> None:
        scenario, like = candidates.scenario, candidates.stack.like
        K, L, uplink, new = (
            scenario.K,
            scenario.geometry.L,
            candidates.uplink is not None,
            candidates.unit.new_tensor,
        )
        self.candidates, self.scenario, self.goal = candidates, scenario, goal
        self.channels = channels.to(like.device, like.dtype.to_complex()).unsqueeze(1)
        self.held: Tensor | None = None
        self.sinr_min = (1 + QOS_MARGIN) * new(scenario.sinr_min)
        self.largest = new([LARGEST_MULTIPLIER] * K + [torch.inf] * (L + 1))
        qos = goal.qos and scenario.has_qos and not goal.shortfall
        counted = [qos] * K + [goal.limits and not uplink] * L + [goal.limits]
        self.slack, self.scale = new([0.0 if each else _SLACK for each in counted]), candidates.unit
        if scenario.objective == "custom" and goal.objective:
            self.scale = self._range().amax(1, keepdim=True).expand(candidates.shape)

    def __call__(self) -> Tensor:
        """One value a candidate, by the module's `forward`."""
        return self.of(
            self.candidates.metrics(self.channels) if self.held is None else self.candidates.link(self.held)
        )

    def of(self, metrics: Metrics, stand_in: bool = False) -> Tensor:
        """The same from what that returns. With `stand_in`, the EE takes the place of an own objective."""
        values, goal = self._constraints(metrics), self.goal
        if goal.objective:
            values = values + self._objective(metrics, stand_in)
        if goal.gap_penalty:
            bumps = self.scenario.phase_set.gap_penalty(self.candidates.stack.phases)
            values = values + goal.gap_penalty * bumps.mean((-2, -1))
        self.values, self.sinr = values.detach(), metrics.sinr.detach()
        return values

    def hold_phases(self) -> None:
        """Passes the stack once, for all later calls."""
        with torch.no_grad():
            held = self.candidates.stack(self.channels)  # without layers it has no axis for the starts
            self.held = held.expand(*self.candidates.shape, *held.shape[self.candidates.unit.ndim :])

    def update_multipliers(self, before: Tensor | None = None) -> Tensor:
        return lagrangian.update_multipliers(self.excess, self.candidates.multipliers, self.largest, before)

    def check_gradient(self) -> None:
        check_gradient(self.scenario.code, self.values, [each.grad for each in self.candidates.trained()])

    def __getitem__(self, index: Any) -> "Loss":
        part, shape = copy.copy(self), self.candidates.shape
        part.candidates, part.scale = self.candidates[index], self.scale[index]
        part.channels = self.channels.expand(*shape, *self.channels.shape[len(shape) :])[index]
        part.held = None if self.held is None else self.held[index]
        return part

    def _objective(self, metrics: Metrics, stand_in: bool) -> Tensor:
        name = self.scenario.objective
        if name == "custom":
            return -(metrics.ee + TINY).log() if stand_in else -metrics.objective / self.scale
        if name == "power":
            return (metrics.avoidable_w + TINY).log()
        if name == "min_rate":
            sharpness = _SHARPNESS[self.candidates.uplink is not None]
            return torch.logsumexp(-sharpness * (metrics.rates + TINY).log(), -1) / sharpness
        return -(metrics.objective + TINY).log()

    def _constraints(self, metrics: Metrics) -> Tensor:
        power, reached, antenna_w = self.scenario.power, metrics.qos_sinr, metrics.antenna_w
        most_w: Tensor | float = power.total_limit_w
        if self.candidates.uplink is not None:  # which knows the antennas' limits only as their sum
            most_w = (metrics.active_rf.double() * power.antenna_limit_w).clamp(max=most_w).unsqueeze(-1)
        ratios = (
            self.sinr_min / (reached + TINY),
            antenna_w / power.antenna_limit_w,
            antenna_w.sum(-1, True) / most_w,
        )
        excess = (torch.cat(ratios, -1) + TINY).log() + self.slack
        self.excess, values = (
            excess.detach(),
            lagrangian.penalty(excess, self.candidates.multipliers, self.largest),
        )
        if self.goal.shortfall and self.goal.qos and self.scenario.has_qos:
            lacking = ((1 + SHORTFALL_CORNER) * self.sinr_min - reached) / self.sinr_min.max()
            stiff = lagrangian.first_multipliers(self.scenario.K, weight=1 / SHORTFALL_CORNER).to(
                lacking.device
            )
            values = values + lagrangian.penalty(lacking, stiff, lacking.new_ones(()))
        return values

    @torch.no_grad()
    def _range(self) -> Tensor:
        """How far the user's objective lies from that of a useless design. It may have any sign, unit and
        offset, and the constraints' penalties are weighed against it."""
        now = self.candidates.metrics(self.channels)
        weak = self.scenario.measure(now.effective, _WEAKENED * now.precoder, now.phases)
        value, reach = now.objective, (now.objective - weak.objective).abs().nan_to_num(0, 0, 0)
        return torch.where(reach > 0, reach, torch.where(value.isfinite() & (value != 0), value.abs(), 1))


def check_gradient(code: Any, values: Tensor, gradients: list[Tensor | None]) -> None:
    """The user's code can have a value where it has no derivative, which would stop a search unseen."""
    if code and any(each is not None and each[values.isfinite()].isnan().any() for each in gradients):
        raise InputError(
            f"The gradient of {' or '.join(map(str, code.values()))} is NaN. Look for a root, logarithm or "
            "angle at 0, also in a branch of torch.where, and add a small constant there."
        )

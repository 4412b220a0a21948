"""The loss of some candidates: the objective's, plus an augmented Lagrangian for the floors and limits."""

import copy
import math

import numpy as np
import torch
from torch import Tensor, nn

from simtorch.engines import multipliers as rules
from simtorch.engines.engine import Engine
from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.physics import objectives
from simtorch.physics.atoms import wrap
from simtorch.physics.metrics import sinr
from simtorch.precoding import duality
from simtorch.precoding.duality import TINY

_SLACK = -1e3  # the excess of a constraint that does not count
_SHARPNESS = {True: 40.0, False: 200.0}  # of the smooth minimum of log rates, in the uplink form and not


class Lagrangian:
    """A pool's I = B · C candidates on the device. All after the stack is in double precision.

    Attributes:
        excess: [I, K + L + 1] at the last call, by how much each constraint is broken, as a logarithm.
        sinr: [I, (F), K] at the last call.
    """

    _ROWS = ("channels", "active", "free", "chains", "multipliers", "scale", "excess")

    def __init__(self, engine: Engine, stack: nn.Module, pool: Pool, goal: Goal, like: Tensor) -> None:
        """`like` has the device and the real dtype of the stack."""
        self.engine, self.stack, self.goal, self.scenario = engine, stack, goal, engine.scenario
        (B, C), K, L = pool.shape, self.scenario.K, self.scenario.geometry.L

        def moved(array: np.ndarray) -> Tensor:
            return torch.from_numpy(array).to(like.device, copy=True)

        # The stack sees the channels as they are, in case it is not linear in them.
        self.gain = math.sqrt(engine.unit_w / self.scenario.noise_w)
        self.channels = moved(pool.channels / self.gain).to(like.dtype.to_complex()).repeat_interleave(C, 0)
        self.active, self.multipliers = (moved(a).flatten(0, 1) for a in (pool.active, pool.multipliers))
        self.free, self.chains = engine.free_entries(self.active), self.active.sum(-1).double()
        self.all_free = pool.active.all() and not self.scenario.diagonal
        self.floors = moved(engine.floors)
        self.dearest = moved(np.r_[np.full(K, rules.DEAREST_FLOOR), np.full(L + 1, np.inf)])
        self.scale, self.excess = self.floors.new_ones(B * C), self.floors.new_zeros(B * C, K + L + 1)
        self.sinr = self.excess[:0]

    def __call__(self, phases: Tensor, digital: Tensor) -> Tensor:
        """[I], of phases [I, M, N] and the precoder's variables [I, ...] in the goal's form."""
        return self.head(self.stack(self.channels, phases), phases, digital)

    def head(self, effective: Tensor, phases: Tensor, digital: Tensor) -> Tensor:
        """The same, from what the stack has returned."""
        goal, scenario, custom = self.goal, self.scenario, self.scenario.objective == "custom"
        effective = effective.to(torch.complex128)
        self.sinr, transmit, precoder = self.link(effective, digital, custom)
        if custom and goal.weight:
            assert precoder is not None
            value = -self.own_objective(effective, phases, precoder) / self.scale + self.penalties(
                self.sinr, transmit, self.chains
            )
        else:
            value = self.of_sinr(self.sinr, transmit, self.chains)
        if goal.grid_pull:
            value = value + goal.grid_pull * scenario.phase_set.pull(phases).mean((1, 2))
        return value

    def link(
        self, effective: Tensor, digital: Tensor, explicit: bool
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """The SINRs, the antennas' powers [I, L] or in the uplink form their sum [I, 1], and the precoder.

        Args:
            explicit: Work out the precoder in the uplink form too.
        """
        scenario, entries = self.scenario, digital.double() / self.engine.stretch
        if self.goal.uplink:
            scaled = effective * (self.gain * entries).reshape(*effective.shape[:-1], 1)
            scaled = scaled if self.all_free else scaled * self.free.mT
            ratios = duality.uplink_sinr(scaled)
            precoder = duality.downlink(self.gain * effective, scaled, ratios) if explicit else None
            return ratios, entries.square().sum(-1, keepdim=True) / scenario.F, precoder
        pairs = entries.reshape(len(entries), *scenario.bands, -1, scenario.K, 2)
        pairs = pairs if self.all_free else pairs * self.free.unsqueeze(-1)
        precoder, rows = torch.view_as_complex(pairs), pairs.square().sum((-2, -1))
        return sinr(effective @ precoder, self.gain**-2), rows.mean(1) if scenario.bands else rows, precoder

    def of_sinr(self, ratios: Tensor, transmit: Tensor, chains: Tensor) -> Tensor:
        """[..., I]: the loss with a built-in objective, which is minus its logarithm, in nats for 1 Hz."""
        scenario, power, value = self.scenario, self.scenario.power, self.penalties(ratios, transmit, chains)
        if not self.goal.weight:
            return value
        transmit_w = self.engine.unit_w * transmit.sum(-1)
        if scenario.objective == "power":  # without its fixed part, which would drown a small power
            return value + (power.chain_w * (chains - scenario.K) + transmit_w / power.eta + TINY).log()
        nats = torch.log1p(ratios).mean(-2) if scenario.bands else torch.log1p(ratios)
        if scenario.objective == "min_rate":
            sharpness = _SHARPNESS[self.goal.uplink]
            return value + torch.logsumexp(-sharpness * (nats + TINY).log(), -1) / sharpness
        name = "ee" if scenario.objective == "custom" else scenario.objective
        reached = objectives.built_in(name, nats, power.consumed(chains, transmit_w), scenario.weights)
        return value - (reached + TINY).log()

    def own_objective(self, effective: Tensor, phases: Tensor, precoder: Tensor) -> Tensor:
        root_w = self.engine.root_w * self.engine.stretch
        return self.scenario.measure(effective, root_w * precoder, wrap(phases.double())).objective

    def penalties(self, ratios: Tensor, transmit: Tensor, chains: Tensor) -> Tensor:
        goal, scenario, power, unit_w = self.goal, self.scenario, self.scenario.power, self.engine.unit_w
        reached = torch.expm1(torch.log1p(ratios).mean(-2)) if scenario.bands else ratios
        slack, floors = (
            reached.new_full((*transmit.shape[:-1], 1), _SLACK),
            goal.floors and scenario.floor > 0,
        )
        of_floors = (
            (self.floors / (reached + TINY)).log()
            if floors and not goal.shortfall
            else slack.expand_as(reached)
        )
        of_rows, of_total = slack.expand(*slack.shape[:-1], scenario.geometry.L), slack
        if goal.limits and goal.uplink:
            most_w = (chains * power.antenna_limit_w).clamp(max=power.total_limit_w)
            of_total = (transmit * (unit_w / most_w).unsqueeze(-1) + TINY).log()
        elif goal.limits:
            of_rows = (transmit * (unit_w / power.antenna_limit_w) + TINY).log()
            of_total = (transmit.sum(-1, keepdim=True) * (unit_w / power.total_limit_w) + TINY).log()
        excess = torch.cat([of_floors, of_rows, of_total], -1)
        self.excess = excess.detach()
        value = _penalty(excess, self.multipliers[:, :-1], self.multipliers[:, -1:], self.dearest)
        if floors and goal.shortfall:
            lacking = (1 + rules.SHORTFALL_CORNER) * self.floors - reached
            value = value + _penalty(
                lacking / self.floors.max(), 0.0, 1 / rules.SHORTFALL_CORNER, self.floors.new_ones(())
            )
        return value

    def tighten(self, before: Tensor | None = None) -> Tensor:
        """One step of the method of multipliers. Returns how far the constraints [I] were from settled.

        Args:
            before: What the last step returned. The penalty is stiffened where that has not halved.
        """
        old, weight = self.multipliers[:, :-1], self.multipliers[:, -1:]
        new = torch.minimum((old + weight * self.excess).nan_to_num(0).clamp(min=0), self.dearest)
        error = ((new - old).abs() / weight).amax(-1)
        if before is not None:
            weight = torch.where(
                (error > 0.5 * before)[:, None], (2 * weight).clamp(max=rules.LAST_WEIGHT), weight
            )
        self.multipliers = torch.cat([new, weight], -1)
        return error

    def take(self, rows: Tensor) -> "Lagrangian":
        part = copy.copy(self)
        vars(part).update({name: getattr(self, name)[rows] for name in self._ROWS})
        return part


def _penalty(excess: Tensor, multiplier: Tensor | float, weight: Tensor | float, dearest: Tensor) -> Tensor:
    """The summed cost of `excess` ≤ 0. The slope maximises it, so no gradient needs to pass through that."""
    slope = torch.minimum((multiplier + weight * excess.detach()).clamp(min=0), dearest)
    return (slope * excess - (slope - multiplier).square() / (2 * weight)).sum(-1)

"""The torch engine: what a search can ask for its candidates, for any stack, objective and power model."""

import copy
import dataclasses
import math
from typing import NamedTuple

import torch
from torch import Tensor

from simtorch.optim.lagrangian import first_multipliers
from simtorch.optim.threads import in_parallel
from simtorch.physics.scenario import Scenario
from simtorch.shortcuts import annealing
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.descent import descend
from simtorch.shortcuts.duality import TINY
from simtorch.shortcuts.loss import Goal, Loss
from simtorch.shortcuts.placing import place

_ENTRIES_A_THREAD = 2**18  # of the layers' fields; with fewer, threads wait for Python's lock
_FIRST_POWER = 0.7  # of the usual transmit power


class Evaluation(NamedTuple):
    """The loss [B, C], the SINRs, and the gradients in the phases [B, C, M, N] and in the variables."""

    values: Tensor
    sinr: Tensor
    of_phases: Tensor
    of_variables: Tensor


class Engine:
    """Candidates are [B, C] and channels [B, (F), K, N]. No candidate depends on another.

    Attributes:
        stack: In single precision if it can be, on the engine's device.
        usual_w: About the best transmit power, however loose the limits are.
        unit: Of the precoder's variables, in √W. They then curve the loss about as much as phases do.
        free_power: The best transmit power may lie decades from the usual one.
        entries: Of one candidate's fields in all layers, as a measure of a step's work.
        feed_norms: [L], how strongly each RF chain lights the first layer.
    """

    name = "torch"

    def __init__(self, scenario: Scenario, device: torch.device | str = "cpu", threads: int = 1) -> None:
        geometry, power, affine = scenario.geometry, scenario.power, scenario.consumption.affine
        self.stack, self.device = place(scenario, torch.device(device)), torch.device(device)
        self.scenario, self.threads = scenario, threads
        if self.device.type != "cpu":
            self.scenario = dataclasses.replace(scenario, power=copy.deepcopy(power).to(device))
        chains = scenario.K if scenario.diagonal else geometry.L
        self.usual_w = min(power.total_limit_w, chains * power.antenna_limit_w)
        if scenario.objective == "ee" and affine and affine.per_watt > 0:
            silent = (
                torch.zeros(geometry.L).double(),
                torch.tensor(chains),
                torch.zeros(geometry.M, geometry.N),
            )
            self.usual_w = min(
                self.usual_w, float(scenario.consumption(*silent)) / affine.per_watt or math.inf
            )
        self.unit = math.sqrt(self.usual_w / geometry.N) / 7
        self.free_power = scenario.objective in ("power", "custom") or (
            scenario.objective == "ee" and not affine
        )
        rows = geometry.N if geometry.coupled else scenario.K  # a coupled layer solves for all its ports
        self.entries = scenario.F * max(1, geometry.M) * rows * geometry.N
        self.feed_norms = torch.linalg.vector_norm(scenario.front_end.feed_matrix(), dim=0)

    @torch.no_grad()
    def candidates(self, channels: Tensor, phases: Tensor, active: Tensor) -> Candidates:
        """With phases [B, C, M, N], RF chains [B, C, L] and equal powers: in the uplink form, unless the
        precoder is diagonal."""
        scenario, (B, C, L), K = self.scenario, active.shape, self.scenario.K
        total_w = (active.sum(-1).double() * scenario.power.antenna_limit_w).clamp(max=self.usual_w)
        roots = (_FIRST_POWER * total_w / (K * scenario.F)).sqrt() / self.unit
        shape = (*scenario.bands, L, K) if scenario.diagonal else (*scenario.bands, K)
        variables = roots.reshape(B, C, *(1,) * len(shape)).expand(B, C, *shape)
        candidates = Candidates(
            scenario,
            self.stack,
            phases,
            variables.to(torch.complex128) if scenario.diagonal else variables,
            torch.full((B, C), self.unit, dtype=torch.float64),
            active,
            first_multipliers(B, C, K + L + 1),
        )
        for _ in range(3 * (scenario.objective == "power")):  # the QoS may need decades less
            ratios = candidates.metrics(channels.to(self.device).unsqueeze(1)).sinr
            lacking = (ratios.new_tensor(scenario.sinr_min) / (ratios + TINY)).flatten(2).mean(-1)
            candidates.variables.mul_(lacking.clamp(max=1).sqrt().reshape(B, C, *(1,) * len(shape)))
        return candidates

    def adopt(self, candidates: Candidates) -> Candidates:
        """A copy on this engine's model, in its unit."""
        return candidates.in_units(self.unit, scenario=self.scenario, stack=self.stack)

    @torch.enable_grad()
    def evaluate(self, candidates: Candidates, channels: Tensor, goal: Goal) -> Evaluation:
        loss = Loss(own := self.adopt(candidates), channels, goal)
        *of_layers, of_variables = torch.autograd.grad(loss().sum(), own.trained(), materialize_grads=True)
        of_phases = torch.stack(of_layers, -2) if of_layers else own.stack.like
        return Evaluation(loss.values, loss.sinr, of_phases, of_variables)

    def descend(
        self, candidates: Candidates, channels: Tensor, goal: Goal, steps: int, hold_phases: bool = False
    ) -> Tensor:
        """L-BFGS in place, until convergence or for about `steps` evaluations. Returns the loss reached."""
        hold_phases, of_torch = hold_phases or not self.scenario.geometry.M, torch.get_num_threads()
        count, parts = len(channels), 1 if hold_phases else min(self.threads, self._parts(candidates))
        values = torch.empty_like(candidates.unit)

        @torch.no_grad()
        def work(part: int, parts: int) -> None:
            torch.set_num_threads(of_torch if parts == 1 else 1)
            rows = slice(count * part // parts, count * (part + 1) // parts)
            loss = Loss(self.adopt(candidates[rows] if parts > 1 else candidates), channels[rows], goal)
            values[rows] = descend(loss, steps, hold_phases, self.free_power)
            candidates[rows] = loss.candidates

        try:
            in_parallel(work, count, parts)
        finally:
            torch.set_num_threads(of_torch)
        return values

    @torch.no_grad()
    def to_downlink(self, candidates: Candidates, channels: Tensor) -> Candidates:
        """With the precoders that reach the SINRs of the uplink form."""
        if candidates.uplink is None:
            return candidates
        own = self.adopt(candidates)
        effective = own.stack(channels.to(self.device).unsqueeze(1))
        return own.with_precoder(own.link(effective, explicit=True).precoder)

    def anneal(
        self, candidates: Candidates, channels: Tensor, goal: Goal, temperatures: list[float], seeds: Tensor
    ) -> None:
        """A sweep over the meta-atoms' states at each temperature, in place. `seeds` [B, C] move on."""
        loss = Loss(self.adopt(candidates), channels, goal)
        annealing.anneal(loss, temperatures, seeds.flatten().tolist())
        candidates[...] = loss.candidates
        seeds.add_(1)

    def _parts(self, candidates: Candidates) -> int:
        """Descents side by side gain more than torch's threads do within each operation. The user's code
        may not be safe for that."""
        if self.scenario.code or self.device.type != "cpu":
            return 1
        return max(1, candidates.shape.numel() * self.entries // _ENTRIES_A_THREAD)

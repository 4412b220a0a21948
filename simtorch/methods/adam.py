"""Adam on the layers' phases and the precoder, by autograd, interleaved with the SCA step."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from simtorch.engines.autograd.engine import TorchEngine
from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.methods.method import Batch, Method, State
from simtorch.methods.stages.finish import finish, rescue
from simtorch.methods.stages.starts import eased, random_starts
from simtorch.methods.stages.switching import switch_chains
from simtorch.precoding.chains import has_choice

_PRECODER_RATE = 0.02  # of the phases' rate, for a precoder of unit norm
_FREE_POWER_RATE = 2.5  # times that, where the best power may lie decades from the start
_LATE_RATE = 0.2  # of the early rate
_PENALTY_WEIGHT = 1.0
_TIGHTEN_EVERY = 10  # steps
_SELECTION_STEPS = 3  # SCA steps a round where there are chains to choose: one cannot switch any off
_POOL = ("x", "active", "multipliers")
_TRAINED, _MOMENTS = ("phases", "precoder"), ("step", "exp_avg", "exp_avg_sq")


class Adam(Method):
    """Every round takes Adam steps and then an SCA step on each realisation's leading start.

    In the first half Adam moves the uplink powers, from which the precoder follows, and the poorer starts
    drop out. In the second it moves the precoder itself, and carries on from what the SCA step returns.
    """

    engine: TorchEngine
    explorer: TorchEngine

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        groups = [{"params": [nn.Parameter(self.engine.like.clone())]} for _ in _TRAINED]
        fused = self.engine.like.device.type in ("cpu", "cuda")
        self.optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-12, fused=fused)
        # Free phases are taken onto the device's at the end.
        self.on_device = bool(self.scenario.phase_set.gaps)
        self.eased_rounds = 0 if self.scenario.objective == "power" else self.rounds // 8
        self.early_rounds = self.rounds if self.on_device else max(1, self.rounds // 2)

    def losses(self, batch: Batch, state: State, number: int) -> Iterator[Tensor]:
        early, easing = number < self.early_rounds, number < self.eased_rounds
        engine, pool = self.explorer if early else self.engine, self._candidates(batch, state, number)
        goal = Goal(uplink=early and not self.scenario.diagonal, floors=not easing)
        loss, phases, digital = engine.load(eased(pool) if easing else pool, goal)
        unit = self._unit(digital, early)
        phases, precoder = self._lend(state, phases, digital / unit)

        for step in range(steps := self.settings.size("steps")):
            self._set_rates(number + step / steps)
            values = loss(phases, precoder * unit)  # through the stack's forward
            yield values.sum()
            engine.check_gradient(values, phases.grad, precoder.grad)
            if step % _TIGHTEN_EVERY == _TIGHTEN_EVERY - 1:
                loss.tighten()

        with torch.no_grad():
            engine.store(pool, phases, precoder * unit, loss.multipliers)
            ranks = np.argsort(values.reshape(pool.shape).cpu().numpy(), 1, "stable")
            order = ranks[:, : self._survivors(number)]
            self._take_back(state, pool.shape, order)
            self._end_round(batch, state, pool.take(order), goal, number)

    def _candidates(self, batch: Batch, state: State, number: int) -> Pool:
        engine, channels = self.engine, self.engine.pack(batch.channels)
        if "phases.step" in state.extra:
            pool = Pool(channels, *(state.extra[name].numpy() for name in _POOL))
        else:
            pool = random_starts(
                engine, channels, self.generators(batch, number), self._survivors(number - 1)
            )
            if number:  # format 1 holds its candidates in another layout, so the best design stands in
                best, state.extra = self.best(channels, state), {}
                if number > self.early_rounds:
                    engine.set_precoder(best, state.precoder.unsqueeze(1))
                pool.x[:, :1], pool.active[:, :1] = best.x, best.active
        if number in (self.eased_rounds, self.early_rounds):
            state.extra = {}  # a new objective, so new moments
        if number == self.eased_rounds:
            engine.spread_power(pool)
            pool.reset_multipliers(_PENALTY_WEIGHT)
        if number == self.early_rounds and not self.scenario.diagonal:
            engine.to_downlink(pool)
        return pool

    def _end_round(self, batch: Batch, state: State, pool: Pool, goal: Goal, number: int) -> None:
        choosing = has_choice(self.scenario) and not self.scenario.diagonal
        if choosing and self.sca is None and goal.uplink and goal.floors and pool.shape[1] == 1:
            switch_chains(self.engine, pool)
        leader = pool.take(np.zeros((len(pool.x), 1), int))
        if goal.uplink:
            self.engine.to_downlink(leader)
        phases, precoder = self.designs(leader)
        merits, last = self.offer(batch, state, None, phases, precoder)[:, 0], number == self.rounds - 1
        # An early round does not carry on from the SCA step, so only a design that misses a floor needs it.
        rows = (merits < 0 if number < self.early_rounds and not last else ~state.done).nonzero()[:, 0]
        if self.sca is not None and goal.floors and len(rows):
            effective = self.stack(batch.channels[rows].unsqueeze(1), phases := phases[rows])
            steps = _SELECTION_STEPS if choosing else 1
            stepped = self.sca(effective, precoder[rows], iterations=steps, select=choosing, phases=phases)
            self.offer(batch, state, rows, phases, stepped)
            self.engine.set_precoder(leader, precoder := precoder.index_copy(0, rows, stepped))
            if choosing:
                leader.active[:] = (precoder != 0).any(-1).numpy()
        pool = pool if number < self.early_rounds else leader
        state.extra |= {name: torch.from_numpy(getattr(pool, name)) for name in _POOL}
        if last:
            if self.on_device or self.sca is None or self.scenario.objective == "custom":
                finish(self, batch, state, pool, goal.uplink, 200, self.generators(batch, self.rounds))
            else:
                rescue(self, batch, state, leader, np.flatnonzero(state.merit.numpy() < 0))
            self.polish(batch, state, iterations=3)

    def _survivors(self, number: int) -> int:
        """How many starts outlast a round: all for the first quarter of the early ones, then ever fewer."""
        fewest = min(self.starts, 4) if self.on_device else 1
        progress = min(1.0, max(0.0, 2.5 * (number + 1) / self.early_rounds - 0.625))
        return round(self.starts * (fewest / self.starts) ** progress)

    def _unit(self, digital: Tensor, early: bool) -> Tensor | float:
        """What a step of the precoder's variables is relative to."""
        if self.scenario.objective not in ("power", "custom"):
            return self.engine.stretch * math.sqrt(self.scenario.F)
        size = torch.linalg.vector_norm(digital, dim=-1, keepdim=True).clamp(min=1e-12)
        return size * (_FREE_POWER_RATE if early else 1)

    def _set_rates(self, position: float) -> None:
        """A cosine decay over the early rounds, and a lower one over the late."""
        if position < self.early_rounds:
            progress, top = position / self.early_rounds, 1.0
        else:
            progress, top = (position - self.early_rounds) / (self.rounds - self.early_rounds), _LATE_RATE
        rate = self.settings.learning_rate * top * (1 + math.cos(math.pi * progress)) / 2
        for group, share in zip(self.optimizer.param_groups, (1, _PRECODER_RATE), strict=True):
            group["lr"] = rate * share

    def _lend(self, state: State, *values: Tensor) -> list[nn.Parameter]:
        """Each realisation has phases of its own, so the optimiser gets one batch's, with their moments."""
        parameters = [nn.Parameter(value.contiguous()) for value in values]
        for name, group, parameter in zip(_TRAINED, self.optimizer.param_groups, parameters, strict=True):
            group["params"] = [parameter]
            if state.extra:
                moments = {key: state.extra[f"{name}.{key}"].to(parameter.device) for key in _MOMENTS}
                self.optimizer.state[parameter] = moments
        return parameters

    def _take_back(self, state: State, shape: tuple[int, ...], order: np.ndarray) -> None:
        """Moves the moments of the starts `order` [B, count] to the state."""
        rows = torch.from_numpy(order + shape[1] * np.arange(shape[0])[:, None]).flatten()
        for name, group in zip(_TRAINED, self.optimizer.param_groups, strict=True):
            for key, moment in self.optimizer.state.pop(group["params"][0]).items():
                state.extra[f"{name}.{key}"] = moment.cpu()[rows] if moment.ndim else moment.cpu()
            group["params"] = [nn.Parameter(self.engine.like.clone())]

"""Adam on the layers' phases and the precoder, interleaved with the SCA step."""

import math

import numpy as np
import torch
from torch import nn

from simtorch.engines.goal import Goal
from simtorch.engines.kernel.scratch import aligned
from simtorch.engines.pool import Pool
from simtorch.methods.method import Batch, Method, State
from simtorch.methods.stages.finish import finish, rescue
from simtorch.methods.stages.starts import eased, random_starts
from simtorch.physics.scenario import Scenario
from simtorch.physics.stack import PhaseLayer
from simtorch.precoding.chains import has_choice
from simtorch.settings.schema import Settings

_PRECODER_RATE = 0.02  # of the phases' rate, for a precoder of unit norm
_LATE_RATE = 0.2  # of the early rate
_PENALTY_WEIGHT = 1.0
_TIGHTEN_EVERY = 10  # steps
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")
_SELECTION_STEPS = 3  # SCA steps a round where there are chains to choose: one cannot switch any off


class Adam(Method):
    """Every round takes Adam steps and then an SCA step on each realisation's leading start.

    In the first half Adam moves the uplink powers, from which the precoder follows, and the poorer starts
    drop out. In the second it moves the precoder itself, and carries on from what the SCA step returns.
    """

    def __init__(self, scenario: Scenario, settings: Settings, threads: int) -> None:
        super().__init__(scenario, settings, threads)
        # They hold the batch at hand, in the kernel's layout, and the kernel's adjoint gives their gradients.
        empty = torch.zeros(0, dtype=torch.float32)
        self.layers = nn.ModuleList(PhaseLayer(empty, scenario.atoms) for _ in range(scenario.geometry.M))
        self.precoder = nn.Parameter(empty)
        self.trained = [*self.layers.parameters(), self.precoder]
        groups = [{"params": self.trained[:-1]}, {"params": self.trained[-1:]}]
        self.optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-12, fused=True)
        self.eased_rounds = self.rounds // 8
        self.early_rounds = self.rounds if scenario.phase_bits else max(1, self.rounds // 2)

    def advance(self, batch: Batch, state: State, number: int) -> None:
        kernel, channels = self.kernel, self.kernel.pack(batch.channels)
        early, last = number < self.early_rounds, number == self.rounds - 1
        goal = Goal(uplink=early and not self.scenario.diagonal)
        if number == 0:
            pool = random_starts(kernel, channels, self.generators(batch, number), self.starts)
        else:
            pool = Pool(channels, *(state.extra[name].numpy() for name in ("x", "active", "multipliers")))
        if number in (0, self.eased_rounds, self.early_rounds):
            state.extra = {}  # a new objective, so new moments
        if number == self.eased_rounds:
            kernel.spread_power(pool)
            pool.reset_multipliers(_PENALTY_WEIGHT)
        if number == self.early_rounds and not self.scenario.diagonal:
            kernel.to_downlink(pool)
        if number < self.eased_rounds:
            values = self._train(eased(pool), goal._replace(floors=False), state.extra, number)
        else:
            values = self._train(pool, goal, state.extra, number)

        order = np.argsort(values, axis=1, kind="stable")[:, : self._survivors(number)]
        pool, index = pool.take(order), (torch.arange(len(order))[:, None], torch.from_numpy(order))
        state.extra = {name: value[index] if value.ndim else value for name, value in state.extra.items()}
        leader = self._sca_step(batch, state, pool, goal.uplink)
        if not early:
            pool = leader
        state.extra |= {
            name: torch.from_numpy(getattr(pool, name)) for name in ("x", "active", "multipliers")
        }
        if last and self.scenario.phase_bits:
            finish(self, batch, state, pool, goal.uplink, 200, self.generators(batch, self.rounds))
        elif last:
            rescue(self, batch, state, leader, np.flatnonzero(state.merit.numpy() < 0))
        if last:
            self.polish(batch, state, iterations=3)

    def _survivors(self, number: int) -> int:
        """All starts for the first half of the early rounds, and then ever fewer."""
        fewest = min(self.starts, 4) if self.scenario.phase_bits else 1
        progress = min(1.0, max(0.0, 2 * (number + 1) / self.early_rounds - 1))
        return round(self.starts * (fewest / self.starts) ** progress)

    def _rate(self, position: float) -> float:
        """A cosine decay over the early rounds, and a lower one over the late."""
        if position < self.early_rounds:
            progress, top = position / self.early_rounds, 1.0
        else:
            progress, top = (position - self.early_rounds) / (self.rounds - self.early_rounds), _LATE_RATE
        return self.settings.learning_rate * top * (1 + math.cos(math.pi * progress)) / 2

    def _train(self, pool: Pool, goal: Goal, moments: dict[str, torch.Tensor], number: int) -> np.ndarray:
        """One round's Adam steps on the pool, in place. Returns the values [B, C] before the last."""
        kernel = self.explorer if number < self.early_rounds else self.kernel
        steps, gradients = self.settings.size("steps"), aligned(*pool.x.shape)
        sizes = [kernel.width] * len(self.layers) + [pool.x.shape[-1] - kernel.phase_count]
        points, slopes = (torch.from_numpy(array).split(sizes, -1) for array in (pool.x, gradients))
        self.optimizer.state.clear()
        for i, (parameter, point) in enumerate(zip(self.trained, points, strict=True)):
            parameter.data = point.clone(memory_format=torch.contiguous_format)
            parameter.grad = torch.empty_like(parameter)
            if moments:
                self.optimizer.state[parameter] = {name: moments[f"{name}.{i}"] for name in _MOMENTS}
        for step in range(steps):
            values = kernel.evaluate(pool, goal, gradients)[0]
            rate = self._rate(number + step / steps)
            self.optimizer.param_groups[0]["lr"] = rate
            self.optimizer.param_groups[1]["lr"] = rate * _PRECODER_RATE * kernel.model.stretch
            for parameter, slope in zip(self.trained, slopes, strict=True):
                assert parameter.grad is not None
                parameter.grad.copy_(slope)
            self.optimizer.step()
            for parameter, point in zip(self.trained, points, strict=True):
                point.copy_(parameter.data)
            if step % _TIGHTEN_EVERY == _TIGHTEN_EVERY - 1:
                kernel.tighten(pool, goal)
        for i, parameter in enumerate(self.trained):
            moments |= {f"{name}.{i}": self.optimizer.state[parameter][name] for name in _MOMENTS}
            parameter.grad, parameter.data = None, parameter.new_zeros(0)
        self.optimizer.state.clear()
        return values

    def _sca_step(self, batch: Batch, state: State, pool: Pool, uplink: bool) -> Pool:
        """Offers the first candidate after an SCA step, and returns it in the downlink form."""
        leader = pool.take(np.zeros((len(pool.x), 1), int))
        if uplink:
            self.kernel.to_downlink(leader)
        phases, precoder = self.designs(leader)
        choosing = has_choice(self.scenario) and not self.scenario.diagonal
        effective = self.stack(batch.channels.unsqueeze(1), phases)
        precoder = self.sca(
            effective, precoder, iterations=_SELECTION_STEPS if choosing else 1, select=choosing
        )
        self.offer(batch, state, None, phases, precoder)
        self.kernel.set_precoder(leader, precoder)
        if choosing:
            leader.active[:] = (precoder != 0).any(-1).numpy()
        return leader

"""The one door to the compiled kernel: modules and tensors on this side, its arrays on the other."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from simtorch.optim.batched import as_rows
from simtorch.optim.threads import in_parallel
from simtorch.physics.scenario import Scenario
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.engine import Engine, Evaluation
from simtorch.shortcuts.kernel import descent, discrete, layout, scratch
from simtorch.shortcuts.kernel.model import in_slots, model_of
from simtorch.shortcuts.kernel.scratch import aligned, padded, planes
from simtorch.shortcuts.loss import QOS_MARGIN, Goal

_ATOMS_A_THREAD = 20_000  # evaluated; handing work to a thread costs about as much
_PAIRS, _FEW_PAIRS = 16, 8  # that L-BFGS remembers in a long descent and a short one; more do not pay
_LONG_DESCENT = 100  # steps


class KernelEngine(Engine):
    """Single precision, on the CPU. A candidate's result depends on neither its batch nor the threads.

    Making one compiles what its scenario needs, or loads that from the cache.

    Args:
        transform: Apply W through a transform across the layer; by default, where that is faster.
    """

    name = "kernel"

    def __init__(self, scenario: Scenario, threads: int = 1, transform: bool | None = None) -> None:
        super().__init__(scenario)
        self._model = model = model_of(scenario, self.usual_w, self.unit, 1 + QOS_MARGIN, transform)
        self._first = len(model.present)  # of the precoder's variables in a row, which follow the phases
        self._size = self._first + padded(2 * model.F * model.L * model.K)
        self._work = [scratch.workspace(model, self._size) for _ in range(threads)]
        self._memory = functools.cache(lambda thread, size, pairs: scratch.memory(size, pairs))
        # The kernel's rates are in nats, its band is 1 Hz wide, and it sends all the time.
        band_hz = scenario.bandwidth_hz if scenario.objective == "ee" else 1
        self._offset = math.log(math.log(2) / (band_hz * (1 - scenario.pilot_share)))
        channels = torch.zeros(1, *scenario.bands, model.K, model.N, dtype=torch.complex128)
        one = self.candidates(channels, torch.zeros(1, 1, model.M, model.N), torch.ones(1, 1, model.L) > 0)
        self.evaluate(one, channels, Goal())
        if scenario.phase_set.states:
            self.anneal(one, channels, Goal(), [], torch.zeros(1, 1, dtype=torch.long))

    def evaluate(self, candidates: Candidates, channels: Tensor, goal: Goal) -> Evaluation:
        _, values, sinrs, gradients = self._do(descent.EVALUATE, candidates, channels, goal)
        return Evaluation(
            values, sinrs, *self._unpack(gradients, candidates.shape, candidates.uplink is not None)
        )

    def descend(
        self, candidates: Candidates, channels: Tensor, goal: Goal, steps: int, hold_phases: bool = False
    ) -> Tensor:
        task = descent.HOLD_PHASES if hold_phases else descent.DESCEND
        items, values, *_ = self._do(task, candidates, channels, goal, steps)
        self._store(items, candidates)
        return values

    def to_downlink(self, candidates: Candidates, channels: Tensor) -> Candidates:
        if candidates.uplink is None:
            return candidates
        items = self._do(descent.TO_DOWNLINK, candidates, channels, Goal())[0]
        precoder = self._unpack(items.x, candidates.shape, uplink=False)[1]
        return candidates.replace(variables=precoder, unit=torch.full_like(candidates.unit, self.unit))

    def anneal(
        self, candidates: Candidates, channels: Tensor, goal: Goal, temperatures: list[float], seeds: Tensor
    ) -> None:
        model, states, items = (
            self._model,
            torch.from_numpy(self._model.arcs[0]),
            self._pack(candidates, channels),
        )
        passed, shape = self.scenario.atoms.transmission(states).numpy(), model.feed_back.shape
        watts = self.scenario.consumption.of_states(states).numpy() * bool(model.state_w.size)
        own = [discrete.Annealing(passed, watts, aligned(*shape), aligned(*shape[1:])) for _ in self._work]
        given = (
            _goal(goal, candidates),
            items,
            np.array(temperatures, float),
            seeds.view(-1).numpy().view(np.uint64),
        )
        self._run(
            len(items.x),
            10 * len(temperatures),
            lambda i, *span: discrete.anneal(model, self._work[i], own[i], *given, *span),
        )
        self._store(items, candidates)

    @torch.no_grad()
    def _pack(self, candidates: Candidates, channels: Tensor) -> layout.Items:
        """A row of x for each candidate. The noise is 1, and powers are in units of the usual one."""
        model, (B, C) = self._model, candidates.shape
        x, variables = aligned(B * C, self._size), as_rows([candidates.variables], B * C)
        phases = candidates.stack.phases.numpy().reshape(B * C, model.M, model.N)
        x[:, : self._first].reshape(B * C, model.M, -1)[..., model.slots] = phases
        x[:, self._first : self._first + variables.shape[1]] = variables * (
            candidates.unit.view(-1, 1) / self.unit
        )
        rows = channels.numpy().reshape(B, model.F, model.K, model.N) * math.sqrt(
            self.usual_w / self.scenario.noise_w
        )
        active, multipliers = (
            each.flatten(0, 1).numpy() for each in (candidates.active, candidates.multipliers)
        )
        return layout.Items(x, planes(in_slots(model, rows)), np.arange(B * C) // C, active, multipliers)

    def _unpack(self, x: np.ndarray, shape: torch.Size, uplink: bool) -> tuple[Tensor, Tensor]:
        """The phases and the variables in rows x, or in their gradients."""
        model, bands = self._model, self.scenario.bands
        phases = torch.from_numpy(x[:, : self._first].reshape(*shape, model.M, -1).take(model.slots, axis=-1))
        own = (*bands, model.K) if uplink else (*bands, model.L, model.K, 2)
        variables = torch.from_numpy(x[:, self._first : self._first + math.prod(own)].copy()).view(
            *shape, *own
        )
        return phases, variables if uplink else torch.view_as_complex(variables)

    @torch.no_grad()
    def _store(self, items: layout.Items, candidates: Candidates) -> None:
        """The multipliers have changed in place."""
        phases, variables = self._unpack(items.x, candidates.shape, candidates.uplink is not None)
        candidates.stack.set_phases(phases)
        candidates.variables.copy_(variables)
        candidates.unit.fill_(self.unit)

    def _do(
        self, task: int, candidates: Candidates, channels: Tensor, goal: Goal, steps: int = 1
    ) -> tuple[layout.Items, Tensor, Tensor, np.ndarray]:
        items, model, shape = self._pack(candidates, channels), self._model, candidates.shape
        values, sinrs = np.empty(len(items.x)), np.empty((len(items.x), model.F, model.K))
        gradients = np.empty((len(items.x), self._size * (task == descent.EVALUATE)), np.float32)
        moving = self._size - self._first if candidates.uplink is None else padded(model.F * model.K)
        moving += self._first * (task != descent.HOLD_PHASES)
        pairs = _FEW_PAIRS if steps < _LONG_DESCENT else _PAIRS
        given = (_goal(goal, candidates), items, task, steps, values, gradients, sinrs)
        self._run(
            len(items.x),
            steps,
            lambda i, *span: descent.run(model, self._work[i], self._memory(i, moving, pairs), *given, *span),
        )
        reached = torch.from_numpy(values).view(shape) + goal.objective * self._offset
        return items, reached, torch.from_numpy(sinrs).view(*shape, *self.scenario.bands, model.K), gradients

    def _run(self, count: int, effort: int, call: Callable[[int, int, int], None]) -> None:
        """Threads take the next span of candidates as they come free, since some converge early."""
        shares = count * effort * self._first * self._model.F // _ATOMS_A_THREAD
        threads = max(1, min(len(self._work), shares))
        pieces = max(1, min(count, threads * min(16, 1 + shares // 40)))
        spans = iter(list(itertools.pairwise(count * piece // pieces for piece in range(pieces + 1))))

        def work(thread: int, _: int) -> None:
            for span in spans:
                call(thread, *span)

        in_parallel(work, pieces, threads)


def _goal(goal: Goal, candidates: Candidates) -> layout.Goal:
    uplink = candidates.uplink is not None
    return layout.Goal(uplink, float(goal.objective), goal.shortfall, goal.limits, goal.qos, goal.gap_penalty)

"""What every design method has in common."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor, nn

from simtorch.engines.kernel.engine import Kernel
from simtorch.engines.pool import Pool
from simtorch.physics.scenario import Scenario
from simtorch.precoding.sca import SCAPrecoder
from simtorch.settings.schema import Settings
from simtorch.streams import Stream, generator

_BLUR = 1 / 18  # of a turn: wider than a measured table's ripples, narrower than its trend


@dataclass(frozen=True)
class Batch:
    """Realisations `index` [B], and the channels [B, K, N] that the base station believes them to have."""

    index: Tensor
    channels: Tensor


@dataclass
class State:
    """All that a batch carries from one round to the next.

    Args:
        phases, precoder, merit: Each realisation's best design so far.
        done: [B], whether it has converged.
        extra: The method's own.
    """

    phases: Tensor
    precoder: Tensor
    merit: Tensor
    done: Tensor
    extra: dict[str, Tensor] = dataclasses.field(default_factory=dict)


def _blurred(scenario: Scenario) -> Scenario:
    table = np.array(scenario.atoms.amplitudes, float)
    smooth = tuple(gaussian_filter1d(table, _BLUR * len(table), mode="wrap").tolist())
    return dataclasses.replace(scenario, atoms=dataclasses.replace(scenario.atoms, amplitudes=smooth))


class Method(nn.Module):
    """A round is a function of the batch, its state and the round's number alone, so a run can resume.

    Args:
        settings: Resolved ones, for the budget and the seed.
    """

    def __init__(self, scenario: Scenario, settings: Settings, threads: int) -> None:
        super().__init__()
        self.scenario, self.settings, self.threads = scenario, settings, threads
        self.starts, self.rounds = settings.size("starts"), settings.size("rounds")
        self.stack = scenario.stack()
        self.kernel = Kernel(scenario, threads)
        # For the wide search: the ripples and steps of a measured atom would trap a descent.
        self.explorer = Kernel(_blurred(scenario), threads) if scenario.atoms.amplitudes else self.kernel
        self.sca = SCAPrecoder(scenario, threads=threads)
        self.optimizer: Any = None  # a method that has a torch optimiser lets Lightning wrap it

    def advance(self, batch: Batch, state: State, number: int) -> None:
        """Runs round `number`, counted from 0, and updates the state."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Compiles, so that no round has to."""
        self.kernel.warm_up()
        shape = (1, self.scenario.K, self.scenario.geometry.L)
        self.sca(torch.ones(shape, dtype=torch.complex128) * self.scenario.noise_w**0.5)

    def empty_state(self, count: int) -> State:
        geometry = self.scenario.geometry
        return State(
            phases=torch.zeros(count, geometry.M, geometry.N, dtype=torch.float64),
            precoder=torch.zeros(count, geometry.L, self.scenario.K, dtype=torch.complex128),
            merit=torch.full((count,), -torch.inf, dtype=torch.float64),
            done=torch.zeros(count, dtype=torch.bool),
        )

    def generators(self, batch: Batch, number: int) -> list[np.random.Generator]:
        return [generator(self.settings.seed, Stream.SEARCH, i, number) for i in batch.index.tolist()]

    def designs(self, pool: Pool) -> tuple[Tensor, Tensor]:
        """The phases and precoders, in double precision, of a pool in the downlink form."""
        phases = torch.from_numpy(self.kernel.phases(pool.x).astype(float))
        return self.scenario.phase_set.nearest(phases), self.kernel.precoder(pool)

    def offer(
        self, batch: Batch, state: State, rows: Tensor | None, phases: Tensor, precoder: Tensor
    ) -> Tensor:
        """Keeps the best of the designs [rows, C, ...] where it beats the state's. Returns their merits."""
        rows = torch.arange(len(state.merit)) if rows is None else rows
        phases = self.scenario.phase_set.nearest(phases)
        if self.scenario.rf_selection:
            precoder = self.sca.prune(precoder)
        effective = self.stack(batch.channels[rows].unsqueeze(1), phases)
        merits = self.scenario.measure(effective, precoder).merit.nan_to_num(nan=-torch.inf)
        merit, column = merits.max(1)
        gains = merit > state.merit[rows]
        winners = gains.nonzero()[:, 0], column[gains]
        state.phases[rows[gains]], state.precoder[rows[gains]] = phases[winners], precoder[winners]
        state.merit[rows[gains]] = merit[gains]
        return merits

    def polish(self, batch: Batch, state: State, iterations: int = 1) -> None:
        """SCA steps in double precision on the best designs, with their chains. They can only gain."""
        effective = self.stack(batch.channels, state.phases)
        precoder = self.sca(effective, state.precoder, iterations=iterations, select=False)
        self.offer(batch, state, None, state.phases.unsqueeze(1), precoder.unsqueeze(1))

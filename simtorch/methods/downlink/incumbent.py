"""The best design so far of each realisation."""

from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.methods.method import Batch
from simtorch.physics.scenario import Scenario
from simtorch.physics.transmitter import Transmitter
from simtorch.shortcuts.chains import has_choice, prune


@dataclass(frozen=True)
class Incumbent:
    """One batch's rows of the run's `Transmitter`.

    Args:
        scenario: What designs are ranked by.
        batch: Its `channels` [B, (F), K, N] are those that the base station believes in.
        keys: [B], the designs' ranking keys.
    """

    transmitter: Transmitter
    rows: slice
    scenario: Scenario
    batch: Batch
    keys: Tensor

    @property
    def channels(self) -> Tensor:
        return self.batch["channels"]

    @property
    def loss(self) -> Tensor:
        """[B], minus the logarithm of the keys, or the shortfall where the QoS is missed."""
        return torch.where(self.keys > 0, -self.keys.log(), -self.keys)

    @property
    def phases(self) -> Tensor:
        return self.transmitter.stack.phases_at(self.rows).detach()

    @property
    def precoder(self) -> Tensor:
        return self.transmitter.precoder.detach()[self.rows]

    @torch.no_grad()
    def keep_best(self, phases: Tensor, precoder: Tensor, rows: Tensor | None = None) -> Tensor:
        """Takes the best of the designs [rows, C, ...] where it beats the present one. Returns their keys.

        An RF chain below the threshold is switched off, if that is no worse.
        """
        scenario, rows = self.scenario, torch.arange(len(self.keys)) if rows is None else rows
        phases = scenario.phase_set.nearest(phases)
        effective = self.transmitter.stack(self.channels[rows].unsqueeze(1), phases)
        keys = scenario.measure(effective, precoder, phases).ranking_key.nan_to_num(nan=-torch.inf)
        if has_choice(scenario):
            pruned = prune(scenario, precoder)
            of_pruned = scenario.measure(effective, pruned, phases).ranking_key
            better = of_pruned >= keys
            precoder = pruned.where(better[(..., *(None,) * (precoder.ndim - 2))], precoder)
            keys = of_pruned.where(better, keys)
        key, column = keys.max(1)
        gains = key > self.keys[rows]
        winners, rows = (gains.nonzero()[:, 0], column[gains]), rows[gains]
        self.transmitter.stack.set_phases(phases[winners], self.rows.start + rows)
        self.precoder[rows], self.keys[rows] = precoder[winners], key[gains]
        return keys

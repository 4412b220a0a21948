"""A digital array, which has no phases: only its precoder and its RF chains are to be found."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.methods.downlink.finish import finish
from simtorch.methods.downlink.selection import switch_chains
from simtorch.methods.method import Stage
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import has_choice
from simtorch.shortcuts.loss import Goal

_SIZES = 8  # of the first sets
_STEPS = 300
_REDRAWN = 0.3  # of the RF chains, in a later round
_PATIENCE = 2  # rounds without a gain


class ChainSearch(DownlinkMethod):
    """What `adam` and `joint` both come to here. Each round is a local search over the set of RF chains.

    The first starts from the strongest elements, and the others from the best set with a part drawn anew.
    """

    idle: Tensor

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.register_buffer("idle", torch.zeros(len(self.done), dtype=torch.long))

    def stages(self) -> list[Stage]:
        return [self.search_chains]

    def search_chains(self) -> None:
        engine, randoms, before = self.engine, self.generators(self.number), self.best.keys.clone()
        candidates = self._redrawn(randoms) if self.number else self._strongest()
        candidates = candidates[candidates.lowest(engine.descend(candidates, self.channels, Goal(), 40), 1)]
        if has_choice(self.scenario):
            switch_chains(engine, candidates, self.channels)
        finish(self, candidates, _STEPS, randoms)
        keys = self.best.keys
        gained = keys - before > 1e-4 * (1 if self.scenario.objective == "custom" else keys.abs())
        self.idle = torch.where(gained, 0, self.idle + 1)
        self.done = (self.idle >= _PATIENCE) | (not has_choice(self.scenario))

    def _strongest(self) -> Candidates:
        """Sets of the strongest elements, from K of them to all."""
        K, N = self.channels.shape[-2:]
        strength = self.channels.abs().square().flatten(1, -2).sum(1)
        sizes = np.geomspace(K, N, _SIZES).round().tolist() if has_choice(self.scenario) else [N]
        sets = strength.argsort(descending=True).argsort()[:, None] < torch.tensor(sizes)[:, None]
        return self.engine.candidates(self.channels, torch.zeros(*sets.shape[:2], 0, N), sets)

    def _redrawn(self, randoms: list[np.random.Generator]) -> Candidates:
        sets = self.best_chains()
        for on, random, done in zip(sets.numpy(), randoms, self.done.tolist(), strict=True):
            count = 0 if done else min(int(np.ceil(_REDRAWN * on.sum())), (~on).sum())
            for chosen in [random.choice(np.flatnonzero(side), count, replace=False) for side in (on, ~on)]:
                on[chosen] ^= True
        return self.from_best().replace(active=sets[:, None])

"""What every design method has in common."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from simtorch.methods.downlink.incumbent import Incumbent
from simtorch.methods.downlink.solvers import Solvers
from simtorch.settings.seeds import Stream, generator
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import present_sets


class Method(nn.Module):
    """The search on one batch of realisations.

    A round is `start_round`, a step of the `optimizer` on `loss` for each item of `steps`, and `end_round`.
    A method without an optimiser needs only the first. A round depends on its number and on the `state_dict`
    of the method, its optimiser and the incumbent alone, so a run can resume.

    Attributes:
        done: [B], whether each realisation has converged.
    """

    done: Tensor
    optimizer: Any = None

    def __init__(self, solvers: Solvers, best: Incumbent) -> None:
        super().__init__()
        self.solvers, self.best, self.channels = solvers, best, best.channels
        self.scenario, self.settings, self.engine = solvers.scenario, solvers.settings, solvers.engine
        self.starts, self.rounds = self.settings.size("starts"), self.settings.size("rounds")
        self.register_buffer("done", torch.zeros(len(best.keys), dtype=torch.bool))

    def start_round(self, number: int) -> None:
        """Rounds count from 0. No gradients are recorded here, nor in `end_round`."""
        raise NotImplementedError

    def steps(self) -> Iterator[dict[str, Any]]:
        """Further arguments of each `optimizer.step`."""
        return iter(())

    def loss(self) -> Tensor:
        """One value for each of the designs that the optimiser moves."""
        raise NotImplementedError

    def end_round(self, number: int) -> None:
        pass

    def warm_up(self) -> None:
        """Builds what the first round would have to."""
        self.solvers.build_sca()

    def generators(self, number: int) -> list[np.random.Generator]:
        """One for each realisation, which depends on the seed, its index and the round alone."""
        indices = range(self.best.rows.start, self.best.rows.stop)
        return [generator(self.settings.seed, Stream.SEARCH, i, number) for i in indices]

    def best_chains(self) -> Tensor:
        """[B, L], the RF chains of the best designs."""
        return present_sets(
            self.scenario, self.engine.feed_norms, self.scenario.power.antennas(self.best.precoder)
        )

    def from_best(self) -> Candidates:
        """A candidate with each best design's phases and RF chains, and equal powers."""
        return self.engine.candidates(self.channels, self.best.phases[:, None], self.best_chains()[:, None])

    def polish(self, iterations: int = 1, rows: Tensor | None = None) -> None:
        """SCA steps in double precision on the best designs, with their RF chains. They can only gain."""
        sca, rows = self.solvers.sca, torch.arange(len(self.done)) if rows is None else rows
        if sca is not None and len(rows):
            phases = self.best.phases[rows]
            effective = self.solvers.stack(self.channels[rows], phases)
            precoder = sca(
                effective, self.best.precoder[rows], iterations=iterations, select=False, phases=phases
            )
            self.best.keep_best(phases.unsqueeze(1), precoder.unsqueeze(1), rows)

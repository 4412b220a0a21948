"""What the methods that take the downlink's shortcuts have in common."""

import torch
from torch import Tensor

from simtorch.methods.downlink.incumbent import Incumbent
from simtorch.methods.downlink.solvers import Solvers
from simtorch.methods.method import Method
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import present_sets


class DownlinkMethod(Method):
    best: Incumbent

    def __init__(self, solvers: Solvers, best: Incumbent) -> None:
        super().__init__(solvers.settings, best)
        self.solvers = solvers
        self.scenario = solvers.scenario
        self.engine = solvers.engine

    @property
    def channels(self) -> Tensor:
        return self.best.channels

    @property
    def limited(self) -> bool:
        """Whether the device lacks some phases."""
        return bool(self.scenario.phase_set.gaps)

    def warm_up(self) -> None:
        self.solvers.build_sca()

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
        sca = self.solvers.sca
        rows = torch.arange(len(self.done)) if rows is None else rows
        if sca is not None and len(rows):
            phases = self.best.phases[rows]
            effective = self.solvers.stack(self.channels[rows], phases)
            precoder = sca(
                effective, self.best.precoder[rows], iterations=iterations, select=False, phases=phases
            )
            self.best.keep_best(phases.unsqueeze(1), precoder.unsqueeze(1), rows)

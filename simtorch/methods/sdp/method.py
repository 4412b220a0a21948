"""The paper's Hybrid-SDP."""

import math

import torch
from torch import Tensor

from simtorch.methods.alternating import Alternating
from simtorch.methods.sdp import layer


class Semidefinite(Alternating):
    """The layers are improved one after another, from the antennas outwards."""

    def warm_up(self) -> None:
        super().warm_up()
        layer.warm_up()

    def improve_phases(self, channels: Tensor, phases: Tensor, precoder: Tensor) -> Tensor:
        scenario, phases = self.scenario, phases.clone()
        scale = scenario.atoms.table[0] / math.sqrt(scenario.noise_w)
        for m in range(scenario.geometry.M):
            improved = layer.improve_layer(
                (scale * self.stack.paths(m, channels, precoder, phases)).contiguous().numpy(),
                phases[:, m].contiguous().numpy(),
                scenario.floor,
                backend=self.settings.sdp_backend,
                tolerance=self.settings.tolerance,
                threads=self.threads,
            )
            phases[:, m] = torch.from_numpy(improved)
        return phases

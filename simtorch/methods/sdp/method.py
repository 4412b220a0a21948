"""The paper's Hybrid-SDP."""

import math
from typing import Any

import torch
from torch import Tensor

from simtorch.methods.alternating import Alternating
from simtorch.settings.errors import InputError
from simtorch.shortcuts.placing import trial_input


class Semidefinite(Alternating):
    """The layers are improved one after another, from the antennas outwards."""

    @property
    def paths(self) -> Any:
        return self.solvers.stack.paths

    def warm_up(self) -> None:
        super().warm_up()
        self._check_paths()
        _layer_solver().warm_up()

    def phase_step(self, rows: Tensor) -> None:
        scenario, (channels, phases, precoder) = self.scenario, self.designs(rows)
        scale = scenario.atoms.table[0] / math.sqrt(scenario.noise_w)
        for m in range(scenario.geometry.M):
            improved = _layer_solver().improve_layer(
                (scale * self.paths(m, channels, precoder, phases)).contiguous().numpy(),
                phases[:, m].contiguous().numpy(),
                scenario.sinr_min,
                backend=self.settings.sdp_backend,
                tolerance=self.settings.tolerance,
                threads=self.solvers.threads,
            )
            phases[:, m] = torch.from_numpy(improved)
        self.iterate.stack.set_phases(phases, rows)

    def _check_paths(self) -> None:
        """The SDP takes the gains to be a sum over one layer's meta-atoms, of exp(jφ) times a path."""
        scenario, (channels, phases) = self.scenario, trial_input(self.scenario, 1)
        precoder = torch.ones(1, scenario.geometry.L, scenario.K, dtype=torch.complex128)
        gains = (self.solvers.stack(channels, phases) @ precoder).abs()
        summed = self.paths(0, channels, precoder, phases) @ (1j * phases[0, 0]).exp()
        if (scenario.atoms.table[0] * summed.abs() - gains).norm() > 1e-6 * gains.norm():
            raise InputError("method=sdp cannot honour an edited stack or meta-atom. Use adam, joint or pga.")


def _layer_solver() -> Any:
    try:
        from simtorch.methods.sdp import layer
    except ImportError as error:
        raise InputError(f"method=sdp needs Numba ({error}). Reinstall it, or use another method.") from error
    return layer

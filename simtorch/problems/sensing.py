"""Integrated sensing and communication: the downlink, which must also light some targets."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor

from simtorch.physics.metrics import squared
from simtorch.physics.power import watts
from simtorch.physics.scenario import Scenario
from simtorch.problems.constraints import at_least
from simtorch.problems.downlink import Downlink
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown


class Sensing(Downlink):
    """Towards each target, EIRP = 4π · (a meta-atom's area) · cos θ · ‖a G W1 P‖² must reach a bound.

    The steering vector is a_n = exp(−j2π (x_n sin az cos el + y_n sin el)), and cos θ = cos az cos el.

    Args:
        targets_deg: [[azimuth, elevation], ...], from the axis.
        eirp_dbm: The bound.
    """

    axes: ClassVar = {"channels": "SKN"}
    towards_targets: Tensor

    def __init__(
        self,
        scenario: Scenario,
        batch: int,
        targets_deg: Sequence[Sequence[float]] = ((30, 0),),
        eirp_dbm: float = 35.0,
        **keys: Any,
    ) -> None:
        super().__init__(scenario, batch, **keys)
        self.least_eirp_w = watts(eirp_dbm)
        self.targets_deg = _directions(targets_deg)
        self.register_buffer("towards_targets", self.steering(self.targets_deg))

    def forward(self, channels: Tensor, **arrays: Tensor) -> dict[str, Any]:
        outputs = super().forward(channels, **arrays)
        eirp_w = self.eirp_w(self.towards_targets)
        constraints = outputs.get("constraints", {}) | {"eirp": at_least(eirp_w, self.least_eirp_w)}
        return outputs | {"constraints": constraints, "eirp_w": eirp_w}

    def steering(self, directions_deg: Tensor) -> Tensor:
        """[1, T, N]: for directions [T, 2], the rows whose received power is the EIRP."""
        geometry = self.scenario.geometry
        azimuth, elevation = directions_deg.double().deg2rad().T
        across = torch.stack([azimuth.sin() * elevation.cos(), elevation.sin()], 1)
        gains = 4 * math.pi * geometry.area_wl2 * (azimuth.cos() * elevation.cos()).clamp(min=0)
        rows = gains.sqrt()[:, None] * torch.exp(-2j * math.pi * across @ (geometry.atoms().T + 0j))
        if self.scenario.scattering is not None:  # it is the currents on a coupled face that radiate
            rows = rows @ torch.tensor(self.scenario.scattering.currents)
        return rows.unsqueeze(0)

    def eirp_w(self, steering: Tensor) -> Tensor:
        """[B, T]."""
        return squared(self.stack(steering) @ self.precoder()).sum(-1)


def _directions(targets_deg: Any) -> Tensor:
    try:
        directions = torch.tensor(targets_deg, dtype=torch.float64)
    except (TypeError, ValueError):
        directions = torch.zeros(0)
    if directions.ndim != 2 or directions.shape[1] != 2 or not (directions.abs() < 90).all():
        raise InputError(
            f"problem.targets_deg={shown(targets_deg)} is not valid: give an azimuth and an elevation "
            "between -90 and 90 for each target, such as '[[40,0],[-20,15]]'."
        )
    return directions

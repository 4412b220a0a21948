"""Cell-free: several access points, each with a stack of its own, serve all the users together."""

from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from simtorch.channels.fading import Fading
from simtorch.physics.metrics import rates_of, sinr
from simtorch.physics.scenario import Scenario
from simtorch.problems.counts import check_count
from simtorch.problems.problem import Problem
from simtorch.settings.errors import InputError


class CellFree(Problem):
    """User k gets Σ_a h_ak G_a W1 P_a. Each access point has its own power limits and consumption.

    Args:
        access_points: A, their number.
    """

    axes: ClassVar = {"channels": "SAKN"}
    axis_keys: ClassVar = {"A": "access_points"}

    def __init__(self, scenario: Scenario, batch: int, access_points: int = 3) -> None:
        super().__init__(scenario, batch)
        check_count("access_points", access_points, least=1)
        self.stacks: Any = nn.ModuleList(self.new_stack() for _ in range(access_points))
        self.precoders = nn.ModuleList(self.new_precoder() for _ in range(access_points))

    def forward(self, channels: Tensor) -> dict[str, Any]:
        """Channels are [B, A, K, N]."""
        effective = torch.stack([stack(channels[:, a]) for a, stack in enumerate(self.stacks)], 1)
        phases = torch.stack([stack.phases for stack in self.stacks], 1)
        precoder = torch.stack([precoder() for precoder in self.precoders], 1)
        gains = (effective @ precoder).sum(1)
        repeated_w = (len(self.stacks) - 1) * self.scenario.power.users_w  # each device is paid once
        return {
            "rates": rates_of(sinr(gains, self.scenario.noise_w)),
            "consumed_w": self.consumption(precoder, phases).sum(1) - repeated_w,
            "phases": phases,
            "precoder": precoder,
        }

    def draw(self, fading: Fading) -> dict[str, np.ndarray]:
        """The access points stand evenly on a circle round the users, and face its centre.

        The first is where the downlink's station is. Positions are seen from it.
        """
        users_m, centre_m = fading.users(), fading.centre_m
        angles = 2 * np.pi * np.arange(len(self.stacks)) / len(self.stacks)
        seen_m = [_turned(users_m, centre_m, -angle) for angle in angles]
        return {
            "channels": np.stack([fading.channels(positions_m) for positions_m in seen_m]),
            "user_positions_m": users_m,
            "access_point_positions_m": np.stack([_turned(np.zeros(3), centre_m, angle) for angle in angles]),
        }

    def check_sizes(self) -> None:
        K, chains = self.scenario.K, len(self.stacks) * self.scenario.geometry.L
        if chains < K:
            raise InputError(
                f"K={K} is above the {chains} RF chains of all the access points, and each user needs one. "
                "Raise L or problem.access_points, or lower K."
            )


def _turned(positions_m: np.ndarray, centre_m: np.ndarray, angle: float) -> np.ndarray:
    """About the vertical through the centre."""
    cos, sin = np.cos(angle), np.sin(angle)
    return centre_m + (positions_m - centre_m) @ np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])

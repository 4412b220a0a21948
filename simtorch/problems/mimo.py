"""The downlink to users with several antennas."""

import math
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from simtorch.channels.fading import Fading
from simtorch.physics.scenario import Scenario
from simtorch.problems.counts import check_count
from simtorch.problems.problem import Problem
from simtorch.settings.errors import InputError


class MIMO(Problem):
    """Each user has R antennas and gets D streams. It treats the other users' streams as noise.

        rate_k = log2 det(I + all streams' covariance / σ²) − log2 det(I + the others' covariance / σ²)

    Args:
        user_antennas: R.
        user_streams: D. The precoder has K · D columns, user by user.
    """

    axes: ClassVar = {"channels": "SKRN"}
    axis_keys: ClassVar = {"R": "user_antennas"}
    of_others: Tensor

    def __init__(self, scenario: Scenario, batch: int, user_antennas: int = 2, user_streams: int = 1) -> None:
        super().__init__(scenario, batch)
        check_count("user_antennas", user_antennas, least=1)
        check_count("user_streams", user_streams, least=1)
        self.user_antennas = user_antennas
        self.user_streams = user_streams
        self.stack = self.new_stack()
        self.precoder = self.new_precoder(scenario.K * user_streams)
        users = torch.arange(scenario.K)
        self.register_buffer("of_others", users.repeat_interleave(user_streams) != users[:, None, None])

    def forward(self, channels: Tensor) -> dict[str, Any]:
        """Channels are [B, K, R, N]."""
        precoder = self.precoder()
        gains = self.stack(channels) @ precoder.unsqueeze(1) / math.sqrt(self.scenario.noise_w)
        rates = _capacity(gains) - _capacity(gains * self.of_others)
        return {"rates": rates, "consumed_w": self.consumption(precoder, self.stack.phases)}

    def draw(self, fading: Fading) -> dict[str, np.ndarray]:
        """Each user's antennas are in a horizontal line, half a wavelength apart."""
        offsets_m = np.zeros((self.user_antennas, 3))
        offsets_m[:, 0] = (
            (np.arange(self.user_antennas) - (self.user_antennas - 1) / 2) * fading.wavelength_m / 2
        )
        antennas_m = fading.users()[:, None] + offsets_m
        return {"channels": fading.channels(antennas_m.reshape(-1, 3)).reshape(*antennas_m.shape[:2], -1)}

    def check_sizes(self) -> None:
        K, L, D = self.scenario.K, self.scenario.geometry.L, self.user_streams
        if K * D > L:
            raise InputError(
                f"K={K} users with problem.user_streams={D} need {K * D} RF chains, and there are {L}. "
                "Raise L, or lower one of them."
            )
        if self.user_antennas < D:
            raise InputError(
                f"problem.user_streams={D} is above problem.user_antennas={self.user_antennas}, and each "
                "stream needs an antenna. Change one of them."
            )


def _capacity(gains: Tensor) -> Tensor:
    """log2 det(I + A A^H), of A [..., R, streams]."""
    identity = torch.eye(gains.shape[-2], device=gains.device)
    return torch.linalg.slogdet(identity + gains @ gains.mH).logabsdet / math.log(2)

"""Physical-layer security: the downlink, with eavesdroppers listening."""

from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from simtorch.channels.fading import Fading
from simtorch.physics.metrics import rates_of, squared
from simtorch.physics.scenario import Scenario
from simtorch.problems.counts import check_count
from simtorch.problems.downlink import Downlink

_DISTANCE_M = 2.0  # from a drawn eavesdropper to its user


class Secrecy(Downlink):
    """rate_k = max(0, user k's rate − the best eavesdropper's rate for that stream).

    Eavesdroppers do not collude, and treat the other streams as noise.

    Args:
        eavesdroppers: E, their number.
        noise_streams: Further columns of the precoder, after the users'. They carry nothing, and cost power.
    """

    axes: ClassVar = {"channels": "SKN", "eavesdropper_channels": "SEN"}
    axis_keys: ClassVar = {"E": "eavesdroppers"}
    without: ClassVar = {"noise_streams": 0}

    def __init__(
        self, scenario: Scenario, batch: int, eavesdroppers: int = 2, noise_streams: int = 1, **keys: Any
    ) -> None:
        super().__init__(scenario, batch, **keys)
        check_count("eavesdroppers", eavesdroppers, least=1)
        check_count("noise_streams", noise_streams, least=0)
        self.eavesdroppers = eavesdroppers
        self.precoder = self.new_precoder(scenario.K + noise_streams)

    def forward(self, channels: Tensor, eavesdropper_channels: Tensor, **arrays: Tensor) -> dict[str, Any]:  # type: ignore[override]
        outputs = super().forward(channels, **arrays)
        leaked = self.leaked_rates(eavesdropper_channels)
        rates = outputs["rates"] - leaked
        if not self.training:  # a rate that is clipped has no gradient
            rates = rates.clamp(min=0)
        return outputs | {"rates": rates, "user_rates": outputs["rates"], "eavesdropper_rates": leaked}

    def leaked_rates(self, eavesdropper_channels: Tensor) -> Tensor:
        """[B, K], the best eavesdropper's rate for each user's stream."""
        return self.largest(self.overheard_rates(eavesdropper_channels), dim=1)

    def overheard_rates(self, eavesdropper_channels: Tensor) -> Tensor:
        """[B, E, K], each eavesdropper's rate for each user's stream."""
        heard_w = squared(self.stack(eavesdropper_channels) @ self.precoder())
        K, streams = self.scenario.K, heard_w.shape[-1]
        others_w = heard_w @ (1 - torch.eye(streams, K).to(heard_w))
        return rates_of(heard_w[..., :K] / (others_w + self.scenario.noise_w))

    def draw(self, fading: Fading) -> dict[str, np.ndarray]:
        """Eavesdropper e stands 2 m from user e mod K, in a random horizontal direction."""
        users_m = fading.users()
        channels = fading.channels(users_m)
        angles = 2 * np.pi * fading.random.random(self.eavesdroppers)
        offsets_m = _DISTANCE_M * np.stack([np.cos(angles), np.zeros_like(angles), np.sin(angles)], 1)
        positions_m = users_m[np.arange(self.eavesdroppers) % len(users_m)] + offsets_m
        return {"channels": channels, "eavesdropper_channels": fading.channels(positions_m)}

"""Rate-splitting multiple access: the downlink with a stream that every user decodes."""

from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from simtorch.physics.metrics import rates_of, sinr, squared
from simtorch.physics.scenario import Scenario
from simtorch.problems.problem import Problem


class RateSplitting(Problem):
    """Every user first decodes the common stream, whose rate is the worst user's, and takes it off.

        rate_k = private rate_k + share_k · common rate, with shares that are not negative and sum to 1.

    The precoder has K + 1 columns, the common stream last. K may exceed L.

    Args:
        common_stream: False gives the scheme without it, to compare with.
    """

    without: ClassVar = {"common_stream": False}

    def __init__(self, scenario: Scenario, batch: int, common_stream: bool = True) -> None:
        super().__init__(scenario, batch)
        self.stack = self.new_stack()
        self.precoder = self.new_precoder(scenario.K + bool(common_stream))
        # The shares are their squares, which reach 0 where a softmax does not.
        self.share_roots = nn.Parameter(1 + torch.rand(batch, scenario.K))

    def forward(self, channels: Tensor) -> dict[str, Any]:
        K, noise_w = self.scenario.K, self.scenario.noise_w
        precoder = self.precoder()
        gains = self.stack(channels) @ precoder
        received_w = squared(gains)
        private_rates = rates_of(sinr(gains[..., :K], noise_w))
        common_sinr = received_w[..., K:].sum(-1) / (received_w[..., :K].sum(-1) + noise_w)
        common_rate = self.smallest(rates_of(common_sinr))
        share = nn.functional.normalize(self.share_roots.square(), p=1, dim=-1)
        return {
            "rates": private_rates + share * common_rate.unsqueeze(-1),
            "consumed_w": self.consumption(precoder, self.stack.phases),
            "common_share": share,
            "common_rate": common_rate,
            "private_rates": private_rates,
        }

    def check_sizes(self) -> None:
        """Any will do: the common stream serves users who have no RF chain to themselves."""

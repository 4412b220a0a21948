"""The uplink: the users send, and the station receives through the stack."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from simtorch.physics.power import watts
from simtorch.physics.scenario import Scenario
from simtorch.problems.problem import Problem


class Uplink(Problem):
    """User k sends at p_k, and the station combines by MMSE, with the noise at its antennas.

        rate_k = −log2 [(I + F F^H / σ²)⁻¹]_kk, where row k of F is √p_k h_k G W1.

    All L RF chains are on, and the users' amplifiers consume Σ_k p_k / η.

    Args:
        user_max_dbm: The limit on each user's transmit power.
    """

    ignores: ClassVar = ("Pmax_dbm", "Pl_dbm")
    refuses: ClassVar = ("precoder", "element_gain_db")  # an amplifier before the combiner would add noise

    def __init__(self, scenario: Scenario, batch: int, user_max_dbm: float = 30.0) -> None:
        super().__init__(scenario, batch)
        self.stack = self.new_stack()
        self.user_max_w = watts(user_max_dbm)
        self.backoff = nn.Parameter(torch.rand(batch, scenario.K))  # 0 is full power

    def forward(self, channels: Tensor) -> dict[str, Any]:
        scenario, L = self.scenario, self.scenario.geometry.L
        user_w = self.user_max_w / torch.cosh(self.backoff).square()
        arriving = self.stack(channels) * (user_w / scenario.noise_w).sqrt().unsqueeze(-1)
        identity = torch.eye(scenario.K, device=channels.device)
        errors = torch.linalg.inv_ex(identity + arriving @ arriving.mH).inverse
        rates = -errors.diagonal(dim1=-2, dim2=-1).real.log() / math.log(2)
        silent = user_w.new_zeros(len(user_w), L)
        station_w = scenario.consumption(silent, torch.full_like(silent[:, 0], L), self.stack.phases)
        return {
            "rates": rates,
            "consumed_w": station_w + user_w.sum(-1) / scenario.power.eta,
            "user_w": user_w,
        }

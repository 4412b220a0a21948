"""The problem of arXiv 2504.15737: one station's downlink to users of one antenna."""

from typing import Any, ClassVar

from torch import Tensor

from simtorch.physics.objectives import Metrics
from simtorch.physics.scenario import Scenario
from simtorch.problems.problem import Problem


class Downlink(Problem):
    """L antennas send K streams through the stack, y = H G W1 P s + n, with G = Φ_M W … W Φ_1.

        maximise    EE = bandwidth · Σ_k log2(1 + SINR_k) / P_total, over the phases and the precoder P
        where       SINR_k = |h_k G W1 p_k|² / (Σ_{j≠k} |h_k G W1 p_j|² + σ²)
                    P_total = P_static + P_RF · (active RF chains) + ‖P‖² / η
        subject to  SINR_k ≥ the minimum, ‖P‖² ≤ P_max, and each antenna's power ≤ P_l.

    The precoder keeps both power limits by its form. The keys choose the objective and the minimum SINRs.
    """

    axes: ClassVar = {"channels": "SFKN"}

    def __init__(self, scenario: Scenario, batch: int) -> None:
        super().__init__(scenario, batch)
        self.stack: Any = self.new_stack()
        self.precoder: Any = self.new_precoder()

    def forward(self, channels: Tensor) -> dict[str, Any]:
        """Channels are [B, (F), K, N], whose row k is h_k^H."""
        link = self.measure(self.stack(channels))
        return {"rates": link.rates, "consumed_w": link.consumed_w}

    def measure(self, effective: Tensor) -> Metrics:
        """The SINRs, the rates and P_total, of the effective channel H G W1."""
        return self.scenario.measure(effective, self.precoder(), self.stack.phases)

    def details(self, channels: Tensor) -> dict[str, Tensor]:
        link = self.measure(self.stack(channels))
        return {"sinr": link.sinr, "consumed_parts_w": link.consumed_parts_w}

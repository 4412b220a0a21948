"""The paper's problem as a user would copy it, so that it gets no shortcut."""

from typing import Any

from torch import Tensor

import simtorch


class Copied(simtorch.Problem):
    def __init__(self, scenario: Any, batch: int) -> None:
        super().__init__(scenario, batch)
        self.stack: Any = self.new_stack()
        self.precoder: Any = self.new_precoder()

    def forward(self, channels: Tensor) -> dict[str, Any]:
        link = self.scenario.measure(self.stack(channels), self.precoder(), self.stack.phases)
        return {"rates": link.rates, "consumed_w": link.consumed_w}

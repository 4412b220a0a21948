from pathlib import Path

import numpy as np
import pytest

from simtorch import draw_channels
from simtorch.studies import workers


@pytest.fixture
def undrawn(monkeypatch):
    """Rendering the figures takes longer than a tiny study."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: Path(path).touch())


@pytest.fixture
def in_process(monkeypatch):
    """A study's points are solved here: starting a worker takes longer than all the points of a test."""

    def solve(_, points, threads):
        return ((point, workers._attempt(point, threads)) for point in points)

    monkeypatch.setattr(workers.Workers, "solve", solve)


_PROBLEMS = """
import torch

import simtorch


class Neighbourly(simtorch.Problem):
    def __init__(self, scenario, batch, leak_dbm: float = -100.0):
        super().__init__(scenario, batch)
        self.stack, self.precoder = self.new_stack(), self.new_precoder()
        self.leak_w = 10 ** (leak_dbm / 10) / 1e3

    def forward(self, channels, neighbour_channels):
        precoder = self.precoder()
        link = self.scenario.measure(self.stack(channels), precoder, self.stack.phases)
        leak_w = (self.stack(neighbour_channels) @ precoder).abs().square().sum(-1)
        return {
            "rates": link.rates,
            "consumed_w": link.consumed_w,
            "constraints": {"leak": simtorch.at_most(leak_w, self.leak_w)},
            "leak_w": leak_w,
        }


class Harvest(simtorch.Problem):
    def __init__(self, scenario, batch, efficiency: float = 0.5):
        super().__init__(scenario, batch)
        self.stack, self.precoder = self.new_stack(), self.new_precoder(1)
        self.efficiency = efficiency

    def forward(self, channels):
        received_w = (self.stack(channels) @ self.precoder()).abs().square().sum((1, 2))
        return {"objective": self.efficiency * received_w}


class Layered(Harvest):
    def forward(self, channels):
        return super().forward(channels) | {"first_layer": self.stack.phases[:, 0]}


class Stackless(simtorch.Problem):
    # No sine reaches `least`, so the best design misses it by a known factor.
    def __init__(self, scenario, batch, least: float = 2.0):
        super().__init__(scenario, batch)
        self.angle, self.least = torch.nn.Parameter(torch.rand(batch)), least

    def forward(self, channels):
        height = self.angle.sin()
        return {"objective": -height, "constraints": {"height": simtorch.at_least(height, self.least)}}


class Cooled(simtorch.problems.Downlink):
    def forward(self, channels):
        outputs = super().forward(channels)
        return outputs | {"consumed_w": 2 * outputs["consumed_w"]}


class SecureSensing(simtorch.problems.Sensing, simtorch.problems.Secrecy):
    pass


class OwnStack(simtorch.SIMStack):
    pass
"""


@pytest.fixture
def own_problems(here):
    """A user's `mine.py` and `mine.npz`, for two users and four meta-atoms."""
    Path("mine.py").write_text(_PROBLEMS)
    sizes = {"N": 4, "samples": 3}
    neighbours = draw_channels(K=1, seed=1, **sizes)
    np.savez("mine.npz", channels=draw_channels(K=2, **sizes), neighbour_channels=neighbours)

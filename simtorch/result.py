"""The designs that a job ends with, and what they achieve."""

from dataclasses import dataclass

import numpy as np
import torch

from simtorch.physics.scenario import Scenario
from simtorch.settings.schema import Settings

_SCORED_AT_ONCE = 2**20  # channel entries; it bounds the memory


@dataclass(frozen=True, kw_only=True)
class Result:
    """One design for each realisation, scored in double precision on the true channels.

    Args:
        channels: [S, K, N], row k is h_k^H.
        phases: [S, M, N], radians in [0, 2π). Layer 0 faces the antennas; atoms run row by row.
        precoder: [S, L, K], in √W. The row of a chain that is off is zero.
        ee: [S], bit/J.
        se: [S], bit/s/Hz, summed over the users.
        sinr: [S, K], linear.
        feasible: [S]. Where it is False, the design is the one of least summed shortfall that was found.
        history: After each round, the means `ee` (bit/J), `ee_served`, `se`, `active_rf` and `outage`, the
            spread `ee_served_std` over the realisations, and the `seconds` spent so far.
        stopped: Why it ended.
    """

    settings: Settings
    channels: np.ndarray
    phases: np.ndarray
    precoder: np.ndarray
    ee: np.ndarray
    se: np.ndarray
    active_rf: np.ndarray
    sinr: np.ndarray
    feasible: np.ndarray
    history: dict[str, np.ndarray]
    solve_seconds: float
    stopped: str

    @property
    def ee_served(self) -> np.ndarray:
        """[S], bit/J: the EE, or 0 where a floor is missed."""
        return self.ee * self.feasible

    def summary(self) -> dict[str, float]:
        return {
            "ee_mean": float(self.ee.mean()),
            "ee_served": float(self.ee_served.mean()),
            "se_mean": float(self.se.mean()),
            "active_rf_mean": float(self.active_rf.mean()),
            "outage": float((~self.feasible).mean()),
            "solve_seconds": self.solve_seconds,
        }


class Scorer:
    """Scores designs by the plain forward model."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.stack = scenario, scenario.stack()

    def __call__(
        self, channels: np.ndarray, phases: np.ndarray, precoder: np.ndarray
    ) -> dict[str, np.ndarray]:
        """`ee`, `se`, `active_rf`, `sinr` and `feasible`."""
        size, parts = max(1, _SCORED_AT_ONCE // channels[0].size), []
        for start in range(0, len(channels), size):
            h, phi, p = (
                torch.from_numpy(array[start : start + size]) for array in (channels, phases, precoder)
            )
            parts.append(self.scenario.measure(self.stack(h, phi), p))
        names = ("ee", "se", "active_rf", "sinr", "feasible")
        return {name: torch.cat([getattr(part, name) for part in parts]).numpy() for name in names}


def means(scores: dict[str, np.ndarray]) -> dict[str, float]:
    """One round's entry of the history, but for its time."""
    values = scores | {"ee_served": scores["ee"] * scores["feasible"], "outage": ~scores["feasible"]}
    entry = {key: float(values[key].mean()) for key in ("ee", "ee_served", "se", "active_rf", "outage")}
    return entry | {"ee_served_std": float(values["ee_served"].std())}


def curves(history: list[dict[str, float]]) -> dict[str, np.ndarray]:
    return {key: np.array([entry[key] for entry in history]) for key in history[0]}

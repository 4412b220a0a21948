"""The designs that a job ends with, and what they achieve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from simtorch.physics.atoms import wrap
from simtorch.physics.metrics import rates_of
from simtorch.physics.objectives import Metrics
from simtorch.physics.scenario import Scenario
from simtorch.physics.transmitter import Transmitter
from simtorch.settings.pilots import share
from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream, generator

_SCORED_AT_ONCE = 2**20  # channel entries; it bounds the memory


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """One design for each realisation, scored in double precision on the true channels.

    With F > 1 sub-bands, `channels`, `precoder` and `sinr` have an axis F after S.

    Args:
        channels: [S, K, N], row k is h_k^H.
        phases: [S, M, N], radians in [0, 2π). Layer 0 faces the antennas; meta-atoms run row by row.
        phase_errors: [S, M, N] with `phase_error_deg`. Every score is then of `phases + phase_errors`.
        precoder: [S, L, K], in √W. The row of an RF chain that is off is zero.
        ee: [S], bit/J.
        se: [S], bit/s/Hz, summed over the users.
        sinr: [S, K], linear.
        rates: [S, K], bit/s/Hz.
        objective: [S], the value that was maximised; for `power`, minus the watts.
        consumed_parts_w: [S, 5], what the station, the surface, the users, the RF chains and the amplifiers
            consume.
        pilot_stages: With `csi=pilots`, the slots through random phases and through the designed ones. `ee`,
            `se` and `rates` are net of them.
        channel_estimates: [S, K, N] with `csi=pilots`, after both stages.
        feasible: [S]. Where it is False, the design is the one of least summed shortfall that was found.
        history: After each round, the means `ee` (bit/J), `ee_served`, `se`, `active_rf` and `outage`, the
            spread `ee_served_std` over the realisations, and the `seconds` spent so far. `objective` is the
            mean over the realisations that are served, or over all if none is.
        stopped: Why it ended.
        engine: `torch` or `kernel`.
        solved_by: Names the code that found the designs, where that is known.
        notices: What the search has to tell.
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
    rates: np.ndarray = field(default_factory=lambda: np.empty(0))
    objective: np.ndarray = field(default_factory=lambda: np.empty(0))
    consumed_parts_w: np.ndarray = field(default_factory=lambda: np.empty(0))
    phase_errors: np.ndarray | None = None
    pilot_stages: tuple[int, int] = (0, 0)
    channel_estimates: np.ndarray | None = None
    engine: str = "kernel"
    solved_by: str = ""
    notices: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        """Format 1 stored no rates, and its objective was the EE or the SE."""
        if not self.rates.size:
            vars(self)["rates"] = rates_of(torch.tensor(self.sinr), self.sinr.ndim > 2).numpy()
        if not self.objective.size:
            vars(self)["objective"] = self.se if self.settings.objective == "se" else self.ee

    @classmethod
    def of(cls, transmitter: Transmitter, settings: Settings, channels: np.ndarray, **how: Any) -> "Result":
        """A module's designs, scored on the true channels, and how they were found."""
        phases, precoder = (
            each.detach().numpy() for each in (transmitter.stack.phases, transmitter.precoder)
        )
        return cls(
            settings=settings,
            channels=channels,
            phases=phases,
            precoder=precoder,
            phase_errors=phase_errors(transmitter.scenario, len(channels)),
            **score(transmitter, channels),
            **how,
        )

    def __repr__(self) -> str:
        means, (_, M, N), (L, K) = self.summary(), self.phases.shape, self.precoder.shape[-2:]
        return (
            f"Result({self.settings.method}: M={M}, N={N}, L={L}, K={K}, S={len(self.ee)}\n"
            f"  EE {means['ee_mean'] / 1e6:.4g} Mbit/J (served: {means['ee_served'] / 1e6:.4g}), "
            f"SE {means['se_mean']:.4g} bit/s/Hz, {means['active_rf_mean']:.2f} RF chains, "
            f"outage {means['outage']:.0%})"
        )

    @property
    def ee_served(self) -> np.ndarray:
        """[S], bit/J: the EE, or 0 where a minimum SINR is missed."""
        return self.ee * self.feasible

    @property
    def pilot_slots(self) -> int:
        return sum(self.pilot_stages)

    @property
    def pilot_share(self) -> float:
        """Of the time."""
        return share(self.settings, self.pilot_slots)

    @property
    def device_phases(self) -> np.ndarray:
        """The phases in the convention exp(+jωt) of hardware and simulators, in [0, 2π)."""
        return wrap(-torch.tensor(self.phases)).numpy()

    @property
    def device_precoder(self) -> np.ndarray:
        """The precoder that goes with `device_phases`."""
        return self.precoder.conj()

    def summary(self) -> dict[str, float]:
        return {
            "ee_mean": float(self.ee.mean()),
            "ee_served": float(self.ee_served.mean()),
            "se_mean": float(self.se.mean()),
            "active_rf_mean": float(self.active_rf.mean()),
            "outage": float((~self.feasible).mean()),
            "solve_seconds": self.solve_seconds,
        }


def phase_errors(scenario: Scenario, count: int) -> np.ndarray | None:
    """[count, M, N], those of the first realisations. No search sees them."""
    if not scenario.phase_error_rad:
        return None
    shape = (scenario.geometry.M, scenario.geometry.N)
    randoms = (generator(scenario.seed, Stream.PHASE_ERROR, i) for i in range(count))
    return np.stack([random.normal(0, scenario.phase_error_rad, shape) for random in randoms])


@torch.no_grad()
def score(transmitter: Transmitter, channels: np.ndarray) -> dict[str, Any]:
    """The fields of `Result` that are scores, by the module's `forward`, with the scenario's phase errors."""
    if (errors := phase_errors(transmitter.scenario, len(channels))) is not None:
        transmitter = transmitter.rows(slice(None))
        transmitter.phase_errors = torch.from_numpy(errors)
    size = max(1, _SCORED_AT_ONCE // channels[0].size)
    spans = (slice(start, start + size) for start in range(0, len(channels), size))
    parts = [scores_of(transmitter.rows(rows)(channels[rows])) for rows in spans]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def scores_of(metrics: Metrics) -> dict[str, np.ndarray]:
    names = ("ee", "se", "active_rf", "sinr", "feasible", "rates", "objective", "consumed_parts_w")
    return {name: getattr(metrics, name).detach().numpy() for name in names}


def means(scores: dict[str, np.ndarray]) -> dict[str, float]:
    """One round's entry of the history, but for its time."""
    served = scores["feasible"]
    values = scores | {"ee_served": scores["ee"] * served, "outage": ~served}
    entry = {key: float(values[key].mean()) for key in ("ee", "ee_served", "se", "active_rf", "outage")}
    counted = scores["objective"][served] if served.any() else scores["objective"]
    return entry | {"ee_served_std": float(values["ee_served"].std()), "objective": float(counted.mean())}


def curves(history: list[dict[str, float]]) -> dict[str, np.ndarray]:
    return {key: np.array([entry[key] for entry in history]) for key in history[0] if key in history[-1]}

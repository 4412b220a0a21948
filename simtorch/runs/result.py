"""The designs that a job ends with, and what they achieve."""

import dataclasses
from collections.abc import Mapping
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

SCORED_AT_ONCE = 2**20  # channel entries; it bounds the memory
PARAMETERS, WORST = "parameters.", "constraints."  # how the names of two kinds of further arrays begin
PER_DESIGN = ("ee", "se", "active_rf", "feasible", "objective")
ARRAYS = ("channels", "phases", "precoder", *PER_DESIGN, "sinr", "rates", "consumed_parts_w")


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
        further: Another problem's own entries, its `parameters.NAME` and its `constraints.NAME`. An entry is
            an attribute too.
        lacks: The arrays that its problem does not have. They are NaN, or empty.
        missed: A sentence on each constraint of such a problem that some design misses.
        own_objective: Whether its `forward` returns the objective, in place of the key `objective`.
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
    further: dict[str, np.ndarray] = field(default_factory=dict)
    lacks: tuple[str, ...] = ()
    missed: tuple[str, ...] = ()
    own_objective: bool = False

    def __post_init__(self) -> None:
        """Format 1 stored no rates, and its objective was the EE or the SE."""
        if not self.rates.size and "rates" not in self.lacks:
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

    @classmethod
    def of_arrays(
        cls, settings: Settings, channels: np.ndarray, arrays: Mapping[str, np.ndarray], **how: Any
    ) -> "Result":
        """From all that a problem's designs gave, by the names under which it is saved."""
        S, further = len(channels), dict(arrays)
        lacks = tuple(name for name in ARRAYS[1:] if name not in further)
        blank: dict[str, Any] = {
            name: np.full(S, np.nan) if name in PER_DESIGN else np.empty((S, 0)) for name in lacks
        }
        known: dict[str, Any] = {
            name: further.pop(name) for name in (*ARRAYS[1:], "phase_errors") if name in further
        }
        return cls(settings=settings, channels=channels, **known | blank, further=further, lacks=lacks, **how)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in vars(self).get("further", ()):
            raise AttributeError(f"This result has no {name}.")
        return self.further[name]

    def __repr__(self) -> str:
        means, settings = self.summary(), self.settings
        reached = f"objective {self.objective.mean():.4g}"
        if "ee" not in self.lacks:
            reached = (
                f"EE {means['ee_mean'] / 1e6:.4g} Mbit/J (served: {means['ee_served'] / 1e6:.4g}), "
                f"SE {means['se_mean']:.4g} bit/s/Hz"
            )
        sizes = f"M={settings.layers}, N={settings.N}, L={settings.chains}, K={settings.K}, S={len(self.ee)}"
        return (
            f"Result({settings.method}: {sizes}\n"
            f"  {reached}, {means['active_rf_mean']:.2f} RF chains, outage {means['outage']:.0%})"
        )

    @property
    def parameters(self) -> dict[str, torch.Tensor]:
        """Of the trained `Problem`, by their names in it. The downlink with its shortcuts has none."""
        names = (name for name in self.further if name.startswith(PARAMETERS))
        return {name.removeprefix(PARAMETERS): torch.tensor(self.further[name]) for name in names}

    def first(self, count: int) -> "Result":
        """The first realisations, with their share of the time. The curves stay those of the whole run."""
        if count == len(self.ee):
            return self
        changes: dict[str, Any] = {
            name: value[:count] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        changes["further"] = {name: value[:count] for name, value in self.further.items()}
        return dataclasses.replace(self, **changes, solve_seconds=self.solve_seconds * count / len(self.ee))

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
        """The means. Without an EE, `objective_mean` takes the place of those of the EE and the SE."""
        reached = {"ee_mean": self.ee, "ee_served": self.ee_served, "se_mean": self.se}
        if "ee" in self.lacks:
            reached = {"objective_mean": self.objective}
        return {
            **{name: float(values.mean()) for name, values in reached.items()},
            "active_rf_mean": float(self.active_rf.mean()),
            "outage": float((~self.feasible).mean()),
            "solve_seconds": self.solve_seconds,
        }


def phase_errors(scenario: Scenario, count: int, first: int = 0, stacks: int = 1) -> np.ndarray | None:
    """[count, stacks · M, N], those of the realisations from `first` on. No search sees them."""
    if not scenario.phase_error_rad:
        return None
    shape = (stacks * scenario.geometry.M, scenario.geometry.N)
    randoms = (generator(scenario.seed, Stream.PHASE_ERROR, i) for i in range(first, first + count))
    return np.stack([random.normal(0, scenario.phase_error_rad, shape) for random in randoms])


@torch.no_grad()
def score(transmitter: Transmitter, channels: np.ndarray) -> dict[str, Any]:
    """The fields of `Result` that are scores, by the module's `forward`, with the scenario's phase errors."""
    if (errors := phase_errors(transmitter.scenario, len(channels))) is not None:
        transmitter = transmitter.rows(slice(None))
        transmitter.phase_errors = torch.from_numpy(errors)
    size = max(1, SCORED_AT_ONCE // channels[0].size)
    spans = (slice(start, start + size) for start in range(0, len(channels), size))
    parts = [scores_of(transmitter.rows(rows)(channels[rows])) for rows in spans]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def scores_of(metrics: Metrics) -> dict[str, np.ndarray]:
    names = ("ee", "se", "active_rf", "sinr", "feasible", "rates", "objective", "consumed_parts_w")
    return {name: getattr(metrics, name).detach().numpy() for name in names}


def means(scores: dict[str, np.ndarray]) -> dict[str, float]:
    """One round's entry of the history, but for its time. A complex entry counts by its magnitude."""
    served, entry = scores["feasible"], {}
    if "ee" in scores:
        ee_served = scores["ee"] * served
        entry = {
            "ee": scores["ee"],
            "ee_served": ee_served,
            "se": scores["se"],
            "ee_served_std": ee_served.std(),
        }
    entry |= {"active_rf": scores["active_rf"], "outage": ~served}
    entry["objective"] = scores["objective"][served] if served.any() else scores["objective"]
    entry |= {name: values for name, values in scores.items() if name not in ARRAYS}
    return {name: _finite_mean(abs(each) if np.iscomplexobj(each) else each) for name, each in entry.items()}


def _finite_mean(values: np.ndarray) -> float:
    """A summary is JSON, which has no infinity."""
    finite = np.asarray(values)[np.isfinite(values)]
    return float(finite.mean()) if finite.size else 0.0


def in_short(means: Mapping[str, float]) -> str:
    """An entry of the history, for a progress bar."""
    reached = f"EE {means['ee'] / 1e6:.4g} Mbit/J" if "ee" in means else f"objective {means['objective']:.4g}"
    return f"{reached}, outage {means['outage']:.0%}"


def curves(history: list[dict[str, float]]) -> dict[str, np.ndarray]:
    return {key: np.array([entry[key] for entry in history]) for key in history[0] if key in history[-1]}

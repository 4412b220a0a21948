"""The design problem, and the one definition of EE by which every method is scored."""

from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.physics.atoms import Atoms
from simtorch.physics.geometry import Geometry
from simtorch.physics.metrics import sinr, sum_rate
from simtorch.physics.power import PowerModel, active_chains, watts
from simtorch.physics.stack import SIMStack
from simtorch.settings.schema import Settings

FLOOR_TOLERANCE = 1e-4  # relative; a floor that binds is met only to a conic solver's accuracy


@dataclass(frozen=True)
class Metrics:
    """What designs achieve.

    Args:
        ee: [...], bit/J.
        se: [...], bit/s/Hz, summed over the users.
        sinr: [..., K], linear.
        shortfall: [...], Σ_k max(0, floor − SINR_k).
        merit: [...], what designs are ranked by: the objective if feasible, and otherwise −shortfall.
    """

    ee: Tensor
    se: Tensor
    sinr: Tensor
    active_rf: Tensor
    feasible: Tensor
    shortfall: Tensor
    merit: Tensor


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything about the problem but the channels, in SI units. `simtorch.make_scenario` builds one.

    Args:
        floor: Each user's least SINR, linear; 0 for none.
        diagonal: Stream k leaves from the k-th active antenna alone.
    """

    geometry: Geometry
    atoms: Atoms
    power: PowerModel
    K: int
    bandwidth_hz: float
    noise_w: float
    floor: float
    objective: str
    diagonal: bool
    rf_selection: bool
    rf_threshold_w: float
    rf_epsilon_w: float
    phase_bits: int | None

    @classmethod
    def of(cls, settings: Settings, amplitudes: tuple[float, ...] | None = None) -> "Scenario":
        """From resolved settings, and the atoms' amplitudes if `atom_response` names a table."""
        K, bandwidth_hz = settings.size("K"), settings.bandwidth_mhz * 1e6
        geometry = Geometry(
            M=settings.M,
            Nx=settings.size("Nx"),
            Ny=settings.size("Ny"),
            L=settings.L,
            thickness_wl=settings.thickness_wl,
            pitch_wl=settings.pitch_wl,
            atom_area_wl2=settings.atom_area_wl2,
            antenna_pitch_wl=settings.antenna_pitch_wl,
            passive=settings.passive,
        )
        power = PowerModel(
            station_w=settings.Ps_w,
            surface_w=geometry.M * geometry.N * watts(settings.Pmeta_dbm) + watts(settings.Pcontroller_dbm),
            users_w=K * watts(settings.Pue_dbm),
            chain_w=settings.Prf_w,
            eta=settings.eta,
            total_limit_w=watts(settings.Pmax_dbm),
            antenna_limit_w=watts(settings.Pl_dbm),
        )
        return cls(
            geometry=geometry,
            atoms=Atoms(loss_db=settings.loss_db, amplitudes=amplitudes),
            power=power,
            K=K,
            bandwidth_hz=bandwidth_hz,
            noise_w=watts(settings.noise_dbm_hz) * bandwidth_hz,
            floor=0.0 if settings.sinr_min_db is None else 10 ** (settings.sinr_min_db / 10),
            objective=settings.objective,
            diagonal=settings.precoder == "diagonal" or settings.method == "wave",
            rf_selection=settings.rf_selection,
            rf_threshold_w=settings.rf_threshold_w,
            rf_epsilon_w=settings.rf_epsilon_w,
            phase_bits=settings.phase_bits,
        )

    def stack(self) -> SIMStack:
        """A stack to pass phases through. Its own are zero, and frozen."""
        zero = torch.zeros(self.geometry.M, self.geometry.N)
        return SIMStack(self.geometry, self.atoms, phases=zero).requires_grad_(False)

    def measure(self, effective: Tensor, precoder: Tensor) -> Metrics:
        """EE = bandwidth · Σ_k log2(1 + SINR_k) / P_total, and what goes with it. Differentiable.

        Args:
            effective: [..., K, L], what the stack returns.
            precoder: [..., L, K], in √W. The power limits are not checked here.
        """
        ratios = sinr(effective @ precoder, self.noise_w)
        se = sum_rate(ratios)
        ee = self.bandwidth_hz * se / self.power.total(precoder)
        feasible = ratios.amin(-1) >= self.floor * (1 - FLOOR_TOLERANCE)
        shortfall = (self.floor - ratios).clamp(min=0).sum(-1)
        merit = torch.where(feasible, ee if self.objective == "ee" else se, -shortfall)
        return Metrics(ee, se, ratios, active_chains(precoder), feasible, shortfall, merit)

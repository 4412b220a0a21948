"""The design problem, and the one measure by which every method is trained and scored."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from simtorch.physics.atoms import Atoms
from simtorch.physics.consumption import Consumption
from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.coupled.stack import CoupledStack
from simtorch.physics.front_ends import FrontEnd
from simtorch.physics.geometry import Geometry
from simtorch.physics.metrics import rates_of, sinr
from simtorch.physics.objectives import Metrics
from simtorch.physics.own_code import OwnStack, own_power_model
from simtorch.physics.phase_set import PhaseSet
from simtorch.physics.power import PowerModel, watts
from simtorch.physics.stack import PhaseStack, SIMStack
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.settings.user_code import UserCode


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything about the problem but the channels, in SI units. `simtorch.make_scenario` builds one.

    Args:
        noise_w: Of the whole band.
        sinr_min: The QoS constraints: each user's minimum SINR, linear; 0 for none.
        margin: The factor by which designs aim above those.
        objective: A built-in one, or `custom`.
        diagonal: Stream k leaves from the k-th active antenna alone.
        code: The user's `stack`, `objective` and `power_model`, where they are given.
        scattering: The matrices of a coupled stack.
        phase_error_rad: The standard deviation of the error on each phase, once it is built.
        pilot_share: τ, the share of the time in which pilots come in and no data go out.
    """

    geometry: Geometry
    atoms: Atoms
    power: PowerModel = dataclasses.field(compare=False)
    K: int
    bandwidth_hz: float
    noise_w: float
    sinr_min: tuple[float, ...]
    margin: float
    objective: str
    weights: tuple[float, ...] | None
    diagonal: bool
    rf_selection: bool
    rf_threshold_w: float
    rf_epsilon_w: float
    phase_bits: int | None
    code: Mapping[str, UserCode] = dataclasses.field(compare=False)
    seed: int
    scattering: Scattering | None = None
    phase_error_rad: float = 0.0
    pilot_share: float = 0.0
    sca_backend: str = Settings.sca_backend

    @classmethod
    def of(
        cls,
        settings: Settings,
        atoms: Atoms | None = None,
        code: Mapping[str, UserCode] = {},
        scattering: Scattering | None = None,
    ) -> "Scenario":
        """From resolved settings, with the meta-atoms' data, the user's code and the matrices, if loaded."""
        K, bandwidth_hz = settings.size("K"), settings.bandwidth_mhz * 1e6
        front, code = FrontEnd.of(Geometry.of(settings)), {**user_code.named(settings), **code}
        atoms = dataclasses.replace(
            atoms or Atoms(),
            loss_db=front.layer_loss_db(settings),
            reflection_db=settings.applied("reflection_db"),
        )
        power = own_power_model(
            code.get("power_model"),
            settings,
            surface_w=front.surface_w(settings),
            driver_share=front.driver_share(settings),
            states=_consuming(atoms, settings.applied("Pstates_mw")),
        )
        minima_db = settings.user_sinr_min_db or (settings.sinr_min_db,) * K
        return cls(
            geometry=Geometry.of(settings, atoms),
            atoms=atoms,
            power=power,
            K=K,
            bandwidth_hz=bandwidth_hz,
            noise_w=watts(settings.noise_dbm_hz + settings.noise_figure_db) * bandwidth_hz,
            sinr_min=tuple(0.0 if db is None else 10 ** (db / 10) for db in minima_db),
            margin=10 ** (settings.sinr_margin_db / 10),
            objective="custom" if "objective" in code else str(settings.objective),
            weights=settings.user_weights,
            diagonal=settings.precoder == "diagonal" or settings.search.kind == "wave",
            rf_selection=settings.rf_selection,
            rf_threshold_w=settings.rf_threshold_w,
            rf_epsilon_w=settings.rf_epsilon_w,
            phase_bits=None if atoms.discrete else settings.applied("phase_bits"),
            code=code,
            seed=settings.seed,
            sca_backend=settings.sca_backend,
            scattering=scattering if settings.coupled else None,
            phase_error_rad=math.radians(settings.applied("phase_error_deg")),
        )

    def stack(self) -> PhaseStack:
        """A stack to pass phases through, in double precision. Its own are frozen."""
        zero = torch.zeros(self.geometry.M, self.geometry.N, dtype=torch.float64)
        if "stack" in self.code:
            return OwnStack(self.code["stack"], self.geometry, self.atoms, zero, self.seed)
        if self.geometry.coupled:
            return CoupledStack(self.geometry, self.atoms, self.front_end.matrices, zero).requires_grad_(
                False
            )
        return SIMStack(self.geometry, self.atoms, phases=zero).requires_grad_(False)

    def stack_like(self, phases: Tensor) -> PhaseStack:
        """`stack()` in the precision and on the device of these phases. All callers share it."""
        place = (phases.device, phases.dtype)
        if place not in self._stacks:
            self._stacks[place] = self.stack().to(*place)
        return self._stacks[place]

    @functools.cached_property
    def _stacks(self) -> dict[tuple[torch.device, torch.dtype], PhaseStack]:
        return {}

    def measure(
        self, effective: Tensor, precoder: Tensor, phases: Any = None, errors: Tensor | None = None
    ) -> Metrics:
        """The SINRs, the rates, the consumption and the EE of some designs. Differentiable.

        Args:
            effective: [..., (F), K, L], what the stack returns.
            precoder: [..., (F), L, K], in √W. The power limits are not checked here. An RF chain is active
                unless its row is zero, and at least K are paid for.
            phases: [..., M, N], only for an objective or a power model that looks at them.
            errors: [..., K, L], the variance of the error if `effective` is an estimate. The SINRs are then
                those of the expected powers.
        """
        dtype = torch.promote_types(torch.promote_types(effective.dtype, precoder.dtype), torch.complex64)
        effective, precoder = effective.to(dtype), precoder.to(dtype)
        antenna_w = self.power.antennas(precoder)
        active_rf = (antenna_w > 0).sum(-1).clamp(min=min(precoder.shape[-1], effective.shape[-2]))
        stray_w = None if errors is None else errors @ (precoder * precoder.conj()).real
        ratios = sinr(effective @ precoder, self.noise_w / self.F, stray_w)
        return self.metrics(ratios, antenna_w, active_rf, phases, effective, precoder)

    def metrics(
        self,
        ratios: Tensor,
        antenna_w: Tensor,
        active_rf: Tensor,
        phases: Any,
        effective: Any = None,
        precoder: Any = None,
    ) -> Metrics:
        """The same from the SINRs onwards, for a search that has them from uplink-downlink duality."""
        rates = rates_of(ratios, self.F > 1, self.pilot_share)
        return Metrics(
            scenario=self,
            phases=phases,
            precoder=precoder,
            effective=effective,
            sinr=ratios,
            rates=rates,
            antenna_w=antenna_w,
            active_rf=active_rf,
            consumed_w=self.consumption(antenna_w, active_rf, phases).expand(rates.shape[:-1]),
        )

    @property
    def F(self) -> int:
        return len(self.geometry.frequencies)

    @property
    def bands(self) -> tuple[int, ...]:
        """The axis that sub-bands add to channels, precoders and SINRs: (F,), or none."""
        return (self.F,) * (self.F > 1)

    @property
    def has_qos(self) -> bool:
        """Whether any user has a minimum SINR."""
        return any(self.sinr_min)

    @property
    def reads_phases(self) -> bool:
        """Whether the objective or the power model may look at the phases."""
        return self.objective == "custom" or self.consumption.reads_phases

    @property
    def front_end(self) -> FrontEnd:
        return FrontEnd.of(self.geometry, self.scattering)

    @functools.cached_property
    def phase_set(self) -> PhaseSet:
        return PhaseSet.of(self.atoms, self.phase_bits)

    @functools.cached_property
    def consumption(self) -> Consumption:
        return Consumption(self.power, self.geometry, self.K, self.code.get("power_model"), self.pilot_share)

    def with_pilots(self, share: float) -> "Scenario":
        return dataclasses.replace(self, pilot_share=share)

    @property
    def with_margin(self) -> "Scenario":
        """What designs aim at: the minimum SINRs, raised by their margin."""
        return dataclasses.replace(
            self, sinr_min=tuple(self.margin * each for each in self.sinr_min), margin=1.0
        )


def _consuming(atoms: Atoms, states_mw: tuple[float, ...] | None) -> Atoms | None:
    """The meta-atoms' consumption by phase, from their data or from `Pstates_mw`."""
    if states_mw is None:
        return None if atoms.power_w is None else atoms
    if atoms.discrete or atoms.power_w is not None:
        raise InputError(
            "Pstates_mw does not fit this atom_response, which has states or a consumption of its own. "
            "Give each row's consumption in a column power_mw, and leave Pstates_mw out."
        )
    # State i has the device phase 2π i / count, and the model's phases are the device's negated.
    return Atoms(power_w=tuple(states_mw[-i] / 1e3 for i in range(len(states_mw))))

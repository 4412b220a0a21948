"""What a search needs to know of a power model. Nothing is assumed of a `forward` of the user's own."""

import dataclasses
import functools
from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.physics.atoms import TURN, wrap
from simtorch.physics.geometry import Geometry
from simtorch.physics.own_code import own_consumption
from simtorch.physics.power import PowerModel
from simtorch.physics.withheld import PhasesNeeded, Withheld
from simtorch.settings.user_code import UserCode

PARTS = ("station", "surface", "users", "chains", "amplifiers")
_PROBES = 16
_DECADES = 6  # of transmit power below an antenna's limit, that the probes cover
_ROUNDING = 1e-11  # relative to the consumption
_DEAREST = 1e4  # a slope is cut at so many times the mean one: a root's is infinite at 0


@dataclass(frozen=True)
class Affine:
    """A consumption that rises by `chain_w` for each RF chain, and by `per_watt` for each watt sent."""

    chain_w: float
    per_watt: float


@dataclass(frozen=True)
class Consumption:
    """A scenario's power model, behind the checks that the user's own code needs."""

    model: PowerModel
    geometry: Geometry
    K: int
    code: UserCode | None = None
    pilot_share: float = 0.0

    def __call__(self, antenna_w: Tensor, active: Tensor, phases: Tensor | None) -> Tensor:
        """[...] in W. Without the phases, it is refused as soon as the model reads them."""
        if phases is None:
            shape = (*antenna_w.shape[:-1], self.geometry.M, self.geometry.N)
            phases = antenna_w.new_zeros(()).expand(shape)
            if self.reads_phases:
                phases = phases.as_subclass(Withheld)
        elif self.reads_phases:
            phases = wrap(phases.to(antenna_w.dtype))
        if self.affine is None:  # no gradient passes an antenna that is off
            antenna_w = antenna_w.where(antenna_w > 0, 0.0)
        return self._forward(antenna_w, active.to(antenna_w.dtype), phases)

    @functools.cached_property
    def reads_phases(self) -> bool:
        """Whether the model may look at the phases. No trial could show that a user's does not."""
        return self.code is not None or self.varies_with_phases

    @functools.cached_property
    def varies_with_phases(self) -> bool:
        """Whether two sets of phases were found that consume differently. False proves nothing."""
        antenna_w, active, phases = self._probes
        states = torch.arange(_PROBES).to(phases)[:, None, None].expand_as(phases) * (TURN / _PROBES)
        at_zero = self._forward(antenna_w, active, 0 * phases)
        return any((self._forward(antenna_w, active, each) != at_zero).any() for each in (phases, states))

    @functools.cached_property
    def affine(self) -> Affine | None:
        """The slopes of the paper's formula. None for a user's, which may bend between any two trials."""
        if getattr(self.model.forward, "__func__", None) is not PowerModel.forward:
            return None
        antenna_w, active, phases = self._probes  # the formula may have been edited in place
        silent, fewest = 0 * antenna_w, torch.full_like(active, self.K)
        least, whole = self._forward(silent, fewest, phases), self._forward(antenna_w, active, phases)
        chain_w = (least - self._forward(silent, fewest - 1, phases))[0]
        per_watt = (self._forward(silent + 1, fewest, phases) - least)[0] / self.geometry.L
        error = whole - least - chain_w * (active - self.K) - per_watt * antenna_w.sum(-1)
        return Affine(float(chain_w), float(per_watt)) if (error.abs() <= _ROUNDING * whole).all() else None

    def avoidable(self, antenna_w: Tensor, active: Tensor, consumed_w: Tensor) -> Tensor:
        """The consumption without its fixed part, which would drown a small power. It ranks alike."""
        if self.varies_with_phases:
            return consumed_w
        if self.affine is not None:  # a difference would lose its digits on a strong link
            chains_w = self.affine.chain_w * (active - self.K).to(antenna_w)
            return chains_w + self.affine.per_watt * antenna_w.sum(-1)
        try:
            return consumed_w - self(0 * antenna_w.detach(), torch.full_like(active, self.K), None)
        except PhasesNeeded:  # then no part is known to be fixed
            return consumed_w

    @torch.enable_grad()
    def slopes(self, antenna_w: Tensor, active: Tensor, phases: Tensor | None) -> tuple[Tensor, Tensor]:
        """What a watt on each antenna adds [..., L], and what the last RF chain does [..., 1]."""
        if self.affine is not None:
            return torch.full_like(antenna_w, self.affine.per_watt), antenna_w.new_tensor(
                [self.affine.chain_w]
            )
        consumed_w = self(antenna_w := antenna_w.detach().requires_grad_(), active, phases)
        (per_watt,) = torch.autograd.grad(consumed_w.sum(), antenna_w, materialize_grads=True)
        dearest = _DEAREST * consumed_w.unsqueeze(-1) / antenna_w.sum(-1, keepdim=True)
        chain_w = (consumed_w - self(antenna_w, active - 1, phases)).unsqueeze(-1)
        return per_watt.nan_to_num(0).minimum(dearest).clamp(min=0).detach(), chain_w.clamp(min=0).detach()

    def of_states(self, states: Tensor) -> Tensor:
        """What one meta-atom consumes at each of some phases [Q], but for a constant."""
        M, N, L = self.geometry.M, self.geometry.N, self.geometry.L
        silent, active = states.new_zeros(len(states), L).double(), torch.full_like(states, self.K)
        return self(silent, active, states[:, None, None].expand(-1, M, N)) / max(1, M * N)

    def parts(self, antenna_w: Tensor, active: Tensor, phases: Tensor | None) -> Tensor:
        """[..., 5] by `PARTS`. All that is static in an own model counts as the station's."""
        whole = self(antenna_w, active, phases)
        silent = self(0 * antenna_w, active, phases)
        static = dataclasses.replace(self, pilot_share=0.0)(0 * antenna_w, 0 * active, phases)
        if not self.code:  # idle RF chains count as chains
            static = static - self.geometry.L * self.model.idle_w
        users_w = torch.full_like(static, 0.0 if self.code else self.model.users_w)
        station_w = static if self.code else torch.full_like(static, self.model.station_w)
        surface_w = (static - station_w - users_w).clamp(min=0)
        return torch.stack([station_w, surface_w, users_w, silent - static, whole - silent], -1)

    def on_trial(self) -> Tensor:
        """What a few fixed designs consume."""
        return self(*self._probes)

    def _forward(self, antenna_w: Tensor, active: Tensor, phases: Tensor) -> Tensor:
        """All the RF chains listen to the pilots. The amplifiers are counted for the whole block."""
        sending_w = self._model(antenna_w, active, phases)
        if not self.pilot_share:
            return sending_w
        listening_w = self._model(antenna_w, torch.full_like(active, self.geometry.L), phases)
        return sending_w + self.pilot_share * (listening_w - sending_w)

    def _model(self, antenna_w: Tensor, active: Tensor, phases: Tensor) -> Tensor:
        if self.code is None:
            return self.model(antenna_w, active, phases)
        return own_consumption(self.code, self.model, antenna_w, active, phases)

    @functools.cached_property
    def _probes(self) -> tuple[Tensor, Tensor, Tensor]:
        """Transmit powers over several decades, counts of RF chains, and phases, where the model is."""
        (M, N, L), random = (
            (self.geometry.M, self.geometry.N, self.geometry.L),
            torch.Generator().manual_seed(0),
        )
        shares, phases = (
            torch.rand(_PROBES, *shape, dtype=torch.float64, generator=random) for shape in ((L,), (M, N))
        )
        levels = self.model.antenna_limit_w * torch.logspace(0, -_DECADES, _PROBES, dtype=torch.float64)
        active = torch.randint(min(self.K, L), L + 1, (_PROBES,), generator=random).double()
        device = next((each.device for each in (*self.model.buffers(), *self.model.parameters())), "cpu")
        return (levels[:, None] * shares).to(device), active.to(device), (TURN * phases).to(device)

"""The paper's power model, and the limits on transmit power."""

from typing import Any, Self

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import Atoms
from simtorch.settings.schema import DEFAULT_K, DEFAULT_N, Settings


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1e3


def antenna_power(precoder: Tensor) -> Tensor:
    """[..., L] in W, of a precoder [..., L, K] in √W."""
    return torch.view_as_real(precoder.resolve_conj()).square().sum((-2, -1))


class PowerModel(nn.Module):
    """What the system consumes. Subclass it, override `forward`, and name the class as `power_model=`.

    A scenario sets the attributes from its settings, but for those that a subclass defines itself.

    Attributes:
        station_w, users_w: The base station's static part, and all the users' devices.
        surface_w: All the meta-atoms or phase shifters, and their controller.
        chain_w, idle_w: One RF chain that is active, and one that is switched off.
        eta: The amplifiers' efficiency.
        driver_share: What drivers before the amplifiers put out, over the transmit power.
        states: Meta-atoms whose `consumption` depends on their phase, or None.
        total_limit_w, antenna_limit_w: On the transmit power.
        wideband: Precoders are [..., F, L, K], and their powers add over the sub-bands.
    """

    station_w: float = Settings.Ps_w
    users_w: float = DEFAULT_K * watts(Settings.Pue_dbm)
    surface_w: float = Settings.M * DEFAULT_N * watts(Settings.Pmeta_dbm) + watts(Settings.Pcontroller_dbm)
    chain_w: float = Settings.Prf_w
    idle_w: float = Settings.Pidle_w
    eta: float = Settings.eta
    driver_share: float = 0.0
    states: Atoms | None = None
    total_limit_w: float = watts(Settings.Pmax_dbm)
    antenna_limit_w: float = watts(Settings.Pl_dbm)
    wideband: bool = False

    def forward(self, antenna_w: Tensor, active: Tensor, phases: Tensor) -> Tensor:
        """P_total = P_static + P_RF · (active RF chains) + P_idle · (the others) + (transmit power) / η.

        Args:
            antenna_w: [..., L], each antenna's transmit power in W.
            active: [...], the number of active RF chains.
            phases: [..., M, N], in radians.

        Returns:
            [...], in W.
        """
        amplifiers_w = antenna_w.sum(-1) * ((1 + self.driver_share) / self.eta)
        chains_w = self.idle_w * antenna_w.shape[-1] + (self.chain_w - self.idle_w) * active
        consumed_w = self.static_w + chains_w + amplifiers_w
        if self.states is not None:
            consumed_w = consumed_w + self.states.consumption(phases).sum((-2, -1))
        return consumed_w

    @classmethod
    def of(cls, settings: Settings, **of_front_end: Any) -> Self:
        """For resolved settings. The attributes are there before a subclass's `__init__` runs."""
        values = {
            "station_w": settings.Ps_w,
            "users_w": settings.size("K") * watts(settings.Pue_dbm),
            "chain_w": settings.Prf_w,
            "idle_w": settings.Pidle_w,
            "eta": settings.eta,
            "total_limit_w": watts(settings.Pmax_dbm),
            "antenna_limit_w": watts(settings.Pl_dbm),
            "wideband": len(settings.frequencies) > 1,
            **of_front_end,
        }
        own = {name for kind in cls.__mro__[: cls.__mro__.index(PowerModel)] for name in vars(kind)}
        model = cls.__new__(cls)
        vars(model).update({name: value for name, value in values.items() if name not in own})
        cls.__init__(model)
        return model.eval().requires_grad_(False)

    @property
    def static_w(self) -> float:
        return self.station_w + self.surface_w + self.users_w

    def antennas(self, precoder: Tensor) -> Tensor:
        """[..., L], each antenna's transmit power."""
        return antenna_power(precoder).sum(-2) if self.wideband else antenna_power(precoder)

    def limit(self, precoder: Tensor) -> Tensor:
        """The precoder scaled into both limits. One factor for all rows keeps its nulls in place."""
        power = self.antennas(precoder if precoder.is_complex() else precoder + 0j)
        excess = torch.maximum(power.amax(-1) / self.antenna_limit_w, power.sum(-1) / self.total_limit_w)
        return precoder / excess.clamp(min=1).sqrt()[(..., *(None,) * (2 + self.wideband))]

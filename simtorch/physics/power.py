"""The paper's power model, and the limits on transmit power."""

from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.settings.schema import Settings


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1e3


def antenna_power(precoder: Tensor) -> Tensor:
    """[..., L] in W, of a precoder [..., L, K] in √W."""
    return (precoder.real.square() + precoder.imag.square()).sum(-1)


@dataclass(frozen=True, kw_only=True)
class PowerModel:
    """P_total = station + surface + users + chain · (active chains) + (transmit power) / η, all in W.

    Args:
        surface_w: All the atoms and their controller.
        users_w: All the users' devices.
        wideband: Precoders are [..., F, L, K], and their powers add over the sub-bands.
    """

    station_w: float
    surface_w: float
    users_w: float
    chain_w: float
    eta: float
    total_limit_w: float
    antenna_limit_w: float
    wideband: bool = False

    @classmethod
    def of(cls, settings: Settings, atoms: int) -> "PowerModel":
        return cls(
            station_w=settings.Ps_w,
            surface_w=atoms * watts(settings.Pmeta_dbm) + watts(settings.Pcontroller_dbm) if atoms else 0.0,
            users_w=settings.size("K") * watts(settings.Pue_dbm),
            chain_w=settings.Prf_w,
            eta=settings.eta,
            total_limit_w=watts(settings.Pmax_dbm),
            antenna_limit_w=watts(settings.Pl_dbm),
            wideband=len(settings.frequencies) > 1,
        )

    @property
    def static_w(self) -> float:
        return self.station_w + self.surface_w + self.users_w

    def antennas(self, precoder: Tensor) -> Tensor:
        """[..., L], each antenna's transmit power."""
        return antenna_power(precoder).sum(-2) if self.wideband else antenna_power(precoder)

    def active_chains(self, precoder: Tensor) -> Tensor:
        """[...], the number of rows that are not zero, and at least K."""
        return (self.antennas(precoder) > 0).sum(-1).clamp(min=precoder.shape[-1])

    def parts(self, precoder: Tensor) -> dict[str, Tensor]:
        """Where the power goes, each [...]."""
        amplifiers = self.antennas(precoder).sum(-1) / self.eta
        return {
            "station": torch.full_like(amplifiers, self.station_w),
            "surface": torch.full_like(amplifiers, self.surface_w),
            "users": torch.full_like(amplifiers, self.users_w),
            "chains": self.chain_w * self.active_chains(precoder).to(amplifiers.dtype),
            "amplifiers": amplifiers,
        }

    def consumed(self, chains: Tensor, transmit_w: Tensor) -> Tensor:
        return self.static_w + self.chain_w * chains.to(transmit_w.dtype) + transmit_w / self.eta

    def total(self, precoder: Tensor) -> Tensor:
        return self.consumed(self.active_chains(precoder), self.antennas(precoder).sum(-1))

    def avoidable(self, precoder: Tensor) -> Tensor:
        """What a design could save at most: the amplifiers, and the chains beyond K."""
        transmit_w, spare = self.antennas(precoder).sum(-1), self.active_chains(precoder) - precoder.shape[-1]
        return self.chain_w * spare.to(transmit_w.dtype) + transmit_w / self.eta

    def limit(self, precoder: Tensor) -> Tensor:
        """The precoder scaled into both limits. One factor for all rows keeps its nulls in place."""
        power = self.antennas(precoder)
        excess = torch.maximum(power.amax(-1) / self.antenna_limit_w, power.sum(-1) / self.total_limit_w)
        return precoder / excess.clamp(min=1).sqrt()[(..., *(None,) * (2 + self.wideband))]

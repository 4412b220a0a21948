"""The paper's power model, and the limits on transmit power."""

from dataclasses import dataclass

import torch
from torch import Tensor


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1e3


def antenna_power(precoder: Tensor) -> Tensor:
    """[..., L] in W, of a precoder [..., L, K] in √W."""
    return (precoder.real.square() + precoder.imag.square()).sum(-1)


def active_chains(precoder: Tensor) -> Tensor:
    """[...], the number of rows that are not zero, and at least K."""
    return (antenna_power(precoder) > 0).sum(-1).clamp(min=precoder.shape[-1])


@dataclass(frozen=True, kw_only=True)
class PowerModel:
    """P_total = station + surface + users + chain · (active chains) + (transmit power) / η, all in W.

    Args:
        surface_w: All the atoms and their controller.
        users_w: All the users' devices.
    """

    station_w: float
    surface_w: float
    users_w: float
    chain_w: float
    eta: float
    total_limit_w: float
    antenna_limit_w: float

    @property
    def static_w(self) -> float:
        return self.station_w + self.surface_w + self.users_w

    def parts(self, precoder: Tensor) -> dict[str, Tensor]:
        """Where the power goes, each [...]."""
        amplifiers = antenna_power(precoder).sum(-1) / self.eta
        return {
            "station": torch.full_like(amplifiers, self.station_w),
            "surface": torch.full_like(amplifiers, self.surface_w),
            "users": torch.full_like(amplifiers, self.users_w),
            "chains": self.chain_w * active_chains(precoder).to(amplifiers.dtype),
            "amplifiers": amplifiers,
        }

    def total(self, precoder: Tensor) -> Tensor:
        return torch.stack(list(self.parts(precoder).values())).sum(0)

    def limit(self, precoder: Tensor) -> Tensor:
        """The precoder scaled into both limits. One factor for all rows keeps its nulls in place."""
        power = antenna_power(precoder)
        excess = torch.maximum(power.amax(-1) / self.antenna_limit_w, power.sum(-1) / self.total_limit_w)
        return precoder / excess.clamp(min=1).sqrt()[..., None, None]

"""What stands between the RF chains and the aperture. Each has a config in `configs/front_end/`."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.physics import diffraction
from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.geometry import Geometry
from simtorch.physics.power import watts
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings

_FULL_CELL_PITCH_WL = 0.5


@dataclass(frozen=True)
class FrontEnd:
    """Its matrices, its loss and its consumption. `SIMStack` puts the layers of phases behind its feed."""

    geometry: Geometry
    scattering: Scattering | None = None

    @staticmethod
    def of(geometry: Geometry, scattering: Scattering | None = None) -> "FrontEnd":
        return user_code.configured(geometry.front.model, geometry.front.own)(geometry, scattering)

    @property
    def matrices(self) -> Scattering:
        if self.scattering is None:
            raise InputError(
                f"propagation={self.geometry.propagation} needs scattering matrices, which a geometry lacks. "
                "Take the stack from make_scenario(...).stack(), or from a Transmitter."
            )
        return self.scattering

    def feed_matrix(self, nu: float = 1.0) -> Tensor:
        """W1 [N, L], from the RF chains to the first layer, at ν times the carrier."""
        raise NotImplementedError

    def feed(self) -> Tensor:
        """What `SIMStack` multiplies by: W1 [N, L], or [F, N, L] with sub-bands, or one number."""
        each = [self.feed_matrix(nu) for nu in self.geometry.frequencies]
        return each[0] if len(each) == 1 else torch.stack(each)

    def feed_gains(self, nu: float = 1.0) -> Tensor:
        """The singular values of W1, in falling order."""
        return torch.linalg.svdvals(self.feed_matrix(nu))

    def largest_norms(self) -> tuple[float, float]:
        """‖W1‖₂ and a bound on ‖W‖₂, at the worse end of the band. Above 1, the model creates power."""
        ends = {self.geometry.frequencies[0], self.geometry.frequencies[-1]}
        feed = max(float(self.feed_gains(nu)[0]) for nu in ends)
        return feed, max(diffraction.layer_norm(self.geometry, nu) for nu in ends)

    def layer_loss_db(self, settings: Settings) -> float:
        """By which each layer weakens the radiated field."""
        return settings.loss_db

    def surface_w(self, settings: Settings) -> float:
        """What the phase-shifting elements and their controller consume, whatever their state."""
        count = self.geometry.M * self.geometry.N
        return count * watts(settings.Pmeta_dbm) + watts(settings.Pcontroller_dbm)

    def driver_share(self, settings: Settings) -> float:
        """What drivers before the amplifiers put out, over the transmit power."""
        return 0.0


class Stack(FrontEnd):
    """The paper's SIM: antennas light the first layer across a gap."""

    def feed_matrix(self, nu: float = 1.0) -> Tensor:
        """Of a coupled stack, what the feed gap would pass to matched meta-atoms."""
        if not self.geometry.coupled:
            return diffraction.feed_matrix(self.geometry, nu)
        return torch.tensor(self.matrices.feed[self.geometry.L :, : self.geometry.L].conj())


class Array(FrontEnd):
    """Elements that stand where a stack's last layer would, and are wired to the RF chains."""

    @property
    def element_gain(self) -> float:
        """An element's amplitude: the root of its cell's area, over that of a half-wavelength cell.

        Closer elements then share one aperture's gain, as meta-atoms do. Wider cells gain nothing, since
        an element cannot radiate more than it is fed.
        """
        return min(1.0, self.geometry.pitch_wl / _FULL_CELL_PITCH_WL)

    def feed_matrix(self, nu: float = 1.0) -> Tensor:
        """RF chain l feeds the elements n with ⌊n L / N⌋ = l, in equal shares."""
        N, L = self.geometry.N, self.geometry.L
        wired = ((torch.arange(N) * L // N)[:, None] == torch.arange(L)).to(torch.complex128)
        return self.element_gain * wired / wired.sum(0).sqrt()

    def feed_gains(self, nu: float = 1.0) -> Tensor:
        return torch.full((self.geometry.L,), self.element_gain, dtype=torch.float64)


class PhasedArray(Array):
    """A splitter and a phase shifter before each element, and perhaps an amplifier behind the shifter."""

    def network_loss_db(self, settings: Settings) -> float:
        """From an RF chain to an element, beyond the split itself."""
        return settings.loss_db + settings.splitter_loss_db * math.log2(self.geometry.N / self.geometry.L)

    def layer_loss_db(self, settings: Settings) -> float:
        return self.network_loss_db(settings) if settings.element_gain_db is None else 0.0

    def driver_share(self, settings: Settings) -> float:
        if settings.element_gain_db is None:
            return 0.0
        return 10 ** ((self.network_loss_db(settings) - settings.element_gain_db) / 10)


class DigitalArray(Array):
    """An RF chain behind each element. It has no phase shifters, and no controller."""

    def feed(self) -> Tensor:
        return torch.tensor(self.element_gain, dtype=torch.complex128)

    def layer_loss_db(self, settings: Settings) -> float:
        return 0.0

    def surface_w(self, settings: Settings) -> float:
        return 0.0

"""Where the antennas and the atoms are. Lengths are in wavelengths."""

from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.errors import InputError
from simtorch.settings.schema import Settings


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """M evenly spaced layers of Nx by Ny atoms, with the antennas one gap before the first.

    Args:
        atom_area_wl2: By default an atom fills its cell, the pitch squared.
        antenna_positions_wl: x and y of each of the L antennas; by default a centred line along x.
        passive: Scale down any propagation matrix that would amplify.
    """

    M: int = Settings.M
    Nx: int = 7
    Ny: int = 7
    L: int = Settings.L
    thickness_wl: float = Settings.thickness_wl
    pitch_wl: float = Settings.pitch_wl
    atom_area_wl2: float | None = None
    antenna_pitch_wl: float = Settings.antenna_pitch_wl
    antenna_positions_wl: tuple[tuple[float, float], ...] | None = None
    passive: bool = Settings.passive

    def __post_init__(self) -> None:
        shared = ("M", "Nx", "Ny", "L", "thickness_wl", "pitch_wl", "atom_area_wl2", "antenna_pitch_wl")
        Settings(**{key: getattr(self, key) for key in shared})  # the same limits, and the same messages
        if self.antenna_positions_wl is not None:
            positions = tuple((float(x), float(y)) for x, y in self.antenna_positions_wl)
            if len(positions) != self.L:
                raise InputError(f"antenna_positions_wl has {len(positions)} rows, but L={self.L}. Set L.")
            object.__setattr__(self, "antenna_positions_wl", positions)

    @property
    def N(self) -> int:
        return self.Nx * self.Ny

    @property
    def gap_wl(self) -> float:
        return self.thickness_wl / self.M

    @property
    def area_wl2(self) -> float:
        return self.pitch_wl**2 if self.atom_area_wl2 is None else self.atom_area_wl2

    def atoms(self) -> Tensor:
        """[N, 2], x and y of a layer's atoms."""
        return grid(self.Nx, self.Ny, self.pitch_wl)

    def antennas(self) -> Tensor:
        """[L, 2], x and y of the antennas."""
        if self.antenna_positions_wl is None:
            return grid(self.L, 1, self.antenna_pitch_wl)
        return torch.tensor(self.antenna_positions_wl, dtype=torch.float64)


def grid(Nx: int, Ny: int, pitch: float) -> Tensor:
    """[Nx · Ny, 2], a centred grid, row by row with x fastest."""
    x, y = ((torch.arange(count, dtype=torch.float64) - (count - 1) / 2) * pitch for count in (Nx, Ny))
    return torch.stack([x.repeat(Ny), y.repeat_interleave(Nx)], dim=1)

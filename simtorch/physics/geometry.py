"""Where the antennas and the atoms are. Lengths are in wavelengths of the carrier."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from simtorch.physics.atoms import Atoms
from simtorch.settings.configs import FrontEndConfig, front_end_config
from simtorch.settings.errors import InputError
from simtorch.settings.own_configs import NONE, OwnConfigs
from simtorch.settings.rules import check_given, check_layout
from simtorch.settings.schema import COUPLED, FIELDS, Settings


@dataclass(frozen=True, kw_only=True, init=False)
class Geometry:
    """M evenly spaced layers of Nx by Ny atoms, behind L antennas. Most fields are settings.

    Args:
        thickness_wl: From the antennas to the last layer. `gap_wl=` may be given in its place.
        atom_area_wl2: By default an atom fills its cell, the pitch squared.
        front_end: A phased array is one layer behind a splitter. A digital array has M = 0 and L = N.
        frequencies: The centres of the sub-bands, over the carrier.
        default_atoms: What `SIMStack` takes if it is given none. A scenario's geometry has the scenario's.
    """

    M: int = Settings.M
    Nx: int = 7
    Ny: int = 7
    L: int = Settings.L
    thickness_wl: float = Settings.thickness_wl
    feed_gap_wl: float | None = None
    pitch_wl: float = Settings.pitch_wl
    atom_area_wl2: float | None = None
    antenna_pitch_wl: float = Settings.antenna_pitch_wl
    antenna_side: int = Settings.antenna_side
    antenna_layout: str = Settings.antenna_layout
    antenna_positions_wl: tuple[tuple[float, ...], ...] | None = None
    propagation: str = Settings.propagation
    passive: bool = Settings.passive
    front_end: str = Settings.front_end
    frequencies: tuple[float, ...] = (1.0,)
    default_atoms: Atoms | None = dataclasses.field(default=None, compare=False, repr=False)
    own_configs: OwnConfigs = dataclasses.field(default=NONE, repr=False)

    def __init__(self, *, gap_wl: float | None = None, **given: Any) -> None:
        """`gap_wl` is no field, so that `dataclasses.replace(geometry, M=5)` keeps the thickness."""
        values: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(self)}
        for name in given.keys() - values.keys():
            raise TypeError(f"Geometry has no field {name!r}")
        check_given({**given, "gap_wl": gap_wl})
        values |= given
        front = Settings(front_end=values["front_end"], own_configs=values["own_configs"]).front
        shared = {
            key: values[key] for key in values.keys() & FIELDS.keys() - {"M", "L"}.intersection(front.ignores)
        }
        settings = Settings(**shared, gap_wl=gap_wl, own_configs=values["own_configs"])  # for its checks
        check_layout(settings)
        values |= {key: getattr(settings, key) for key in shared}
        values["frequencies"] = tuple(map(float, values["frequencies"]))
        if front.layers is not None:
            values["M"] = front.layers
        if front.chains == "N":
            values["L"] = values["Nx"] * values["Ny"]
        if first := settings.feed_gap_wl or gap_wl:
            if gap_wl or values["M"] <= 1:
                values["thickness_wl"] = first + max(0, values["M"] - 1) * (gap_wl or 0)
            elif first >= settings.thickness_wl:
                raise InputError(f"feed_gap_wl={first:g} leaves no room for the layers. Give gap_wl too.")
            values["feed_gap_wl"] = first
        vars(self).update(values)

    @classmethod
    def of(cls, settings: Settings, atoms: Atoms | None = None) -> "Geometry":
        """From resolved settings."""
        keys = {field.name for field in dataclasses.fields(cls)} & FIELDS.keys() | {"gap_wl"}
        if settings.gap_wl:
            keys.remove("thickness_wl")
        given = {key: getattr(settings, key) for key in keys}
        given["own_configs"] = settings.own_configs.only(front_end=settings.front_end)
        given["atom_area_wl2"] = settings.applied("atom_area_wl2")
        return cls(**given, frequencies=settings.frequencies, default_atoms=atoms)

    @property
    def front(self) -> FrontEndConfig:
        return front_end_config(self.front_end, self.own_configs)

    @property
    def N(self) -> int:
        return self.Nx * self.Ny

    @property
    def coupled(self) -> bool:
        """Whether the stack is made of scattering matrices."""
        return self.propagation in COUPLED and "propagation" not in self.front.ignores

    @property
    def gap_wl(self) -> float:
        """Between two layers."""
        if self.feed_gap_wl is None or self.M <= 1:
            return self.thickness_wl / max(1, self.M)
        return round((self.thickness_wl - self.feed_gap_wl) / (self.M - 1), 12)

    @property
    def first_gap_wl(self) -> float:
        """From the antennas to the first layer."""
        return self.feed_gap_wl or self.gap_wl

    @property
    def area_wl2(self) -> float:
        return self.pitch_wl**2 if self.atom_area_wl2 is None else self.atom_area_wl2

    def atoms(self) -> Tensor:
        """[N, 2], x and y of a layer's atoms."""
        return grid(self.Nx, self.Ny, self.pitch_wl)

    def antennas(self) -> Tensor:
        """[L, 2], x and y of the antennas."""
        if self.front.chains == "N":
            return self.atoms()
        if self.antenna_positions_wl is not None:
            return torch.tensor(self.antenna_positions_wl, dtype=torch.float64)
        columns = self.L if self.antenna_layout == "line" else math.isqrt(self.L - 1) + 1
        return grid(columns, -(-self.L // columns), self.antenna_pitch_wl)[: self.L]


def grid(Nx: int, Ny: int, pitch: float) -> Tensor:
    """[Nx · Ny, 2], a centred grid, row by row with x fastest."""
    x, y = ((torch.arange(count, dtype=torch.float64) - (count - 1) / 2) * pitch for count in (Nx, Ny))
    return torch.stack([x.repeat(Ny), y.repeat_interleave(Nx)], dim=1)

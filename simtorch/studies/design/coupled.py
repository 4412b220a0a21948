"""Which layers and antennas can be solved as dipoles."""

from collections.abc import Sequence

from simtorch.physics.coupled.dipoles import check_dipoles
from simtorch.physics.geometry import Geometry
from simtorch.settings.errors import InputError
from simtorch.settings.rules import resolve
from simtorch.settings.schema import Settings

_OF_THE_LAYER = ("propagation", "L", "Nx", "Ny", "pitch_wl", "antenna_positions_wl")


def check(base: Settings, N: int, layout: str | None, pitch_wl: float) -> None:
    layer = {key: getattr(base, key) for key in _OF_THE_LAYER}
    antennas = {"antenna_layout": layout, "antenna_pitch_wl": pitch_wl} if layout else {}
    check_geometry(Geometry.of(resolve(Settings.from_dict({"M": 1, "N": N, "K": 1, **layer, **antennas}))))


def check_geometry(geometry: Geometry) -> None:
    places = geometry.antennas().numpy()
    gap_wl = geometry.gap_wl if geometry.M > 1 else None
    check_dipoles(geometry.Nx, geometry.Ny, geometry.pitch_wl, places, gap_wl, geometry.first_gap_wl)


def solvable_pitches(base: Settings, N: int, layout: str | None, pitches: Sequence[float]) -> list[float]:
    """Of some that rise: the antennas must neither touch nor reach past their screen."""
    found: list[float] = []
    for pitch_wl in pitches:
        try:
            check(base, N, layout, pitch_wl)
        except InputError:
            if found or pitch_wl > 1:  # too narrow ends below a wavelength, so all the rest are too wide
                break
        else:
            found.append(pitch_wl)
    return found

"""A coupled stack's scattering matrices, read or computed, and the sizes that a file of them settles."""

from simtorch.formats.scattering import ScatteringFile, read_scattering
from simtorch.physics.coupled.dipoles import dipole_scattering
from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.geometry import Geometry
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings


def with_file(settings: Settings) -> tuple[Settings, ScatteringFile | None]:
    """What `s_parameters` holds, and the settings with its N."""
    if settings.s_parameters is None or not settings.coupled:
        return settings, None
    file = read_scattering(settings.s_parameters, settings.carrier_ghz * 1e9)
    holds = f"s_parameters={settings.s_parameters} has"
    for key in ("N", "L"):
        if (given := getattr(settings, key)) not in (None, found := getattr(file, key)):
            raise InputError(f"{key}={given}, but {holds} {key}={found}. Give that, or other matrices.")
    if file.gap is None and settings.M > 1:
        raise InputError(f"M={settings.M} needs an inner gap, but {holds} none. Add gap to it, or use M=1.")
    return settings.replace({"N": file.N}), file


def scattering_of(settings: Settings, file: ScatteringFile | None) -> Scattering | None:
    """For resolved settings. None in the scalar model."""
    if file is not None:
        return Scattering(file.feed, file.gap, file.face)
    if not settings.coupled:
        return None
    geometry = Geometry.of(settings)
    antennas, gap_wl = geometry.antennas().numpy(), geometry.gap_wl if geometry.M > 1 else None
    return dipole_scattering(
        geometry.Nx, geometry.Ny, geometry.pitch_wl, antennas, gap_wl, geometry.first_gap_wl
    )

"""Drawn channels: correlated Rayleigh fading, line of sight with spherical waves, and their Rician mix."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.constants import speed_of_light
from scipy.spatial.distance import cdist

from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.geometry import grid
from simtorch.settings.limits import MAX_SUBCARRIERS
from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream, complex_normal, generator

_LEAST_ROOT = 0.3  # weaker modes hardly radiate, and what a file has in them is not magnified further
_WIDEST_SIGHT_DEG = 30  # here the gain of dipoles at a pitch of 0.5 is 1.6 dB above that on the axis


def draw(
    settings: Settings, count: int, stream: Stream = Stream.CHANNEL, scattering: Scattering | None = None
) -> np.ndarray:
    """The first `count` realisations, before `link_gain_db`. Row k is h_k^H.

    The path loss and the spatial correlation are the carrier's in every sub-band. With a coupled stack's
    matrices, the channels run from the waves into its outer face.

    Returns:
        [S, K, N], or [S, F, K, N] with several sub-bands.
    """
    F = settings.subcarriers or 1
    channels = np.zeros((count, *(F,) * (F > 1), settings.size("K"), settings.size("N")), complex)
    for i in range(count):
        fading = Fading(settings, generator(settings.seed, stream, i), scattering)
        channels[i] = fading.channels(fading.users())  # the positions first: any layer serves the same users
    return channels


@dataclass(frozen=True)
class Fading:
    """What one realisation is drawn from.

    Positions are in metres from the centre of the last layer: x across, y up and z ahead.
    """

    settings: Settings
    random: np.random.Generator
    scattering: Scattering | None = None

    @property
    def wavelength_m(self) -> float:
        return wavelength(self.settings)

    @property
    def centre_m(self) -> np.ndarray:
        """[3], of the users' disc, or of their fixed positions."""
        settings = self.settings
        if settings.user_positions_m is not None:
            return np.mean(settings.user_positions_m, 0)
        return np.array([0, settings.user_height_m - settings.bs_height_m, settings.distance_m])

    def users(self) -> np.ndarray:
        """[K, 3]."""
        return user_positions(self.settings, self.random)

    def channels(self, positions_m: np.ndarray) -> np.ndarray:
        """[(F), rows, N], for receivers at positions [rows, 3]. Each call draws new fading."""
        settings, F = self.settings, self.settings.subcarriers or 1
        positions_m = np.asarray(positions_m, float).reshape(-1, 3)
        offsets_hz = settings.bandwidth_mhz * 1e6 * _centres(F)[:, None, None]
        distance_m = np.linalg.norm(positions_m, axis=1, keepdims=True)
        direct = direct_share(settings)
        channel = np.zeros((F, len(positions_m), settings.size("N")), complex)
        if direct < 1:
            factor = spatial_factor(settings, self.scattering)
            channel += np.sqrt(1 - direct) * _scattered(settings, self.random, len(positions_m), factor)
        if direct > 0:
            atoms_wl = grid(settings.size("Nx"), settings.size("Ny"), settings.pitch_wl).numpy()
            rays_m = cdist(positions_m, np.pad(atoms_wl * self.wavelength_m, ((0, 0), (0, 1))))
            sight = np.sqrt(direct) * distance_m / rays_m * np.exp(2j * np.pi * rays_m / self.wavelength_m)
            if self.scattering is not None:
                sight = sight @ self.scattering.currents
            channel *= _delayed(distance_m, offsets_hz)  # no echo comes before the line of sight
            channel += sight * _delayed(rays_m, offsets_hz)
        channel *= np.sqrt(path_gain(settings, distance_m, self.wavelength_m))
        return channel if F > 1 else channel[0]


def wavelength(settings: Settings) -> float:
    """The carrier's, in metres."""
    return speed_of_light / (settings.carrier_ghz * 1e9)


def direct_share(settings: Settings) -> float:
    """Of the power, that comes along the line of sight."""
    k_factor = 10 ** (settings.k_factor_db / 10)
    return {"rayleigh": 0.0, "rician": k_factor / (k_factor + 1), "los": 1.0}[settings.channel]


def band_warning(settings: Settings) -> str | None:
    """A warning if a sub-band is wider than the coherence bandwidth of drawn fading, 1 / (2π spread)."""
    F, needed = settings.subcarriers or 1, math.ceil(_band_over_coherence(settings))
    if settings.channel == "los" or needed <= F:
        return None
    remedy = (
        f"Set subcarriers={needed} or more"
        if needed <= MAX_SUBCARRIERS
        else f"It would take {needed:,} sub-bands, and the limit is {MAX_SUBCARRIERS:,}: narrow the band"
    )
    return (
        f"subcarriers={F} is too few for delay_spread_ns={settings.delay_spread_ns:g}: the channel changes "
        f"within {settings.bandwidth_mhz / F:.3g} MHz but is taken as flat, which flatters the result. "
        f"{remedy}."
    )


def user_positions(settings: Settings, random: np.random.Generator) -> np.ndarray:
    """[K, 3] in metres from the centre of the last layer: the fixed ones, or uniform in the disc."""
    if settings.user_positions_m is not None:
        return np.array(settings.user_positions_m)
    area, turn = random.random((settings.size("K"), 2)).T
    offset = settings.radius_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
    height = np.full_like(area, settings.user_height_m - settings.bs_height_m)
    return np.stack([offset.real, height, settings.distance_m + offset.imag], axis=1)


def path_gain(settings: Settings, distance_m: np.ndarray, wavelength_m: float) -> np.ndarray:
    """β = (λ / 4π d0)² (d / d0)^−exponent beyond d0, and free space within it."""
    relative = distance_m / settings.reference_distance_m
    exponent = np.where(relative > 1, settings.path_loss_exponent, 2.0)
    return (wavelength_m / (4 * np.pi * settings.reference_distance_m)) ** 2 * relative**-exponent


def spatial_factor(settings: Settings, scattering: Scattering | None) -> np.ndarray:
    """[N, N]: rows of white noise, times this, are Rayleigh fading. It is real in the scalar model."""
    if scattering is not None:
        return scattering.channel_factor
    return correlation_root(settings.size("Nx"), settings.size("Ny"), settings.pitch_wl)


def at_face(channels: np.ndarray, settings: Settings, scattering: Scattering) -> np.ndarray:
    """Channels of the scalar model, as a coupled stack's outer face would have them.

    As they are they would flatter it, since they let waves radiate that the face reflects. So their
    correlation is undone and the face's put in its place, which turns drawn fading into drawn fading.
    """
    roots, modes = np.linalg.eigh(spatial_factor(settings, None))
    return channels @ ((modes / roots.clip(min=_LEAST_ROOT)) @ modes.T @ scattering.channel_factor)


def sight_warning(settings: Settings) -> str | None:
    """A warning if a coupled stack has a line of sight far off its axis, where no pattern is known."""
    if not settings.coupled or settings.channel == "rayleigh":
        return None
    disc = (
        settings.radius_m,
        settings.bs_height_m - settings.user_height_m,
        settings.distance_m - settings.radius_m,
    )
    widest = max(
        math.degrees(math.atan2(math.hypot(x, y), z)) for x, y, z in settings.user_positions_m or [disc]
    )
    if widest <= _WIDEST_SIGHT_DEG:
        return None
    return (
        f"users stand up to {widest:.0f} degrees off the axis, but the line of sight of a coupled stack has "
        f"no element pattern, which can flatter the result. Keep them within {_WIDEST_SIGHT_DEG}, or give "
        "data.path."
    )


def correlation_root(Nx: int, Ny: int, pitch_wl: float) -> np.ndarray:
    """The symmetric root of R = sinc(2 d / λ). R is numerically singular, so Cholesky's can fail."""
    return (_small_root if Nx * Ny <= 1024 else _root)(Nx, Ny, pitch_wl)


@functools.lru_cache(maxsize=24)  # of up to 8 MB each: a design study goes back and forth between sizes
def _small_root(Nx: int, Ny: int, pitch_wl: float) -> np.ndarray:
    return _root(Nx, Ny, pitch_wl)


@functools.lru_cache(maxsize=2)
def _root(Nx: int, Ny: int, pitch_wl: float) -> np.ndarray:
    atoms = grid(Nx, Ny, pitch_wl).numpy()
    values, vectors = scipy.linalg.eigh(np.sinc(2 * cdist(atoms, atoms)), overwrite_a=True, driver="evd")
    vectors *= values.clip(min=0) ** 0.25
    return vectors @ vectors.T


def _scattered(settings: Settings, random: np.random.Generator, K: int, factor: np.ndarray) -> np.ndarray:
    """Rayleigh fading of unit power: [F, K, N], or [1, K, N] where it is flat.

    The carrier's channel is drawn first, so it is the same whatever the band and the delay spread.
    """
    Nx, Ny = settings.size("Nx"), settings.size("Ny")
    F, shape = settings.subcarriers or 1, (K, Nx * Ny)
    white = complex_normal(random, *shape)
    if F > 1 and settings.delay_spread_ns > 0:
        shared, rest = _band_factors(F, _band_over_coherence(settings))
        white = shared * white.ravel() + rest @ complex_normal(random, F, white.size)
    rows = white.reshape(-1, Nx * Ny)  # in two parts, so that a large real factor is not cast
    return (rows.real.copy() @ factor + 1j * (rows.imag.copy() @ factor)).reshape(-1, *shape)


@functools.lru_cache(maxsize=2)
def _band_factors(F: int, band_over_coherence: float) -> tuple[np.ndarray, np.ndarray]:
    """How sub-bands follow the carrier's channel [F, 1], and the root of the covariance that is left [F, F].

    Taps with the power profile exp(−τ / σ) / σ, each turned by exp(+j2πfτ), sum to a Gaussian process with
    E[h(f) h(f')*] = 1 / (1 − j2πσ (f − f')). Drawing from that needs neither a grid of taps nor a last one.
    """
    x = band_over_coherence * _centres(F)[:, None]
    shared = 1 / (1 - 1j * x)
    # The covariance less shared · shared^H is this kernel again, scaled by x · shared on both sides.
    values, vectors = scipy.linalg.eigh(1 / (1 - 1j * (x - x.T)))
    return shared, x * shared * (vectors * np.sqrt(values.clip(min=0))) @ vectors.conj().T


def _centres(F: int) -> np.ndarray:
    """Each sub-band's distance from the carrier, in bandwidths."""
    return (np.arange(F) + 0.5) / F - 0.5


def _band_over_coherence(settings: Settings) -> float:
    return 2 * math.pi * settings.delay_spread_ns * 1e-9 * settings.bandwidth_mhz * 1e6


def _delayed(path_m: np.ndarray, offsets_hz: np.ndarray) -> np.ndarray:
    """The turn of phase along a path, beyond the carrier's."""
    return np.exp(2j * np.pi * offsets_hz * path_m / speed_of_light)

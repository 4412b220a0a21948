"""Drawn channels: correlated Rayleigh fading, line of sight with spherical waves, and their Rician mix."""

import functools

import numpy as np
import scipy.linalg
from scipy.constants import speed_of_light
from scipy.spatial.distance import cdist

from simtorch.physics.geometry import grid
from simtorch.settings.schema import Settings
from simtorch.streams import Stream, complex_normal, generator


def draw(settings: Settings, count: int, stream: Stream = Stream.CHANNEL) -> np.ndarray:
    """The first `count` realisations [S, K, N], before `link_gain_db`. Row k is h_k^H."""
    K, Nx, Ny = (settings.size(key) for key in ("K", "Nx", "Ny"))
    wavelength_m = speed_of_light / (settings.carrier_ghz * 1e9)
    atoms_m = np.pad(grid(Nx, Ny, settings.pitch_wl).numpy() * wavelength_m, ((0, 0), (0, 1)))
    k_factor = 10 ** (settings.k_factor_db / 10)
    direct = {"rayleigh": 0.0, "rician": k_factor / (k_factor + 1), "los": 1.0}[settings.channel]
    channels = np.zeros((count, K, Nx * Ny), complex)
    for i, channel in enumerate(channels):
        # The positions come first, so that layers of any size serve the same users.
        random = generator(settings.seed, stream, i)
        users_m = user_positions(settings, random)
        distance_m = np.linalg.norm(users_m, axis=1, keepdims=True)
        if direct < 1:
            white, root = complex_normal(random, K, Nx * Ny), correlation_root(Nx, Ny, settings.pitch_wl)
            channel += np.sqrt(1 - direct) * (white.real.copy() @ root + 1j * (white.imag.copy() @ root))
        if direct > 0:
            rays_m = cdist(users_m, atoms_m)
            channel += np.sqrt(direct) * distance_m / rays_m * np.exp(2j * np.pi * rays_m / wavelength_m)
        channel *= np.sqrt(path_gain(settings, distance_m, wavelength_m))
    return channels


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


@functools.lru_cache(maxsize=2)
def correlation_root(Nx: int, Ny: int, pitch_wl: float) -> np.ndarray:
    """The symmetric root of R = sinc(2 d / λ). R is numerically singular, so Cholesky's can fail."""
    atoms = grid(Nx, Ny, pitch_wl).numpy()
    values, vectors = scipy.linalg.eigh(np.sinc(2 * cdist(atoms, atoms)), overwrite_a=True, driver="evd")
    vectors *= values.clip(min=0) ** 0.25
    return vectors @ vectors.T

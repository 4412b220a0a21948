"""Rayleigh-Sommerfeld diffraction across one gap, as a matrix or as a convolution."""

import functools
import math

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.sparse.linalg import LinearOperator, eigsh
from torch import Tensor, nn

from simtorch.physics.geometry import Geometry

_FFT_FROM_ATOMS = 300  # the crossover that benchmarks/speed.py measures
_FULL_SVD_UP_TO_ATOMS = 1024  # beyond this a full SVD takes longer than a design


def kernel(offsets: Tensor, gap: float, area: float) -> Tensor:
    """w = (A cos χ / d) (1 / (2π d) − j) exp(j 2π d), with lengths in wavelengths.

    Args:
        offsets: [..., 2], from source to target, parallel to the layers.
    """
    distance = torch.sqrt(offsets.square().sum(-1) + gap**2)
    return area * gap / distance**2 * (1 / (2 * math.pi * distance) - 1j) * torch.exp(2j * math.pi * distance)


def feed_matrix(geometry: Geometry) -> Tensor:
    """W1 [N, L], from the antennas to the first layer."""
    matrix = _raw_matrix(geometry, geometry.antennas())
    return matrix / max(1.0, float(torch.linalg.matrix_norm(matrix, 2))) if geometry.passive else matrix


def layer_matrix(geometry: Geometry, sources: Tensor | None = None) -> Tensor:
    """W [N, N], from one layer to the next, or its columns for some atoms. It is symmetric."""
    atoms = geometry.atoms()
    return _raw_matrix(geometry, atoms if sources is None else atoms[sources]) * layer_scale(geometry)


def layer_spectrum(geometry: Geometry) -> Tensor:
    """The 2-D spectrum of a circulant that holds W, which is block Toeplitz with Toeplitz blocks."""
    return _raw_spectrum(geometry) * layer_scale(geometry)


def convolve(field: Tensor, spectrum: Tensor, Nx: int, Ny: int) -> Tensor:
    """W applied to each row of field [..., N], by FFT."""
    padded = torch.fft.fft2(field.unflatten(-1, (Ny, Nx)), s=spectrum.shape)
    return torch.fft.ifft2(padded * spectrum)[..., :Ny, :Nx].flatten(-2)


def layer_singular_values(geometry: Geometry) -> Tensor:
    """[N], those of W in falling order. For a very large layer, each is bounded by the largest."""
    return _raw_singular_values(geometry) * layer_scale(geometry)


def largest_norm(geometry: Geometry) -> float:
    """The largest ‖·‖₂ among the stack's propagation matrices. Above 1, the model creates power."""
    feed = float(torch.linalg.matrix_norm(feed_matrix(geometry), 2))
    return max(feed, float(layer_singular_values(geometry)[0])) if geometry.M > 1 else feed


class Gap(nn.Module):
    """Propagation from one layer to the next.

    Args:
        fft: Apply W by FFT; by default, where that is faster.
    """

    weights: Tensor

    def __init__(self, geometry: Geometry, fft: bool | None = None) -> None:
        super().__init__()
        self.geometry = geometry
        self.fft = geometry.N >= _FFT_FROM_ATOMS if fft is None else fft
        # Held as pairs of reals: casting a module to a real dtype would drop an imaginary part.
        weights = layer_spectrum(geometry) if self.fft else layer_matrix(geometry)
        self.register_buffer("weights", torch.view_as_real(weights), persistent=False)

    def forward(self, field: Tensor) -> Tensor:
        """[..., N] to [..., N]."""
        weights = torch.view_as_complex(self.weights)
        return convolve(field, weights, self.geometry.Nx, self.geometry.Ny) if self.fft else field @ weights


def _raw_matrix(geometry: Geometry, sources: Tensor) -> Tensor:
    return kernel(geometry.atoms()[:, None] - sources, geometry.gap_wl, geometry.area_wl2)


def _raw_spectrum(geometry: Geometry) -> Tensor:
    sizes = (next_fast_len(2 * count - 1, real=True) for count in (geometry.Ny, geometry.Nx))
    lags = [torch.arange(size, dtype=torch.float64) for size in sizes]
    y, x = torch.meshgrid([torch.minimum(lag, len(lag) - lag) for lag in lags], indexing="ij")
    offsets = torch.stack([x, y], dim=-1) * geometry.pitch_wl
    return torch.fft.fft2(kernel(offsets, geometry.gap_wl, geometry.area_wl2))


def layer_scale(geometry: Geometry) -> float:
    """What `passive` multiplies W by."""
    return 1 / max(1.0, float(_raw_singular_values(geometry)[0])) if geometry.passive else 1.0


@functools.lru_cache(maxsize=64)
def _raw_singular_values(geometry: Geometry) -> Tensor:
    N = geometry.N
    if N <= _FULL_SVD_UP_TO_ATOMS:
        return torch.linalg.svdvals(_raw_matrix(geometry, geometry.atoms()))
    spectrum = _raw_spectrum(geometry)

    def gram(vector: np.ndarray) -> np.ndarray:
        there = convolve(torch.from_numpy(vector).flatten(), spectrum, geometry.Nx, geometry.Ny)
        return convolve(there, spectrum.conj(), geometry.Nx, geometry.Ny).numpy()

    start = np.random.default_rng(0).normal(size=N).astype(complex)
    operator = LinearOperator((N, N), matvec=gram, dtype=complex)
    largest = eigsh(operator, k=1, v0=start, tol=1e-6, return_eigenvectors=False)[0]
    return torch.full((N,), math.sqrt(largest), dtype=torch.float64)

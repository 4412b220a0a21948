"""Allocating what the compiled functions work on."""

import ctypes
import math

import numpy as np
import scipy.fft

from simtorch.engines.kernel import lbfgs
from simtorch.engines.kernel.lanes import LANES
from simtorch.engines.kernel.layout import ROWS, Model, Workspace

_CACHE_LINE = 64
_WIDEST = 16  # lanes of any processor, so that a checkpoint of `adam`, which holds x, resumes on another
_PAIRS = 16  # of L-BFGS; more cost as much as they save


def padded(size: int, multiple: int = _WIDEST) -> int:
    return -(-size // multiple) * multiple


def aligned(*shape: int) -> np.ndarray:
    """Single-precision zeros that start on a cache line: a vector that straddles two loads at half speed."""
    size = 4 * math.prod(shape)
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(np.float32).reshape(shape)


def planes(rows: np.ndarray) -> np.ndarray:
    """Complex [..., rows, N] as [..., 2, padded rows, padded N]."""
    *batch, count, N = rows.shape
    out = aligned(*batch, 2, padded(count, ROWS), padded(N))
    out[..., 0, :count, :N], out[..., 1, :count, :N] = rows.real, rows.imag
    return out


def panels(matrix: np.ndarray) -> np.ndarray:
    """Complex matrices [..., rows, columns] as `waves.product` reads them."""
    *batch, rows, columns = matrix.shape
    out = aligned(*batch, padded(columns) // LANES, rows, 2, LANES)
    out[:] = planes(matrix)[..., :rows, :].reshape(*batch, 2, rows, -1, LANES).swapaxes(-4, -2)
    return out


def variables(model: Model) -> int:
    return len(model.present) + padded(2 * model.L * model.K)


class Convolution:
    """Applies W by FFT when the compiled code calls back: Numba has no FFT, and a call costs little."""

    def __init__(self, spectrum: np.ndarray, Nx: int, Ny: int, fields: np.ndarray) -> None:
        self.spectrum, self.shape = spectrum.astype(np.complex64), (Ny, Nx)
        self.fields = fields[..., : Nx * Ny].reshape(*fields.shape[:-1], Ny, Nx, copy=False)
        self.field = np.zeros(self.fields.shape[2:], np.complex64)
        self.failure: BaseException | None = None
        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)(self._apply)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def _apply(self, source: int, target: int) -> None:
        try:
            self.field.real, self.field.imag = self.fields[source]
            (Ny, Nx), (rows, columns) = self.shape, self.spectrum.shape
            # One axis at a time, which skips the rows of zeros going in and the unwanted rows coming out.
            wide = scipy.fft.fft(scipy.fft.fft(self.field, columns), rows, axis=1)
            wide *= self.spectrum
            out = scipy.fft.ifft(scipy.fft.ifft(wide, axis=1, overwrite_x=True)[:, :Ny])[..., :Nx]
            self.fields[target, 0], self.fields[target, 1] = out.real, out.imag
        except BaseException as error:  # it cannot cross the compiled frames; `Scratch.check` raises it
            self.failure = error


class Scratch:
    """One thread's arrays. `columns` has a row for each antenna where `work` has one for each user."""

    def __init__(self, model: Model, spectrum: np.ndarray | None, Nx: int, Ny: int) -> None:
        M, K, L, width, rows = model.M, model.K, model.L, len(model.present) // model.M, padded(model.K, ROWS)
        fields = aligned(M + 3, 2, rows, width), aligned(3, 2, padded(L, ROWS), width)
        self.convolutions = [] if spectrum is None else [Convolution(spectrum, Nx, Ny, f) for f in fields]
        addresses = [convolution.address for convolution in self.convolutions] or [0, 0]
        self.work = Workspace(
            fields=fields[0],
            atoms=aligned(3, M * width),
            sway=aligned(M * width),
            ports=aligned(2, rows, padded(L)),
            effective=_apart((K, L), complex),
            sensitivity=_apart((K, L), complex),
            precoder=_apart((L, K), complex),
            square=_apart((3, K, K), complex),
            users=_apart((4, K), float),
            excess=_apart((K + L + 1,), float),
            rows=_apart((L,), float),
            gradient=aligned(variables(model)),
            convolve=addresses[0],
        )
        self.columns = self.work._replace(fields=fields[1], convolve=addresses[1])
        loose = lbfgs.allocate(variables(model), _PAIRS, np.float32)
        self.memory = lbfgs.Memory(*(_apart(array.shape, array.dtype) for array in loose))

    def check(self) -> None:
        for convolution in self.convolutions:
            failure, convolution.failure = convolution.failure, None
            if failure is not None:
                raise failure


def _apart(shape: tuple[int, ...], dtype: np.typing.DTypeLike) -> np.ndarray:
    """Zeros on cache lines of their own: threads that write to one line take turns."""
    return aligned(math.prod(shape) * np.dtype(dtype).itemsize // 4).view(dtype).reshape(shape)

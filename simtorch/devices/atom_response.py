"""A meta-atom's amplitude at every phase, from a table of its settings."""

import itertools

import numpy as np

from simtorch.channels.files.formats import naming, open_arrays
from simtorch.devices.atom_table import phase_and_amplitude, text_columns
from simtorch.errors import InputError

RESPONSE_POINTS = 1024
_STEP_DEG = 360 / RESPONSE_POINTS
_WIDEST_GAP_DEG = 45.5  # eight even settings pass; across more, interpolation would invent the atom
_ON_GRID_DEG = 0.5  # a table may round 11.25 to 11
_GAIN_TOLERANCE_DB = 1e-3  # a lossless atom's rounding
_LOWEST_DB = -100.0  # keeps every amplitude above zero
# Two branches of a curve, merged by sorting, zigzag. This many spikes of this height are not noise.
_SPIKES, _SPIKE_DB = 4, 0.1


def read_atom_response(path: str, phase_bits: int | None) -> np.ndarray:
    """The linear amplitude at each phase 2π i / 1024, from a table of degrees and dB.

    The curve is followed in the table's order, and where it passes a phase twice the less lossy
    setting counts.
    """
    with naming(f"atom_response={path}"):
        with open_arrays(path, text_columns) as arrays:
            phase, amplitude_db = phase_and_amplitude(arrays)
        _check_values(phase, amplitude_db)
        amplitude_db = amplitude_db.clip(_LOWEST_DB, 0)
        if _widest_gap(phase)[1] > _WIDEST_GAP_DEG:
            return _envelope(*_by_phase(_on_grid(phase, phase_bits), amplitude_db))
        if _is_curve(phase):
            return _envelope(np.unwrap(phase, period=360), amplitude_db)
        phase, amplitude_db = _by_phase(phase, amplitude_db)
        _check_one_branch(phase, amplitude_db)
        return _envelope(phase, amplitude_db)


def _check_values(phase: np.ndarray, amplitude_db: np.ndarray) -> None:
    if len(phase) < 2:
        raise InputError("it has fewer than two rows. Give a row for each setting of the atom.")
    finite = np.isfinite(phase) & np.isfinite(amplitude_db)
    if not finite.all():
        raise InputError(f"row {finite.argmin() + 1} of its values is NaN or infinite. Remove that row.")
    if (reach := np.abs(phase).max()) <= 4 * np.pi:
        raise InputError(
            f"the phases reach only {reach:.3g}, which looks like radians. "
            "Give them in degrees, and without a header in the first column."
        )
    if (peak := amplitude_db.max()) > _GAIN_TOLERANCE_DB:
        if amplitude_db.min() >= 0 and peak <= 1:
            raise InputError(
                "the amplitudes lie between 0 and 1, which looks linear, or like a loss. "
                "Give 20 log10 of the amplitude, which is negative."
            )
        raise InputError(
            f"row {amplitude_db.argmax() + 1} of its values has a gain of {peak:.3g} dB, and an atom is "
            "passive. Give amplitudes of at most 0 dB: a loss is negative."
        )


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def _widest_gap(phase: np.ndarray) -> tuple[float, float]:
    """The start and the width of the widest arc that holds no phase of the table."""
    around = np.sort(phase % 360)
    gaps = np.diff(around, append=around[0] + 360)
    return around[gaps.argmax()], gaps.max()


def _on_grid(phase: np.ndarray, phase_bits: int | None) -> np.ndarray:
    """The phases of a table with gaps, made exact. It must hold every phase that the atom is set to."""
    if phase_bits is not None:
        levels = np.rint(phase * 2**phase_bits / 360)
        nearest = levels * 360 / 2**phase_bits
        hits = np.abs(phase - nearest) <= _ON_GRID_DEG
        if len(np.unique(levels[hits] % 2**phase_bits)) == 2**phase_bits:
            return np.where(hits, nearest, phase)
    start, width = _widest_gap(phase)
    bits = "phase_bits, which is not set" if phase_bits is None else f"phase_bits={phase_bits}"
    raise InputError(
        f"no setting gives a phase between {start:.0f} and {start + width:.0f} degrees. "
        f"Give a row at least every 45 degrees, or one for every phase of {bits}."
    )


def _is_curve(phase: np.ndarray) -> bool:
    """Whether the order of rows says more than their phases do: they are neither sorted nor shuffled."""
    steps = _wrapped(np.diff(phase))
    is_sorted = ((steps >= 0).all() or (steps <= 0).all()) and abs(steps.sum()) <= 360
    return not is_sorted and np.abs(steps).max() <= _WIDEST_GAP_DEG


def _by_phase(phase: np.ndarray, amplitude_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted within one turn, with the least loss for each phase."""
    phases, slots = np.unique(np.round(phase % 360, 6) % 360, return_inverse=True)
    best = np.full(len(phases), -np.inf)
    np.maximum.at(best, slots, amplitude_db)
    return phases, best


def _check_one_branch(phase: np.ndarray, amplitude_db: np.ndarray) -> None:
    if np.ptp(np.diff(phase)) <= 2 * _ON_GRID_DEG < np.diff(phase).min():
        return  # evenly spaced, which merged branches are not
    rises = np.diff(amplitude_db)
    spikes = (rises[1:] * rises[:-1] < 0) & (np.minimum(abs(rises[1:]), abs(rises[:-1])) > _SPIKE_DB)
    if spikes.sum() >= _SPIKES:
        raise InputError(
            f"in order of phase the amplitude zigzags (near {phase[1:-1][spikes][0]:.0f} degrees), as if "
            "two branches of the curve were mixed. List the rows in the order of the atom's control "
            "setting, at most 45 degrees apart, or keep one smooth branch."
        )


def _envelope(phase: np.ndarray, amplitude_db: np.ndarray) -> np.ndarray:
    """The highest amplitude that a curve of unwrapped phases has at each point of the response."""
    amplitude = 10 ** (amplitude_db / 20)
    pieces = list(itertools.pairwise(zip(phase, amplitude, strict=True)))
    if np.ptp(phase) < 360:
        high, low = phase.argmax(), phase.argmin()
        pieces.append(((phase[high], amplitude[high]), (phase[low] + 360, amplitude[low])))
    response = np.zeros(RESPONSE_POINTS)
    for piece in pieces:
        (start, at_start), (end, at_end) = sorted(piece)
        # The margin keeps a point that rounding puts just outside both of its pieces.
        points = np.arange(np.ceil(start / _STEP_DEG - 1e-6), np.floor(end / _STEP_DEG + 1e-6) + 1)
        values = np.interp(points * _STEP_DEG, [start, end], [at_start, at_end])
        np.maximum.at(response, (points % RESPONSE_POINTS).astype(int), values)
    return response

"""What channels must satisfy, from a file or from Python, and whether their gain is believable."""

import numpy as np

from simtorch.settings.errors import InputError
from simtorch.settings.limits import MAX_ATOMS, MAX_SAMPLES, MAX_SUBCARRIERS, MAX_USERS

PAPER_GAIN_DB = -131.5  # of one element, in the paper's scenario
# A strong link is up to 60 dB above the paper's, and a few draws scatter around their mean.
_HIGHEST_GAIN_DB = PAPER_GAIN_DB + 65
# 40 dB below the paper's, the SNR is far below 0 dB at any power that a base station has.
_LOWEST_GAIN_DB = PAPER_GAIN_DB - 40
_LIMITS = (
    ("realisations", MAX_SAMPLES),
    ("sub-bands", MAX_SUBCARRIERS),
    ("users", MAX_USERS),
    ("elements", MAX_ATOMS),
)


def check_channels(channels: np.ndarray, source: str) -> None:
    """Refuses [S, (F,) K, N] channels that are empty, past a limit, not finite, or all zero for a user."""
    fault = shape_fault(channels.shape) or value_fault(channels)
    if fault:
        raise InputError(f"{source}: {fault}")


def usual_shape(letters: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    """S, F, K and N, which are 1 where the letter is missing."""
    lengths = dict(zip(letters, shape, strict=True))
    return tuple(lengths.get(letter, 1) for letter in "SFKN")


def shape_fault(shape: tuple[int, ...]) -> str | None:
    """What is wrong with channels of this shape, if anything."""
    if len(shape) not in (3, 4):
        return f"the shape is {tuple(shape)}. Give three axes or four: [S, K, N] or [S, F, K, N]."
    for length, (name, limit) in zip(
        shape if len(shape) == 4 else (shape[0], 1, *shape[1:]), _LIMITS, strict=True
    ):
        if length == 0:
            return f"the array is empty: it has no {name}. Give at least one."
        if length > limit:
            return (
                f"{length:,} {name} are above the limit of {limit:,}. Check the order of axes, or use fewer."
            )
    return None


def value_fault(channels: np.ndarray) -> str | None:
    """What is wrong with the values of [S, (F,) K, N] channels, if anything."""

    def realisation(sample: int, *band: int) -> str:
        return f"sample {sample}" + (f", sub-band {band[0]}" if band else "")

    bad = ~np.isfinite(channels)
    if bad.any():
        *outer, user, element = map(int, np.unravel_index(bad.argmax(), bad.shape))
        kind = "NaN" if np.isnan(channels[*outer, user, element]) else "infinite"
        return (
            f"the value at {realisation(*outer)}, user {user}, element {element} (counted from 0) is {kind}; "
            f"{bad.sum():,} in all are not finite. Correct them, or leave those realisations out."
        )
    silent = np.asarray(~channels.any(axis=-1))
    if silent.any():
        *outer, user = map(int, np.unravel_index(silent.argmax(), silent.shape))
        whole = "the realisation" if silent[outer[0], ..., user].all() else "the sub-band"
        return (
            f"the channel of user {user} in {realisation(*outer)} (counted from 0) is all zero, so nothing "
            f"can reach that user. Leave out the user or {whole}."
        )
    return None


def check_own_axes(channels: np.ndarray, letters: str, source: str) -> None:
    """As `check_channels`, for any axes. One access point or antenna may miss a user, but not all."""
    if fault := shape_fault(usual_shape(letters, channels.shape)):
        raise InputError(f"{source}: with the axes {letters}, {fault}")
    check_finite(channels, f"{source}: the value")
    if "K" in letters:
        users = np.moveaxis(channels, letters.index("K"), 1)
        reached = np.asarray(users.any(axis=tuple(range(2, users.ndim))))
        check_channels(reached[..., None], source)


def check_finite(values: np.ndarray, what: str) -> None:
    bad = ~np.isfinite(values)
    if bad.any():
        place = list(map(int, np.unravel_index(bad.argmax(), bad.shape)))
        raise InputError(f"{what} at {place} (counted from 0) is NaN or infinite. Correct it.")


def mean_gain_db(channels: np.ndarray) -> float:
    """10 log10 of the mean |h|² of an element."""
    sizes = np.abs(channels).astype(np.float64, copy=False)
    peak = sizes.max()
    if peak == 0:
        return -np.inf
    sizes /= peak  # so that no square overflows or vanishes
    return float(20 * np.log10(peak) + 10 * np.log10(np.square(sizes, out=sizes).mean()))


def gain_warning(channels: np.ndarray, link_gain_db: float) -> str | None:
    """A warning if path loss seems missing or counted twice. `channels` are before `link_gain_db`."""
    own_db = mean_gain_db(channels)
    total_db = own_db + link_gain_db
    if _LOWEST_GAIN_DB <= total_db <= _HIGHEST_GAIN_DB:
        return None
    cause = (
        "Path loss seems to be missing" if total_db > _HIGHEST_GAIN_DB else "Path loss seems counted twice"
    )
    if _LOWEST_GAIN_DB <= own_db <= _HIGHEST_GAIN_DB:
        cause = "link_gain_db seems to undo the path loss" if link_gain_db > 0 else cause
        remedy = f"the channels have {own_db:.1f} dB of their own, and link_gain_db=0 keeps that"
    else:
        remedy = f"link_gain_db={PAPER_GAIN_DB - own_db:.1f} gives the paper's {PAPER_GAIN_DB} dB"
    return (
        f"The mean gain of an element is {total_db:z.1f} dB with link_gain_db={link_gain_db:g}. "
        f"{cause}: {remedy}."
    )

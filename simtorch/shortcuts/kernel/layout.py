"""What the compiled functions are given. Complex arrays hold a plane of real and one of imaginary parts.

A layer's atoms lie in the `width` slots of `mirrors`. In shapes, K and L are padded to a multiple of ROWS.
"""

from typing import NamedTuple

import numpy as np

ROWS = 4  # the matrix product takes this many rows at a time


class Goal(NamedTuple):
    """`engines.loss.Goal`, with the form of the precoder's variables."""

    uplink: bool
    weight: float  # of the objective: 1 or 0
    shortfall: bool
    limits: bool
    qos: bool
    gap_penalty: float


class Gap(NamedTuple):
    """W, as `mirrors` tabulates it. `there` and `back` are empty where no transform is used."""

    blocks: np.ndarray  # [F, blocks, 2, rows, columns]
    spans: np.ndarray  # [4, 2]: without a transform, the range of each block's rows that are not zero
    there: np.ndarray  # [2, lines, frequencies], cosines and sines
    back: np.ndarray  # its transpose


class Model(NamedTuple):
    """The constants of a scenario. Consumption is static + chain · chains + amplifier · transmit power."""

    M: int
    N: int
    K: int
    L: int
    F: int
    slots: np.ndarray  # [N], each meta-atom's
    present: np.ndarray  # [M · width], 1 in the slots that hold a meta-atom and 0 in the rest
    gap: Gap
    feed: np.ndarray  # [F, N, 2 L], W1 with its real and imaginary parts in turn
    feed_back: np.ndarray  # [F, 2, L, width], its transpose
    others: np.ndarray  # [K, K], 1 − I
    amplitudes: np.ndarray  # |t| round one turn
    state_w: np.ndarray  # a meta-atom's consumption round one turn; empty if its phase does not matter
    arcs: np.ndarray  # [2, gaps], the start and the width of each arc of phases that is out of reach
    weights: np.ndarray  # [K], of the rates
    sinr_min: np.ndarray  # [K]
    fair: bool  # the weakest user's rate counts, and not the sum
    static: float
    chain: float
    amplifier: float
    total_limit: float
    antenna_limit: float
    diagonal: bool
    stretch: float


class Item(NamedTuple):
    """One design on one channel."""

    x: np.ndarray
    channel: np.ndarray  # [F, 2, K, width]
    active: np.ndarray  # [L], the RF chains that are on
    multipliers: np.ndarray  # K minimum SINRs, L antennas, the total, and last the penalty's weight


class Items(NamedTuple):
    """Many of them: candidate i is on the channel `channels[owner[i]]`."""

    x: np.ndarray
    channels: np.ndarray
    owner: np.ndarray
    active: np.ndarray
    multipliers: np.ndarray


class Waves(NamedTuple):
    """One thread's scratch arrays for the stack, in single precision."""

    atoms: np.ndarray  # [3, M · width]: real and imaginary transmission, and d log|t| / dφ
    sway: np.ndarray  # [M · width], the square of how strongly each meta-atom bears on the value
    fields: np.ndarray  # [F, M, 2, K, width], the users' rows past each layer
    carried: np.ndarray  # [2, K, width], the sensitivity on its way to the users
    split: np.ndarray  # [2, K, width], a field by its symmetries
    spectra: np.ndarray  # [2, 2, 2 ROWS, frequencies · columns], some rows before and after the blocks
    ports: np.ndarray  # [2, K, 2 L], each plane of the first layer's field times `Model.feed`
    sensitivity: np.ndarray  # [2, K, L], c such that df = Re Σ c · d(effective), in one sub-band


class Link(NamedTuple):
    """One thread's scratch arrays for all that follows the stack, in double precision."""

    effective: np.ndarray  # [F, 2, K, L]
    wide: np.ndarray  # [F, 2, K, L]
    tall: np.ndarray  # [F, 2, L, K]
    square: np.ndarray  # [F, 2, K, K]
    spare_wide: np.ndarray  # [2, 2, K, L]
    spare_square: np.ndarray  # [2, K, K]
    sinr: np.ndarray  # [F, K]
    noise: np.ndarray  # [F, K], with the interference
    nats: np.ndarray  # [K], the rates
    of_rate: np.ndarray  # [K], df / d log(1 + SINR) in any one sub-band
    watts: np.ndarray  # [2], what the meta-atoms' states consume, and all that is consumed
    rows: np.ndarray  # [L], the antennas' powers, and then df / d power
    excess: np.ndarray  # [K + L + 1], by how much each constraint is broken, as a logarithm
    best_excess: np.ndarray  # the same, at a descent's best point


class Workspace(NamedTuple):
    waves: Waves
    link: Link
    gradient: np.ndarray

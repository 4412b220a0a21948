"""What the compiled functions are given. Complex arrays hold a plane of real and one of imaginary parts.

A design is one single-precision row x: M layers of phases, each in the padded slots of `mirrors`, then the
precoder's variables. Channels are scaled so that the noise is 1 and powers are in units of `unit_w`.
Checkpoints of `adam` hold such rows, so a change of this layout needs a migration.
"""

from typing import NamedTuple

import numpy as np

ROWS = 4  # the matrix product takes this many users at a time, so K is padded to a multiple


class Model(NamedTuple):
    """The constants of a scenario. Consumption is static + chain · chains + amplifier · transmit power."""

    M: int
    N: int
    K: int
    L: int
    present: np.ndarray  # [M · padded N], 1 in the slots that hold an atom and 0 in the rest
    layer: np.ndarray  # W's four blocks in panels; unused where W is applied by FFT
    feed: np.ndarray  # W1 in panels
    feed_back: np.ndarray  # its transpose
    amplitudes: np.ndarray  # |t| round one turn
    static: float
    chain: float
    amplifier: float
    total_limit: float
    antenna_limit: float
    floor: float
    diagonal: bool
    stretch: float  # precoder variables are stretched by this, to curve about as much as phases do


class Candidate(NamedTuple):
    """One design on one channel."""

    x: np.ndarray
    channel: np.ndarray  # [2, padded K, padded N]
    active: np.ndarray  # [L], the chains that are on
    multipliers: np.ndarray  # K floors, L antennas, the total, and last the penalty's weight


class Candidates(NamedTuple):
    """Many of them: candidate i is on the channel `channels[owner[i]]`."""

    x: np.ndarray
    channels: np.ndarray
    owner: np.ndarray
    active: np.ndarray
    multipliers: np.ndarray


class Workspace(NamedTuple):
    """One thread's scratch arrays."""

    fields: np.ndarray  # [M + 3, 2, padded K, padded N]: the users' rows past each layer, and three spare
    atoms: np.ndarray  # [3, M · padded N]: real and imaginary transmission, and d log|t| / dφ
    sway: np.ndarray  # [M · padded N], the square of how strongly each atom bears on the value
    ports: np.ndarray  # [2, padded K, padded L]
    effective: np.ndarray  # [K, L]
    sensitivity: np.ndarray  # [K, L], c such that df = Re Σ c · d(effective)
    precoder: np.ndarray  # [L, K]
    square: np.ndarray  # [3, K, K]
    users: np.ndarray  # [4, K]; row 0 holds the SINRs
    excess: np.ndarray  # [K + L + 1], by how much each constraint is broken, as a logarithm
    rows: np.ndarray  # [L]
    gradient: np.ndarray
    convolve: int  # the address of a function that applies W by FFT to fields[i], into fields[j]; or 0

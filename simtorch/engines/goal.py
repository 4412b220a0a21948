"""What a descent minimises."""

from typing import NamedTuple


class Goal(NamedTuple):
    """What is minimised: −weight · log(objective), plus penalties for the floors and the limits."""

    uplink: bool  # the variables are K uplink powers, from which the best precoder follows
    weight: float = 1.0
    shortfall: bool = False  # the floors cost their summed shortfall, with no multipliers
    limits: bool = True
    floors: bool = True
    grid_pull: float = 0.0  # strength of a pull out of the gaps in the device's phases

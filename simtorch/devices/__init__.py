"""Real atoms: their data files, and the states that a design sets."""

from simtorch.devices.reader import read_atom

__all__ = ["read_atom"]

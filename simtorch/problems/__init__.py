"""What is designed. Each problem is one file, to read, to subclass, or to copy."""

from simtorch.problems.cell_free import CellFree
from simtorch.problems.downlink import Downlink
from simtorch.problems.mimo import MIMO
from simtorch.problems.rate_splitting import RateSplitting
from simtorch.problems.secrecy import Secrecy
from simtorch.problems.sensing import Sensing
from simtorch.problems.uplink import Uplink

__all__ = ["MIMO", "CellFree", "Downlink", "RateSplitting", "Secrecy", "Sensing", "Uplink"]

# The downlink to users with several antennas.
_target_: simtorch.problems.MIMO

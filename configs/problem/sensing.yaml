# The downlink, with a least EIRP towards some targets.
_target_: simtorch.problems.Sensing

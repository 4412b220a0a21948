# The downlink, with a common stream that every user decodes.
_target_: simtorch.problems.RateSplitting

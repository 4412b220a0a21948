# The paper's problem: one station's downlink to users of one antenna.
_target_: simtorch.problems.Downlink

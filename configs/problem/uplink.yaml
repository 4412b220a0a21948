# The users send, and the station combines by MMSE.
_target_: simtorch.problems.Uplink

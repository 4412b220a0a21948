# The downlink, with eavesdroppers listening.
_target_: simtorch.problems.Secrecy

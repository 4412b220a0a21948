"""The compiled search kernel. `simtorch.physics` is the reference that it is tested against."""

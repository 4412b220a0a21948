# Several access points serve all the users together.
_target_: simtorch.problems.CellFree

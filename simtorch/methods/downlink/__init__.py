"""The searches as they run on the paper's problem, with its shortcuts, and the stages that they share."""

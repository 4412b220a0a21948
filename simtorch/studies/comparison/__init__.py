"""A run beside the baselines, on its own channels."""

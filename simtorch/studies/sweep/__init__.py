"""A sweep over a grid of settings, such as the studies of the paper."""

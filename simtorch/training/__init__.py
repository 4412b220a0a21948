"""Runs: the Lightning loop and the run folder."""

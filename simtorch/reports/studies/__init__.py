"""Sweeps over a grid of settings."""

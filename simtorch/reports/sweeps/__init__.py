"""Showing a sweep over a grid of settings."""

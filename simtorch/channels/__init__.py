"""Channels: fading models and channel files."""

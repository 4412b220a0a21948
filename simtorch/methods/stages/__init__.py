"""Stages that several methods share: starting, settling on a device's phases, and finishing."""

"""Comparisons, studies and their figures."""

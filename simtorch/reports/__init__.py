"""Comparisons and studies, with their tables, figures and pages."""

"""The tables, figures and pages that the studies share. They solve nothing."""

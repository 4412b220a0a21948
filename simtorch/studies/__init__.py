"""What to solve and where: sweeps, the search for a design, and baselines. `reports` shows what they find."""

"""Real atoms: their data files, and the states that a design sets."""

"""The design methods. Each file reads like its algorithm."""

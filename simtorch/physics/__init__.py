"""The forward model: geometry, diffraction, the stack, power, SINR and EE."""

"""Energy-efficient design of stacked intelligent metasurfaces."""

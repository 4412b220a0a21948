"""What the kernel has been taught. It imports no compiler, so that asking costs nothing."""

from simtorch.physics.scenario import Scenario

_LONGEST_SIDE = 512  # atoms; the kernel's work for each atom grows with the sides, and an FFT's hardly does


def uncovered(scenario: Scenario) -> str | None:
    """The first setting that only the torch engine can honour, or None."""
    atoms, geometry = scenario.atoms, scenario.geometry
    lacking = {
        "stack": "stack" in scenario.code,
        "power_model": "power_model" in scenario.code,
        "this objective": scenario.objective not in ("ee", "se", "min_rate"),
        f"front_end={geometry.front_end}": geometry.M == 0,
        f"propagation={geometry.propagation}": geometry.coupled,
        "reflection_db": atoms.reflection_db is not None,
        "an atom_response that varies over the sub-bands": atoms.dispersion is not None,
        f"layers over {_LONGEST_SIDE} meta-atoms long": geometry.M > 1
        and max(geometry.Nx, geometry.Ny) > _LONGEST_SIDE,
    }
    return next((words for words, found in lacking.items() if found), None)

"""What the kernel has been taught. It imports no compiler, so that asking costs nothing."""

from simtorch.physics.scenario import Scenario


def uncovered(scenario: Scenario) -> str | None:
    """The first setting that only the torch engine can honour, or None."""
    atoms = scenario.atoms
    lacking = {
        "stack": "stack" in scenario.code,
        "this objective": scenario.objective not in ("ee", "se"),
        "user_weights": scenario.weights is not None,
        "user_sinr_min_db": len(set(scenario.floors)) > 1,
        "front_end=digital_array": scenario.geometry.M == 0,
        "subcarriers": scenario.F > 1,
        "reflection_db": atoms.reflection_db is not None,
        "this atom_response": bool(atoms.gaps or atoms.discrete or atoms.dispersion),
    }
    return next((words for words, found in lacking.items() if found), None)

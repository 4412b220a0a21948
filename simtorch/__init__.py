"""Energy-efficient design of stacked intelligent metasurfaces.

The names in `__all__` are the public interface. Each is imported on first use, so that the commands can
refuse a wrong setting without waiting for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simtorch import problems
    from simtorch.api.calls import draw_channels, make_scenario, optimize
    from simtorch.api.loading import load
    from simtorch.optim.armijo import ArmijoPGA
    from simtorch.optim.lbfgs import minimize
    from simtorch.physics.atoms import Atoms
    from simtorch.physics.diffraction import propagation_matrix
    from simtorch.physics.geometry import Geometry
    from simtorch.physics.power import PowerModel
    from simtorch.physics.stack import PhaseLayer, SIMStack
    from simtorch.physics.transmitter import Transmitter
    from simtorch.problems.constraints import at_least, at_most
    from simtorch.problems.problem import Problem
    from simtorch.runs.result import Result
    from simtorch.settings.errors import InputError
    from simtorch.shortcuts.sca.precoder import SCAPrecoder

__all__ = [
    "ArmijoPGA",
    "Atoms",
    "Geometry",
    "InputError",
    "PhaseLayer",
    "PowerModel",
    "Problem",
    "Result",
    "SCAPrecoder",
    "SIMStack",
    "Transmitter",
    "at_least",
    "at_most",
    "draw_channels",
    "load",
    "make_scenario",
    "minimize",
    "optimize",
    "problems",
    "propagation_matrix",
]
_HOMES = {
    "Problem": "problems.problem",
    "at_least": "problems.constraints",
    "at_most": "problems.constraints",
    "ArmijoPGA": "optim.armijo",
    "PowerModel": "physics.power",
    "Transmitter": "physics.transmitter",
    "load": "api.loading",
    "Atoms": "physics.atoms",
    "Geometry": "physics.geometry",
    "InputError": "settings.errors",
    "PhaseLayer": "physics.stack",
    "Result": "runs.result",
    "SCAPrecoder": "shortcuts.sca.precoder",
    "SIMStack": "physics.stack",
    "draw_channels": "api.calls",
    "make_scenario": "api.calls",
    "minimize": "optim.lbfgs",
    "optimize": "api.calls",
    "propagation_matrix": "physics.diffraction",
}


def __getattr__(name: str) -> Any:
    if name == "problems":
        return importlib.import_module("simtorch.problems")
    if name not in _HOMES:
        raise AttributeError(f"module 'simtorch' has no attribute {name!r}")
    return getattr(importlib.import_module(f"simtorch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

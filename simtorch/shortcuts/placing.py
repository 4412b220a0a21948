"""Putting a stack on a device, in the least precision that it works in."""

import copy

import torch
from torch import Tensor

from simtorch.physics.atoms import TURN, wrap
from simtorch.physics.scenario import Scenario
from simtorch.physics.stack import PhaseStack
from simtorch.settings.errors import InputError

_SINGLE_ERROR = 2e-3  # relative; rounding and unsettled reflections stay well below it
_PERIODIC_ERROR = 1e-6


def find_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.ones(1, dtype=torch.complex128, device=device).square().cpu()
    except Exception as error:  # each back end fails in a way of its own
        cause = str(error).partition("\n")[0].partition(". ")[0][:100]
        raise InputError(
            f"device={name} is not available, or lacks complex128 ({cause}). Use device=cpu, or a build of "
            "torch for that device."
        ) from None
    return device


def trial_input(scenario: Scenario, count: int) -> tuple[Tensor, Tensor]:
    """Channels [count, (F), K, N] of a usual strength, and phases [count, M, N] over several turns."""
    geometry, random = scenario.geometry, torch.Generator().manual_seed(0)
    shape = (count, *scenario.bands, scenario.K, geometry.N)
    channels = torch.randn(shape, dtype=torch.complex128, generator=random) * (30 * scenario.noise_w) ** 0.5
    turns = torch.rand(count, geometry.M, geometry.N, dtype=torch.float64, generator=random)
    return channels, TURN * (3 * turns - 1)


def place(scenario: Scenario, device: torch.device) -> PhaseStack:
    """The stack in single precision, or in double if its code mixes the two."""
    stack = scenario.stack()
    channels, phases = trial_input(scenario, 2)
    exact = stack(channels, wrap(phases))
    try:
        periodic = (stack(channels, phases) - exact).norm() <= _PERIODIC_ERROR * exact.norm()
    except (RuntimeError, IndexError, InputError):  # such as a table of one turn
        periodic = False
    stack.wraps = not periodic  # designs are saved and scored within one turn, so a search must be too
    try:
        single = copy.deepcopy(stack).float()
        found = single(channels.to(torch.complex64), phases.float())
        if (found - exact).norm() <= _SINGLE_ERROR * exact.norm():
            return single.to(device)
    except (RuntimeError, TypeError, InputError):
        pass
    return stack.to(device)

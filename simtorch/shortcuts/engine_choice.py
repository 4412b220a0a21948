"""Which engine a search gets. The kernel is trusted only once it has agreed with the torch model."""

from collections.abc import Callable

import torch

from simtorch.physics.scenario import Scenario
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.shortcuts.chains import usual_set
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.kernel.coverage import uncovered
from simtorch.shortcuts.loss import Goal
from simtorch.shortcuts.placing import trial_input

# Relative, of the SINRs and of the two gradients; single precision through 64 layers stays below them.
_AGREEMENT = (2e-3, 1e-2, 1e-2)
_VALUE_AGREEMENT = 1e-4  # relative to the loss, or to 1
_TRIALS = 3
_MULTIPLIER = 10.0  # so large that every constraint counts, met or not


def wants_kernel(scenario: Scenario, settings: Settings) -> bool:
    if settings.engine == "kernel" and (lacking := uncovered(scenario)):
        raise InputError(f"engine=kernel cannot honour {lacking}. Leave engine out.")
    able = "engine=kernel" not in settings.search.refuses and not uncovered(scenario)
    return able and not settings.general and settings.engine != "torch" and settings.device == "cpu"


def choose(
    scenario: Scenario, settings: Settings, threads: int, tell: Callable[[str], None]
) -> tuple[Engine, str | None]:
    """The engine, ready to run, and a notice if it is not the one that was wanted."""
    model = Engine(scenario, settings.device, threads)
    if not wants_kernel(scenario, settings):
        return model, None
    tell("loading the kernel (the first run compiles it)")
    try:
        kernel = of_kind("kernel", scenario, settings, threads)
    except Exception as error:  # Numba's import and its compiler fail in many ways
        first_line = str(error).strip().partition("\n")[0][:100]
        cause = f"the kernel cannot be loaded or compiled ({type(error).__name__}: {first_line})"
        if settings.engine == "kernel":
            raise InputError(f"engine=kernel, but {cause}. Reinstall numba, or leave engine out.") from error
    else:
        if agree(kernel, model):
            return kernel, None
        cause = "the torch model differs from the compiled kernel, as after an edit to it"
    return model, f"{cause}, so this run uses engine=torch."


def of_kind(name: str, scenario: Scenario, settings: Settings, threads: int) -> Engine:
    if name == "torch":
        return Engine(scenario, settings.device, threads)
    from simtorch.shortcuts.kernel.adapter import KernelEngine  # Numba takes a while to load

    return KernelEngine(scenario, threads)


@torch.no_grad()
def agree(kernel: Engine, model: Engine) -> bool:
    """On the loss with all its constraints, the SINRs and the gradients of random designs, in both forms."""
    scenario, random = model.scenario, torch.Generator().manual_seed(0)
    if scenario.consumption.affine is None:  # an edit may show only at powers that these designs lack
        return False
    channels, phases = trial_input(scenario, _TRIALS)
    channels, active = (
        channels / model.usual_w**0.5,
        torch.from_numpy(usual_set(scenario)).repeat(_TRIALS, 1, 1),
    )
    first = model.candidates(channels, phases.unsqueeze(1), active)
    for candidates in {first: None, model.to_downlink(first, channels): None}:
        variables = candidates.variables
        variables *= 0.5 + torch.rand(variables.shape, dtype=variables.dtype, generator=random)
        candidates.multipliers[..., :-1] = _MULTIPLIER
        candidates.multipliers[..., : scenario.K] *= scenario.has_qos
        candidates.multipliers[..., scenario.K : -2] *= (candidates.uplink is None) * candidates.active
        (values, *found), (true, *expected) = (
            each.evaluate(candidates, channels, Goal()) for each in (kernel, model)
        )
        near = [
            (a - b).norm() <= most * b.norm() + 1e-4
            for a, b, most in zip(found, expected, _AGREEMENT, strict=True)
        ]
        if not (all(near) and ((values - true).abs() <= _VALUE_AGREEMENT * (1 + true.abs())).all()):
            return False
    return True

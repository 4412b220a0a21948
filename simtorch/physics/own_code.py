"""The user's stack, objective and power model, each behind a check of what it returns."""

from typing import Any

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import Atoms, wrap
from simtorch.physics.geometry import Geometry
from simtorch.physics.power import PowerModel
from simtorch.physics.stack import PhaseStack
from simtorch.physics.withheld import Withheld
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.settings.user_code import UserCode


class OwnStack(PhaseStack):
    """What `stack=` returns, frozen. This stack's layers hold the phases, and pass them within one turn."""

    def __init__(self, code: UserCode, geometry: Geometry, atoms: Atoms, phases: Tensor, seed: int) -> None:
        super().__init__(geometry, atoms, phases)
        self.code = code
        with torch.random.fork_rng(devices=[]):  # a stack with random flaws must be the same one each time
            torch.default_generator.manual_seed(seed)
            module = code(geometry, atoms)
        if not isinstance(module, nn.Module):
            raise InputError(f"{code} returns a {type(module).__name__}. Return a torch.nn.Module.")
        self.module = module.eval()
        self.requires_grad_(False)

    def forward(self, channels: Tensor, phases: Tensor | None = None) -> Tensor:
        phases = wrap(self.phases if phases is None else phases)
        channels = channels.to(phases.dtype.to_complex())
        if len(self.geometry.frequencies) > 1:
            phases = phases.unsqueeze(-3)  # so that plain broadcasting serves
        with self.code.running():
            effective = self.module(channels, phases)
        batch = torch.broadcast_shapes(channels.shape[:-2], phases.shape[:-2])
        _check(
            self.code,
            effective,
            (*batch, channels.shape[-2], self.geometry.L),
            "[..., K, L]",
            phases,
            channels,
        )
        if not effective.is_complex():
            raise InputError(f"{self.code} returns real values. Return the complex effective channel.")
        return effective.to(channels.dtype)


def own_objective(code: UserCode, design: Any) -> Tensor:
    values = code(design)
    _check(code, values, tuple(design.se.shape), "one value a design", design.rates, design.consumed_w)
    if not values.is_floating_point():
        raise InputError(
            f"{code} returns {values.dtype} values. Return real numbers, such as `.abs()` gives."
        )
    return values


def own_power_model(code: UserCode | None, settings: Settings, **of_front_end: Any) -> PowerModel:
    """The user's, or else the paper's. Code that is not loaded is refused when it is called."""
    if code is None or code.function is None:
        return PowerModel.of(settings, **of_front_end)
    if not (isinstance(code.function, type) and issubclass(code.function, PowerModel)):
        raise InputError(f"{code} is not a subclass of simtorch.PowerModel. Name the class itself.")
    with code.running(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(settings.seed)
        return code.function.of(settings, **of_front_end).double()


def own_consumption(code: UserCode, model: PowerModel, *arguments: Tensor) -> Tensor:
    if code.function is None:
        raise code.not_named()
    antenna_w, active, phases = arguments
    shape = torch.broadcast_shapes(antenna_w.shape[:-1], active.shape, phases.shape[:-2])
    antenna_w, active = antenna_w.expand(*shape, -1), active.expand(shape)
    with code.running():
        consumed_w = model(antenna_w, active, phases.expand(*shape, -1, -1))
    given = [] if isinstance(phases, Withheld) else [phases]
    _check(code, consumed_w, tuple(shape), "the watts of each design", active, antenna_w, *given)
    if consumed_w.is_complex() or (not consumed_w.is_meta and (consumed_w < 0).any()):
        raise InputError(f"{code} returns negative or complex values. Return the consumed watts.")
    return consumed_w.to(antenna_w.dtype)


def _check(code: UserCode, returned: object, shape: tuple[int, ...], words: str, *inputs: Tensor) -> None:
    if not isinstance(returned, Tensor):
        raise InputError(f"{code} returns a {type(returned).__name__}. Return a torch tensor.")
    if tuple(returned.shape) != shape:
        raise InputError(
            f"{code} returns the shape {tuple(returned.shape)}, where {shape} is needed: {words}. "
            "Keep all leading axes, and count axes from the end."
        )
    if torch.is_grad_enabled() and inputs[0].requires_grad and not returned.requires_grad:
        raise InputError(
            f"{code} passes no gradient. Compute its result from its arguments in torch, without "
            "detach, item or NumPy."
        )
    if not returned.is_meta and returned.isnan().any() and all(given.isfinite().all() for given in inputs):
        raise InputError(
            f"{code} returns NaN. Look for 0 / 0, or the root or logarithm of a negative number."
        )

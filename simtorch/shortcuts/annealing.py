"""Simulated annealing over the meta-atoms' states, for any stack.

The effective channel is linear in one meta-atom's transmission t, so two passes backward tell what any change
of any of them would do, to first order in the channel. Some move at once on that forecast, and the move
stands if the true value bears it out.
"""

import dataclasses

import numpy as np
import torch
from torch import Tensor

from simtorch.shortcuts.loss import Loss

_MOVES_A_SWEEP = 4  # at most one meta-atom in this many is proposed a step at a time
_SURPRISE = 3.0  # temperatures by which a move may fall short of its forecast, for each meta-atom in it


@torch.enable_grad()
def sensitivity(loss: Loss) -> tuple[Tensor, Tensor]:
    """z [..., M, N] such that the loss changes by Re(z Δt / t′(φ)) with one meta-atom's t, and its slope in
    the consumed power [...]."""
    candidates = loss.candidates
    effective, layers = candidates.stack(loss.channels), candidates.trained()[:-1]
    metrics = candidates.link(leaf := effective.detach().requires_grad_())
    inputs = (leaf, metrics.consumed_w) if metrics.consumed_w.requires_grad else (leaf, candidates.variables)
    slope, price = torch.autograd.grad(loss.of(metrics).sum(), inputs, materialize_grads=True)
    real, imag = (
        torch.stack(
            torch.autograd.grad(effective, layers, each, retain_graph=True, materialize_grads=True), -2
        )
        for each in (slope, 1j * slope)
    )
    return torch.complex(real, imag), price if metrics.consumed_w.requires_grad else 0 * loss.values


@torch.no_grad()
def anneal(loss: Loss, temperatures: list[float], seeds: list[int]) -> None:
    """A sweep at each temperature, in place and with the precoder held. The phases start on states."""
    scenario, stack, randoms = loss.scenario, loss.candidates.stack, list(map(np.random.default_rng, seeds))
    states, shape = stack.like.new_tensor(scenario.phase_set.states), stack.phases.shape
    (passed, tangent), watts = _transmissions(loss, states), scenario.consumption.of_states(states.double())
    index = torch.bucketize(scenario.phase_set.nearest(stack.phases), (states[1:] + states[:-1]) / 2)
    stack.set_phases(states[index])
    (z, price), values = sensitivity(loss), loss.values
    share = torch.full_like(values, 1 / _MOVES_A_SWEEP)[..., None, None]
    for temperature in (each for each in temperatures for _ in range(_MOVES_A_SWEEP)):
        drawn = np.stack([random.random((3, *shape[-2:]), np.float32) for random in randoms], 1)
        turn, way, luck = torch.from_numpy(drawn).to(states.device).reshape(3, *shape)
        other = (index + torch.where(way < 0.5, 1, -1)) % len(states)
        forecast = (z * (passed[other] - passed[index]) / tangent[index]).real
        if scenario.consumption.reads_phases:
            forecast = forecast + price[..., None, None] * (watts[other] - watts[index])
        moved = (turn < share) & (forecast < -temperature * (luck + 1e-9).log())
        stack.set_phases(states[trial := other.where(moved, index)])
        new_z = sensitivity(loss)[0]
        allowed = (forecast.clamp(min=0) + _SURPRISE * temperature).mul(moved).sum((-2, -1))
        stands = loss.values - values <= allowed
        values, stands = loss.values.where(stands, values), stands[..., None, None]
        index, z = trial.where(stands, index), new_z.where(stands, z)
        share = (share * torch.where(stands, 1.3, 0.6)).clamp(1 / shape[-2:].numel(), 1 / _MOVES_A_SWEEP)
    stack.set_phases(states[index])


@torch.enable_grad()
def _transmissions(loss: Loss, states: Tensor) -> tuple[Tensor, Tensor]:
    """t and t′ of each state, at the carrier."""
    atoms = dataclasses.replace(loss.scenario.atoms, dispersion=None)
    passed = atoms.transmission(states := states.clone().requires_grad_())
    parts = (
        torch.autograd.grad(part.sum(), states, retain_graph=True)[0] for part in (passed.real, passed.imag)
    )
    return passed.detach(), torch.complex(*parts)

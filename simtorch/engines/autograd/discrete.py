"""Simulated annealing over the atoms' states, for any stack.

The effective channel is linear in one atom's transmission t, so two passes backward tell what any change of
any atom would do, to first order in the channel. Some atoms move at once on that forecast, and the move
stands if the true value bears it out.
"""

import dataclasses

import numpy as np
import torch
from torch import Tensor

from simtorch.engines.autograd.lagrangian import Lagrangian

_MOVES_A_SWEEP = 4  # at most one atom in this many is offered a step at a time
_SURPRISE = 3.0  # temperatures by which a move may fall short of its forecast, for each atom in it


@torch.enable_grad()
def sensitivity(loss: Lagrangian, phases: Tensor, digital: Tensor) -> tuple[Tensor, Tensor]:
    """The values [I], and z [I, M, N] such that they change by Re(z Δt / t′(φ)) with one atom's t."""
    effective = loss.stack(loss.channels, phases := phases.detach().requires_grad_())
    values = loss.head(
        leaf := effective.detach().requires_grad_(), phases.detach(), digital.detach().requires_grad_()
    )
    (slope,) = torch.autograd.grad(values.sum(), leaf, materialize_grads=True)
    real, imag = (
        torch.autograd.grad(effective, phases, s, retain_graph=True)[0] for s in (slope, 1j * slope)
    )
    return values.detach(), torch.complex(real, imag)


def anneal(
    loss: Lagrangian, phases: Tensor, digital: Tensor, heats: np.ndarray, randoms: list[np.random.Generator]
) -> Tensor:
    """The phases after a sweep at each temperature, with the precoder held. They start on states."""
    states = phases.new_tensor(loss.scenario.phase_set.states)
    passed, tangent = _transmissions(loss, states)
    index = torch.bucketize(loss.scenario.phase_set.nearest(phases), (states[1:] + states[:-1]) / 2)
    values, z = sensitivity(loss, states[index], digital)
    share = torch.full_like(values, 1 / _MOVES_A_SWEEP)[:, None, None]
    for heat in np.repeat(heats, _MOVES_A_SWEEP).tolist():
        drawn = np.stack([random.random((3, *phases.shape[1:]), np.float32) for random in randoms], 1)
        turn, way, luck = torch.from_numpy(drawn).to(phases.device)
        other = (index + torch.where(way < 0.5, 1, -1)) % len(states)
        forecast = (z * (passed[other] - passed[index]) / tangent[index]).real
        moved = (turn < share) & (forecast < -heat * (luck + 1e-9).log())
        trial = other.where(moved, index)
        new_values, new_z = sensitivity(loss, states[trial], digital)
        allowed = (forecast.clamp(min=0) + _SURPRISE * heat).mul(moved).sum((1, 2))
        stands = new_values - values <= allowed
        values, stands = new_values.where(stands, values), stands[:, None, None]
        index, z = trial.where(stands, index), new_z.where(stands, z)
        share = (share * torch.where(stands, 1.3, 0.6)).clamp(1 / index[0].numel(), 1 / _MOVES_A_SWEEP)
    return states[index]


@torch.enable_grad()
def _transmissions(loss: Lagrangian, states: Tensor) -> tuple[Tensor, Tensor]:
    """t and t′ of each state, at the carrier."""
    atoms = dataclasses.replace(loss.scenario.atoms, dispersion=None)
    passed = atoms.transmission(states := states.clone().requires_grad_())
    parts = (
        torch.autograd.grad(part.sum(), states, retain_graph=True)[0] for part in (passed.real, passed.imag)
    )
    return passed.detach(), torch.complex(*parts)

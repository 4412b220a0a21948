"""How much more link gain serves all users. It is found by building a design that does, so it is enough.

A search's own design says little of that: where it cannot serve everyone, it gives some users up.
"""

import math

import torch
from torch import Tensor

from simtorch.physics.metrics import signal_and_interference
from simtorch.physics.scenario import Scenario

_REGULARISERS = torch.logspace(0, -14, 15, dtype=torch.float64)  # from matched beams to zero forcing
_STEPS = 150
_LEARNING_RATE = 0.3
_GAP_PENALTY_DB = 100.0


@torch.no_grad()
def needed_gain_db(
    scenario: Scenario, channels: Tensor, phases: Tensor, precoder: Tensor, hold_phases: bool
) -> Tensor:
    """[S], with perfect CSI and exact phases. It is infinite where no design was found.

    Args:
        phases, precoder: The designs to start from. A diagonal precoder keeps its antennas.
        hold_phases: The method does not choose phases for each realisation, so neither does this.
    """
    stack, phase_set = scenario.stack(), scenario.phase_set

    def gain_db(phases: Tensor) -> Tensor:
        return _gain_db(scenario, stack(channels, phases), precoder)

    least_db = gain_db(phases)
    if hold_phases or not phases.numel():
        return least_db
    phases = phases.clone().requires_grad_()
    optimizer = torch.optim.Adam([phases], _LEARNING_RATE)
    for progress in torch.linspace(0, 1, _STEPS).tolist():
        with torch.enable_grad():
            loss = gain_db(phases).sum()
            if phase_set.gaps:  # which draws the phases to those that the hardware has
                penalty = phase_set.gap_penalty(phases).mean((-2, -1)).sum()
                loss = loss + _GAP_PENALTY_DB * progress**2 * penalty
            phases.grad = torch.autograd.grad(loss, phases)[0].nan_to_num(0, 0, 0)
        optimizer.step()
        least_db = least_db.minimum(gain_db(phase_set.nearest(phases)))
    return least_db


def _gain_db(scenario: Scenario, effective: Tensor, precoder: Tensor) -> Tensor:
    """[S]: by how much the cheapest of some precoders that meet the minimum SINRs exceeds the limits."""
    minima = torch.tensor(scenario.with_margin.sinr_min, dtype=torch.float64)
    users = minima > 0
    effective = effective[..., users, :] / math.sqrt(scenario.noise_w / scenario.F)
    beams = _own_antennas(scenario, precoder)[None, ..., users] if scenario.diagonal else _beams(effective)
    # Each user is exactly on its minimum, in each sub-band: signal / minimum − interference = noise.
    gains = effective @ beams
    signal, _ = signal_and_interference(gains)
    own = torch.eye(gains.shape[-1], dtype=torch.bool)
    coupling = torch.where(own, (signal / minima[users]).unsqueeze(-1), -gains.abs().square())
    powers = torch.linalg.solve_ex(coupling, torch.ones_like(signal).unsqueeze(-1)).result.mT
    possible = ((powers > 0) & powers.isfinite()).flatten(2).all(-1)
    antenna_w = scenario.power.antennas(beams * powers.nan_to_num(1, 1, 1).clamp(min=1e-300).sqrt())
    excess = torch.maximum(
        antenna_w.amax(-1) / scenario.power.antenna_limit_w, antenna_w.sum(-1) / scenario.power.total_limit_w
    )
    return (10 * excess.log10()).where(possible, torch.inf).amin(0)


def _beams(effective: Tensor) -> Tensor:
    """[regularisers, S, (F), L, K], of regularised zero forcing."""
    rows = _unit_rows(effective)
    ridge = _REGULARISERS.view(-1, *[1] * rows.ndim) * torch.eye(rows.shape[-2])
    return torch.linalg.solve_ex(rows @ rows.mH + ridge, rows.expand(len(ridge), *rows.shape)).result.mH


def _own_antennas(scenario: Scenario, precoder: Tensor) -> Tensor:
    """[S, (F), L, K]: 1 where a stream leaves from its antenna."""
    antennas = scenario.power.antennas(precoder).topk(scenario.K).indices.sort().values
    beams = torch.nn.functional.one_hot(antennas, scenario.geometry.L).mT.to(precoder.dtype)
    return beams.unsqueeze(1) if scenario.bands else beams


def crowding_db(channels: Tensor) -> Tensor:
    """[S]: what the worst-placed user loses of its channel, if it is to hear nothing of the others."""
    rows = _unit_rows(channels)
    gram = rows @ rows.mH + _REGULARISERS[-1] * torch.eye(rows.shape[-2])
    losses = torch.linalg.inv_ex(gram).inverse.diagonal(dim1=-2, dim2=-1).abs()
    return 10 * losses.flatten(1).amax(1).log10()


def _unit_rows(matrices: Tensor) -> Tensor:
    return matrices / torch.linalg.vector_norm(matrices, dim=-1, keepdim=True).clamp(min=1e-150)

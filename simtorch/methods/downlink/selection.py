"""A local search over the active RF chains, for phases that stay as they are."""

import math

import torch
from torch import Tensor

from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.duality import sinr_of_gram
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal, Loss

_STEPS = 8  # on the powers, after a move
_LEAST_GAIN = 1e-4  # in the log objective
_AT_ONCE = 16  # a large set may change by one RF chain in this many
_FORECASTS = 2**19  # entries that one call of the forecast works on; it bounds the memory


def switch_chains(engine: Engine, candidates: Candidates, channels: Tensor) -> None:
    """Adds, drops or swaps RF chains of candidates [B, 1] in the uplink form, for as long as that gains."""
    channels, (B, _, L) = channels.to(engine.device), candidates.active.shape
    values = engine.descend(candidates, channels, Goal(), 5 * _STEPS, hold_phases=True)[:, 0]
    rows, most = (
        torch.arange(B, device=engine.device),
        (candidates.active[:, 0].sum(-1) // _AT_ONCE).clamp(min=1),
    )
    for _ in range(4 * L):
        _move(trial := engine.adopt(candidates[rows]), channels[rows], most[rows])
        reached = engine.descend(trial, channels[rows], Goal(), _STEPS, hold_phases=True)[:, 0]
        gains = (reached < values[rows] - _LEAST_GAIN) & (trial.active != candidates.active[rows]).any((1, 2))
        candidates[rows[gains]], values[rows[gains]] = trial[gains], reached[gains]
        most[rows[~gains]] //= 2
        if not len(rows := rows[most[rows] > 0]):
            break


def _move(candidates: Candidates, channels: Tensor, most: Tensor) -> None:
    """Up to `most` of the switches that promise a gain. Where none does, the best swap."""
    active, K = candidates.active[:, 0], candidates.scenario.K
    changes = _forecast(candidates, channels).masked_fill(
        active & (active.sum(-1) < K + most)[:, None], math.inf
    )
    chosen = (changes.argsort().argsort() < most[:, None]) & (changes < -_LEAST_GAIN)
    stuck = (~chosen.any(-1) & ~active.all(-1)).nonzero()[:, 0]
    joining = changes.masked_fill(active, math.inf)[stuck].argmin(-1)
    active ^= chosen
    if len(stuck):
        before = active[stuck]
        active[stuck, joining] = True
        leaving = _forecast(candidates[stuck], channels[stuck]).masked_fill(~before, math.inf).argmin(-1)
        active[stuck, leaving] = False


def _forecast(candidates: Candidates, channels: Tensor) -> Tensor:
    """[B, L]: how the loss changes if one RF chain is switched, on or off. Each is a change of rank one.

    The antennas are taken to share the power evenly, and the EE stands in for an objective of the user's.
    """
    scenario, power, loss = candidates.scenario, candidates.scenario.power, Loss(candidates, channels, Goal())
    now, active = candidates.metrics(loss.channels), candidates.active
    roots = candidates.uplink * candidates.unit.view(*candidates.shape, *(1,) * (candidates.uplink.ndim - 2))
    scaled = now.effective * (roots / math.sqrt(scenario.noise_w / scenario.F)).unsqueeze(-1)
    gram = scaled * active.view(*candidates.shape, *(1,) * (scaled.ndim - 3), -1) @ scaled.mH
    total_w, wide = now.antenna_w.sum(-1), (..., *(None,) * (gram.ndim - 2))
    limited = total_w > 0.98 * now.active_rf * power.antenna_limit_w

    def value(columns: Tensor, signs: Tensor) -> Tensor:
        chains = now.active_rf + signs
        # Where the antennas' limits bind, the power follows the number of RF chains.
        most_w = (chains * power.antenna_limit_w).clamp(max=power.total_limit_w)
        factor = torch.where(limited | (total_w > most_w), most_w / total_w, 1).where(signs != 0, 1)
        changed = factor[wide] * (gram + signs[wide] * columns.unsqueeze(-1) * columns.conj().unsqueeze(-2))
        antenna_w = (factor * total_w / now.active_rf).unsqueeze(-1) * active
        return loss.of(
            scenario.metrics(sinr_of_gram(changed)[0], antenna_w, chains, now.phases), stand_in=True
        )

    columns, signs = scaled.movedim(-1, 0), 1 - 2 * active.movedim(-1, 0).double()
    size = max(1, _FORECASTS // (gram.numel() + active.numel()))
    changed = torch.cat(list(map(value, columns.split(size), signs.split(size))))
    return (changed - value(columns[:1], 0 * signs[:1]))[..., 0].T.nan_to_num(math.inf)

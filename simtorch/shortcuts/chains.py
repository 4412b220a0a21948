"""Which sets of RF chains to try, and which chains to switch off."""

import numpy as np
import torch
from torch import Tensor

from simtorch.physics.scenario import Scenario

_LEAN = 4.0  # how strongly a draw favours the antennas that light the first layer best
_USUAL_W = (1.0, 4.0)  # the transmit powers for which `rf_threshold_w` and `rf_epsilon_w` are stated


def usual_set(scenario: Scenario) -> np.ndarray:
    """[L]: all the RF chains, or the middle K for a diagonal precoder."""
    L, count = scenario.geometry.L, scenario.K if scenario.diagonal else scenario.geometry.L
    return (np.arange(L) >= (L - count) // 2) & (np.arange(L) < (L + count) // 2)


def has_choice(scenario: Scenario) -> bool:
    """With a full precoder, switching an RF chain off can save power but never raises a rate."""
    affine = scenario.consumption.affine
    saves = scenario.objective not in ("se", "min_rate") and (affine is None or affine.chain_w > 0)
    worthwhile = scenario.diagonal or saves
    return scenario.rf_selection and worthwhile and scenario.geometry.L > scenario.K


def power_scale(power_w: Tensor) -> Tensor:
    """[..., 1]: how far the sum of the antennas' powers [..., L] lies outside the usual ones, as a factor."""
    total_w = power_w.sum(-1, keepdim=True).detach().clamp(min=1e-300)
    return total_w / total_w.clamp(*_USUAL_W)


def prune(scenario: Scenario, precoder: Tensor) -> Tensor:
    """Sets the rows below the RF threshold to zero, but for the K strongest."""
    power_w = scenario.power.antennas(precoder)
    threshold_w = scenario.rf_threshold_w * power_scale(power_w)
    kept = power_w >= torch.minimum(power_w.topk(scenario.K).values[..., -1:], threshold_w)
    return torch.where(kept[..., None, :, None] if scenario.bands else kept[..., None], precoder, 0)


def first_sets(
    scenario: Scenario, strength: np.ndarray, random: np.random.Generator, count: int
) -> np.ndarray:
    """[count, L]: the usual set, then random ones, more often small than large.

    Args:
        strength: [L], the norms of W1's columns.
    """
    K, L = scenario.K, scenario.geometry.L
    sets = np.tile(usual_set(scenario), (count, 1))
    if has_choice(scenario):
        sizes = K + (0 if scenario.diagonal else L - K + 1) * random.random((count - 1, 1)) ** 2
        keys = _LEAN * np.log(strength**2) + random.gumbel(size=(count - 1, L))
        sets[1:] = np.argsort(np.argsort(-keys)) < sizes.astype(int)
    return sets


def present_sets(scenario: Scenario, strength: Tensor, power: Tensor) -> Tensor:
    """[B, L]: the RF chains that carry `power` [B, L], made up to K with the strongest of the others."""
    if not has_choice(scenario):
        return torch.from_numpy(usual_set(scenario)).repeat(len(power), 1)
    rank = torch.where(power > 0, torch.inf, strength).argsort(dim=-1, descending=True, stable=True).argsort()
    return (power > 0) | (rank < scenario.K)


def nearby_sets(
    scenario: Scenario,
    strength: np.ndarray,
    on: np.ndarray,
    power: np.ndarray,
    random: np.random.Generator,
    count: int,
) -> np.ndarray:
    """[count, L]: the RF chains `on`, with one of little `power` dropped, a strong one added, or both."""
    K, L = scenario.K, scenario.geometry.L
    sets, rows = np.tile(on, (count, 1)), np.arange(count)
    noise = random.gumbel(size=(count, L))
    leaving = np.where(on, noise - np.log(power + 1e-300), -np.inf).argmax(1)
    joining = np.where(on, -np.inf, noise + _LEAN / 2 * np.log(strength**2)).argmax(1)
    moves = [(True, True)] * (not on.all())
    if not scenario.diagonal:
        moves += [(True, False)] * bool(on.sum() > K) + [(False, True)] * (not on.all())
    drops, adds = np.array(moves)[random.integers(len(moves), size=count)].T
    sets[rows[drops], leaving[drops]], sets[rows[adds], joining[adds]] = False, True
    return sets


def move_a_stream(scenario: Scenario, effective: Tensor, precoder: Tensor, phases: Tensor) -> Tensor:
    """The best of a diagonal precoder [B, L, K] and those with one stream on another antenna.

    The smoothed indicator cannot choose here, since exactly K chains are on. A full precoder stays as it is.
    """
    if not (scenario.diagonal and has_choice(scenario)):
        return precoder
    best, key = precoder, scenario.measure(effective, precoder, phases).ranking_key
    for antenna in range(scenario.geometry.L):
        for k in range(scenario.K):
            trial = precoder.clone()
            trial[:, :, k], trial[:, antenna, k] = 0, precoder[:, :, k].sum(1)
            reached = scenario.measure(effective, trial, phases).ranking_key
            gains = (trial.abs().argmax(1).diff() > 0).all(1) & (reached > key)
            best, key = torch.where(gains[:, None, None], trial, best), torch.where(gains, reached, key)
    return best

"""The objective with the precoder eliminated by uplink-downlink duality.

Uplink powers q with MMSE receivers reach the same SINRs as the best precoder of the same total power:
with B = diag(√q) H and E = (I + B B^H)⁻¹, SINR_k = 1 / E_kk − 1. Interference is then cancelled whatever
the phases are, which removes the narrow valleys of a strong link. Only the antennas' own limits are lost.
"""

import math

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.kernel.compiled import compiled
from simtorch.engines.kernel.downlink import square
from simtorch.engines.kernel.layout import Candidate, Model, Workspace
from simtorch.engines.kernel.penalties import SINR, TINY, WORTH, cost

_ROOT, _SHARE = 2, 3  # rows of `Workspace.users`


@compiled
def _invert(matrix: np.ndarray) -> None:
    """In place, by Gauss-Jordan. It needs no pivoting on a positive definite matrix or an M-matrix."""
    size = len(matrix)
    for p in range(size):
        pivot = 1 / matrix[p, p].real
        matrix[p, p] = 1
        for j in range(size):
            matrix[p, j] = complex(matrix[p, j].real * pivot, matrix[p, j].imag * pivot)
        for i in range(size):
            if i != p:
                factor = matrix[i, p]
                matrix[i, p] = 0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[p, j]


@compiled
def value(model: Model, work: Workspace, goal: Goal, item: Candidate, gradient: np.ndarray) -> float:
    """The value at `work.effective`. Unless `gradient` is empty, sets the powers', and the sensitivity."""
    K, L, start = model.K, model.L, work.atoms.shape[1]
    scaled, gram, errors, users = work.precoder, work.square[1], work.square[0], work.users
    chains, power = 0, 0.0
    for a in range(L):
        chains += item.active[a]
        work.excess[K + a] = -np.inf
    for k in range(K):
        root = users[_ROOT, k] = item.x[start + k] / model.stretch
        power += root * root
        for a in range(L):
            entry, factor = work.effective[k, a], root * item.active[a]
            scaled[a, k] = complex(factor * entry.real, factor * entry.imag)
    for k in range(K):
        for j in range(k + 1):
            total = 0j
            for a in range(L):
                total += scaled[a, k] * scaled[a, j].conjugate()
            gram[k, j] = errors[k, j] = total
            gram[j, k] = errors[j, k] = total.conjugate()
        errors[k, k] += 1
    _invert(errors)
    for k in range(K):
        users[SINR, k] = 1 / errors[k, k].real - 1
        if users[SINR, k] < 1e-3:  # the difference has lost its digits; 1 − E_kk = (E B B^H)_kk has not
            kept = 0.0
            for j in range(K):
                kept += (errors[k, j] * gram[j, k]).real
            users[SINR, k] = max(kept, 0.0) / errors[k, k].real
    result, price = cost(model, work, goal, item, power, chains)
    if len(gradient):
        _differentiate(model, work, item, price, gradient)
    return result


@compiled
def _differentiate(
    model: Model, work: Workspace, item: Candidate, price: float, gradient: np.ndarray
) -> None:
    """df = 2 Re tr(B^H E D E dB), with D = diag(df/dSINR_k / E_kk²)."""
    K, start = model.K, work.atoms.shape[1]
    scaled, errors, middle, users = work.precoder, work.square[0], work.square[1], work.users
    for k in range(K):
        users[_SHARE, k] = 2 * users[WORTH, k] / errors[k, k].real ** 2
    for k in range(K):
        for j in range(k + 1):
            total = 0j
            for i in range(K):
                term = errors[k, i] * errors[i, j]
                total += complex(term.real * users[_SHARE, i], term.imag * users[_SHARE, i])
            middle[k, j], middle[j, k] = total, total.conjugate()
    for i in range(start + K, len(gradient)):
        gradient[i] = 0
    for k in range(K):
        root = users[_ROOT, k]
        slope = 2 * price * root
        for a in range(model.L):
            total = 0j
            for j in range(K):
                total += middle[k, j] * scaled[a, j]
            slope += (total.conjugate() * work.effective[k, a]).real
            work.sensitivity[k, a] = complex(root * total.real, -root * total.imag)
        gradient[start + k] = slope / model.stretch


@compiled
def to_downlink(model: Model, work: Workspace, item: Candidate) -> None:
    """After `value`, replaces the uplink powers in x by the precoder that reaches the same SINRs."""
    K, L, start = model.K, model.L, work.atoms.shape[1]
    errors, coupling, beams, users = work.square[0], work.square[2], work.sensitivity, work.users
    for k in range(K):
        norm = 0.0
        for a in range(L):
            total = 0j
            for j in range(K):
                total += work.precoder[a, j].conjugate() * errors[j, k]
            beams[k, a] = total
            norm += square(total)
        for a in range(L):
            beams[k, a] *= 1 / math.sqrt(norm + TINY**2)
    for k in range(K):
        for j in range(K):
            gain = 0j
            for a in range(L):
                gain += work.effective[k, a] * beams[j, a]
            coupling[k, j] = square(gain) + TINY if j == k else -square(gain) * users[SINR, k]
    _invert(coupling)
    for k in range(K):
        power = 0.0
        for j in range(K):
            power += coupling[k, j].real * users[SINR, j]
        size = math.sqrt(power) * model.stretch if 0 < power < np.inf else 0.0
        for a in range(L):
            at = start + 2 * (a * K + k)
            item.x[at], item.x[at + 1] = size * beams[k, a].real, size * beams[k, a].imag

"""The convex problem of one SCA step, built once for each size as a cvxpylayers layer.

Everything is relative to the current precoder, so the numbers are of order 1 on any link. With μ_k and
n_k² the present signal amplitude and interference plus noise, and u_k the new SINR over the present one:

    maximise    2 √(R / R₀) − Σ_l price_l ‖p_l‖² − Σ_k fine_k slack_k      (the quadratic transform)
    subject to  2 Re(h_k p_k) / μ_k ≥ u_k + (Σ_{j≠k} |h_k p_j|² + σ²) / n_k²   (the paper's Re2, squared)
                u_k + slack_k ≥ floor_k,  and the power limits.

That is the form `sum`, where R is the weighted sum of the rates. In the form `least`, the weakest rate over
its present value takes the place of the root, and in `linear` the rates' weighted gains do.

The slacks keep every problem feasible: Clarabel answers an infeasible one with finite nonsense.
"""

import functools
from typing import Any, NamedTuple

import cvxpy as cp
import torch
from cvxpylayers.torch import CvxpyLayer
from torch import Tensor


class Terms(NamedTuple):
    """The problem's parameters, each with a leading batch axis."""

    signal_real: Any  # [K, L]: h_k / μ_k, turned so that the present signal is real
    signal_imag: Any
    leak_real: Any  # [K, L]: h_k / n_k
    leak_imag: Any
    noise: Any  # [K]: σ² / n_k²
    share: Any  # [K]: SINR / (1 + SINR)
    weight: Any  # [K]: of the rates; in the form `least`, the present rates
    rate: Any  # [1]: R₀, in nats
    floor: Any  # [K]
    fine: Any  # [K]
    price: Any  # [L]
    reach: Any  # [2]: the limits on the power of a row and of the whole precoder


@functools.cache
def surrogate(L: int, K: int, diagonal: bool, form: str = "sum") -> CvxpyLayer:
    """Maps `Terms` to the real and imaginary parts of the precoder: [L, K] each, or [K] if diagonal."""
    terms = Terms(
        *(cp.Parameter((K, L)) for _ in range(4)),
        *(cp.Parameter(size, nonneg=True) for size in (K, K, K, 1, K, K, L, 2)),
    )
    parts = [cp.Variable(K if diagonal else (L, K)) for _ in range(2)]
    real, imag = (cp.reshape(cp.diag(part), (K, K), order="F") if diagonal else part for part in parts)
    gain, slack, root, power = cp.Variable(K), cp.Variable(K), cp.Variable(), cp.Variable(L)
    entries = cp.vstack(parts).T if diagonal else cp.hstack(parts)
    nats, rate = cp.Variable(K), terms.rate[0]
    bounds = {
        "sum": rate * cp.square(root) <= terms.weight @ nats + rate,
        "least": 2 * rate * root <= terms.weight + nats,
        "linear": 2 * rate * root <= terms.weight @ nats,
    }
    constraints = [
        bounds[form],
        nats <= cp.log(1 + cp.multiply(terms.share, gain - 1)),
        gain + slack >= terms.floor,
        slack >= 0,
        power <= terms.reach[0],
        cp.sum(power) <= terms.reach[1],
        *(cp.sum_squares(entries[antenna]) <= power[antenna] for antenna in range(L)),
    ]
    for k in range(K):
        signal = terms.signal_real[k] @ real[:, k] - terms.signal_imag[k] @ imag[:, k]
        others = [j for j in range(K) if j != k]
        # A lone user leaks nothing, but a layer must use each of its parameters.
        a, b = terms.leak_real[k], terms.leak_imag[k]
        c, d = (part[:, others] if others else 0 * part for part in (real, imag))
        leaked = cp.sum_squares(cp.hstack([a @ c - b @ d, a @ d + b @ c]))
        constraints.append(2 * signal >= gain[k] + terms.noise[k] + leaked)
    problem = cp.Problem(cp.Maximize(2 * root - terms.price @ power - terms.fine @ slack), constraints)
    return CvxpyLayer(problem, parameters=list(terms), variables=parts)


def solve(layer: CvxpyLayer, terms: Terms, threads: int) -> tuple[Tensor, ...]:
    options: dict[str, Any] = {"solve_method": "Clarabel", "n_jobs_forward": threads, "max_threads": 1}
    if torch.is_grad_enabled() and any(term.requires_grad for term in terms):
        options |= {"mode": "dense", "n_jobs_backward": threads}
    return layer(*terms, solver_args=options)

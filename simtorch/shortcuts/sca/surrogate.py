"""The convex problem of one SCA step. Add a constraint here, and the step keeps to it.

It is the paper's, in units of the present design, so that its numbers are of order 1 on any link: P is over
the root of the present transmit power, and γ_k and μ_k are over the present SINR and interference plus noise.

    maximise    2 √(R / R₀) − Σ_l power_weight_l ‖row l of P‖² − Σ_k slack_penalty_k slack_k
    subject to  γ_k + μ_k ≤ 2 Re(h_k p_k)            the tangent to |h_k p_k|² / μ_k ≥ γ_k
                μ_k ≥ Σ_{j≠k} |h_k p_j|² + σ²
                γ_k + slack_k ≥ the minimum SINR     the slacks keep the problem feasible
                the power limits of each antenna and of all.

That is the form `sum`: the quadratic transform of the EE, with the weighted sum R of the rates. In the form
`least` the weakest rate takes the place of the root, and in `linear` the rates' weighted gains do.
"""

from typing import Any


def surrogate(L: int, K: int, diagonal: bool, form: str) -> Any:
    """A `cvxpy.Problem`. Each parameter is filled with the field of `Terms` that has its name."""
    import cvxpy as cp  # it takes seconds, and the fast solver does without
    import numpy as np

    # A layer takes no complex numbers. The channels h_k come twice, in the units of each side.
    signal_real = cp.Parameter((K, L), "signal_real")
    signal_imag = cp.Parameter((K, L), "signal_imag")
    leak_real = cp.Parameter((K, L), "leak_real")
    leak_imag = cp.Parameter((K, L), "leak_imag")
    noise = cp.Parameter(K, "noise")
    signal_share = cp.Parameter(K, "signal_share")
    rate_weight = cp.Parameter(K, "rate_weight")
    present_rate = cp.Parameter(K, "present_rate")
    sinr_min = cp.Parameter(K, "sinr_min")
    slack_penalty = cp.Parameter(K, "slack_penalty")
    power_weight = cp.Parameter(L, "power_weight", nonneg=True)
    antenna_limit = cp.Parameter(1, "antenna_limit")
    total_limit = cp.Parameter(1, "total_limit")

    P_real = cp.Variable(K if diagonal else (L, K), "P_real")
    P_imag = cp.Variable(K if diagonal else (L, K), "P_imag")
    gamma = cp.Variable(K)
    mu = cp.Variable(K)
    slack = cp.Variable(K)
    rate_gain = cp.Variable(K)  # in nats, over the present rate

    real, imag = (cp.multiply(np.eye(K), part[None, :]) if diagonal else part for part in (P_real, P_imag))
    power = cp.hstack([cp.sum_squares(cp.hstack([real[antenna], imag[antenna]])) for antenna in range(L)])
    signal = cp.sum(cp.multiply(signal_real, real.T) - cp.multiply(signal_imag, imag.T), axis=1)
    leaked = cp.hstack([leak_real @ real - leak_imag @ imag, leak_real @ imag + leak_imag @ real])
    others = np.tile(np.eye(K) == 0, 2)
    interference = cp.hstack([cp.sum_squares(leaked[k, others[k]]) for k in range(K)]) if K > 1 else 0

    constraints = [
        rate_gain <= cp.log1p(cp.multiply(signal_share, gamma - 1)),
        gamma + mu <= 2 * signal,
        mu >= interference + noise,
        gamma + slack >= sinr_min,
        slack >= 0,
        power <= antenna_limit,
        cp.sum(power) <= total_limit,
    ]
    benefit = {
        "sum": 2 * cp.sqrt(1 + rate_weight @ rate_gain),
        "least": cp.min(present_rate + cp.multiply(rate_weight, rate_gain)),
        "linear": rate_weight @ rate_gain,
    }[form]
    return cp.Problem(cp.Maximize(benefit - power_weight @ power - slack_penalty @ slack), constraints)

"""The convex problem of one SCA step, and its parameters.

Everything is relative to the current precoder, so the numbers are of order 1 on any link. With μ_k and
n_k² the present signal amplitude and interference plus noise, and u_k the new SINR over the present one:

    maximise    2 √(R / R₀) − Σ_l price_l ‖p_l‖² − Σ_k fine_k slack_k      (the quadratic transform)
    subject to  2 Re(h_k p_k) / μ_k ≥ u_k + (Σ_{j≠k} |h_k p_j|² + σ²) / n_k²   (the paper's Re2, squared)
                u_k + slack_k ≥ minimum_k,  and the power limits.

That is the form `sum`, where R is the weighted sum of the rates. In the form `least`, the weakest rate over
its present value takes the place of the root, and in `linear` the rates' weighted gains do.

The slacks keep every problem feasible: Clarabel answers an infeasible one with finite nonsense.
"""

from typing import Any, NamedTuple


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
    minimum: Any  # [K]
    fine: Any  # [K]
    price: Any  # [L]
    reach: Any  # [2]: the limits on the power of a row and of the whole precoder

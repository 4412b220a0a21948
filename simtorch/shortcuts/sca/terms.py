"""The values of the parameters of the SCA step's convex problem, which `surrogate` states."""

from typing import Any, NamedTuple


class Terms(NamedTuple):
    """Each has a leading batch axis. Powers are over `unit_w`, and μ_k is the interference plus noise."""

    signal_real: Any  # [K, L]: h_k over the present signal h_k p_k
    signal_imag: Any
    leak_real: Any  # [K, L]: h_k / √μ_k
    leak_imag: Any
    noise: Any  # [K]: σ² / μ_k
    signal_share: Any  # [K]: SINR / (1 + SINR)
    rate_weight: Any  # [K]: what a nat more for each user adds to the objective, relative to it
    present_rate: Any  # [K]: the rates times their weights
    sinr_min: Any  # [K]: over the present SINRs
    slack_penalty: Any  # [K]
    power_weight: Any  # [L]
    antenna_limit: Any  # [1]
    total_limit: Any  # [1]
    unit_w: Any  # [1]: the present transmit power, for a constraint of your own in watts

    def pick(self, items: Any) -> "Terms":
        return Terms(*(term[items] for term in self))

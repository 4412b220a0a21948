"""What training for phase errors gains: the figures of docs/coupling.md.

python benchmarks/coupling.py
"""

import numpy as np
import torch

import simtorch
from simtorch.studies.reporting.tables import as_text

THIN = {
    "propagation": "angular_spectrum",
    "gap_wl": 0.5,
    "antenna_layout": "grid",
    "antenna_pitch_wl": 1,
    "sinr_min_db": 10,
    "threads": 1,
}
ERROR_DEG = 10
ERROR_DRAWS = 200


def means_mbit(trained_for_deg: float) -> list[str]:
    """Of 6 designs: the EE with exact phases, and the EE and the served EE over many errors."""
    result = simtorch.optimize(**THIN, samples=6, starts=4, phase_error_deg=trained_for_deg)
    built = simtorch.Transmitter.of(simtorch.make_scenario(**THIN), result.phases, result.precoder)
    with torch.no_grad():
        exact = built(result.channels)
        torch.manual_seed(0)
        built.phase_errors = np.radians(ERROR_DEG) * torch.randn(ERROR_DRAWS, *result.phases.shape)
        missed = built(result.channels)
    return [f"{each.mean() / 1e6:.2f}" for each in (exact.ee, missed.ee, missed.ee * missed.feasible)]


if __name__ == "__main__":
    head = ["Trained for errors of", "EE with exact phases", f"EE with errors of {ERROR_DEG}°", "Served EE"]
    print(as_text([head, *([f"{degrees}°", *means_mbit(degrees)] for degrees in (0, ERROR_DEG))]))

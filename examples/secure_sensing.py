"""Secrecy and sensing at once: two problems combine by subclassing.

The case is that of NCT29032005/Secrecy-SIM-ISAC on GitHub, with its authors' channels and matrices. Name
their file, output/data_secrecy/channel_K4_Nt32_M49_L3_Monte10.mat.
"""

import argparse
import functools
import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import scipy.io
import torch
from torch import Tensor, nn

from simtorch import at_least, optimize, problems

PUBLISHED = 2.03  # the authors' mean least secrecy rate, in bit/s/Hz
LEAST_RATE = 0.5  # of each user, before the eavesdropper's is taken off
NOISE_W = 1e-12

# Their steering vector has these direction cosines, and a norm of 1. Their bound on it is -10 dBm.
ALONG_X, ALONG_Y = -math.sqrt(3 / 4), -math.sqrt(1 / 8)
ALONG_Z = math.sqrt(1 - ALONG_X**2 - ALONG_Y**2)
APERTURE_GAIN = 4 * math.pi * 49 * 0.25 * ALONG_Z
TARGET_DEG = [math.degrees(math.atan2(ALONG_X, ALONG_Z)), math.degrees(math.asin(ALONG_Y))]
SETTINGS: dict[str, Any] = {
    "M": 3,
    "L": 32,
    "Pmax_dbm": 30,
    "Pl_dbm": 30,  # no limit on an antenna
    "bandwidth_mhz": 1,
    "noise_dbm_hz": -150,  # NOISE_W in that band
    "objective": "min_rate",
    "sinr_min_db": None,
    "problem.noise_streams": 0,
    "problem.targets_deg": [TARGET_DEG],
    "problem.eirp_dbm": -10 + 10 * math.log10(APERTURE_GAIN),
    "method": "joint",
    "threads": 1,
}


class SecureSensing(problems.Sensing, problems.Secrecy):
    """It has the keys, the arrays and the constraints of both."""

    def leaked_rates(self, eavesdropper_channels: Tensor) -> Tensor:
        """Only eavesdropper k listens to user k."""
        return self.overheard_rates(eavesdropper_channels).diagonal(dim1=1, dim2=2)

    def forward(self, channels: Tensor, **arrays: Tensor) -> dict[str, Any]:  # type: ignore[override]
        outputs = super().forward(channels, **arrays)
        outputs["constraints"]["user_rate"] = at_least(outputs["user_rates"], LEAST_RATE)
        return outputs


class GivenStack(nn.Module):
    """A stack of the matrices `feed` [N, L] and `gap` [N, N], in place of those of the geometry."""

    feed: Tensor
    gap: Tensor

    def __init__(self, feed: np.ndarray, gap: np.ndarray, geometry: Any, atoms: Any) -> None:
        super().__init__()
        self.register_buffer("feed", torch.tensor(feed))
        self.register_buffer("gap", torch.tensor(gap))

    def forward(self, channels: Tensor, phases: Tensor) -> Tensor:
        first, *later = torch.exp(1j * phases).unsqueeze(-2).unbind(-3)
        for layer in reversed(later):
            channels = (channels * layer) @ self.gap
        return (channels * first) @ self.feed


def recomputed(draw: dict[str, np.ndarray], phases: np.ndarray, precoder: np.ndarray) -> list[float]:
    """By the authors' definitions: the least secrecy and user rates, W on the target, and W sent."""
    field = np.exp(1j * phases[0])[:, None] * (draw["H"] @ precoder)
    for layer in phases[1:]:
        field = np.exp(1j * layer)[:, None] * (draw["Psi"] @ field)

    def rates(columns: np.ndarray) -> np.ndarray:
        heard_w = abs(columns.conj().T @ field) ** 2
        all_w = heard_w.sum(1) + NOISE_W
        return np.log2(all_w / (all_w - heard_w.diagonal()))

    secrecy = (rates(draw["h"]) - rates(draw["v"])).clip(min=0)
    on_target_w = np.sum(abs(draw["a"].conj() @ field) ** 2)
    return [secrecy.min(), rates(draw["h"]).min(), on_target_w, np.sum(abs(precoder) ** 2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the authors' .mat file of channels")
    parser.add_argument("--quick", action="store_true", help="one channel, and a short search")
    parser.add_argument("--figure", default="secure_sensing.png", help="where to draw")
    args = parser.parse_args()
    samples, starts, steps = (1, 2, 10) if args.quick else (None, 4, 40)
    draws = scipy.io.loadmat(args.data, simplify_cells=True)["all_channels"][:samples]
    arrays = {
        "channels": np.stack([draw["h"].conj().T for draw in draws]),
        "eavesdropper_channels": np.stack([draw["v"].conj().T for draw in draws]),
    }
    stack = functools.partial(GivenStack, draws[0]["H"], draws[0]["Psi"])  # every draw has the same
    search: dict[str, Any] = {"starts": starts, "rounds": 1, "steps": steps}
    result = optimize(arrays, problem=SecureSensing, stack=stack, **SETTINGS, **search)

    checked = map(recomputed, draws, result.phases, result.precoder)
    secrecy, user_rate, on_target_w, sent_w = np.array(list(checked)).T
    print(f"Mean least secrecy rate: {result.objective.mean():.3f} bit/s/Hz; in NumPy {secrecy.mean():.3f}")
    print(f"Published: {PUBLISHED} bit/s/Hz")
    print(f"At least {user_rate.min():.2f} bit/s/Hz for each user")
    print(f"At least {30 + 10 * np.log10(on_target_w.min()):.2f} dBm on the target")
    print(f"At most {sent_w.max():.4f} W sent")

    figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
    axes.bar([str(number + 1) for number in range(len(draws))], secrecy, label="Ours")
    axes.axhline(PUBLISHED, color="black", ls="--", label="Published mean")
    axes.set(xlabel="The authors' channel draw", ylabel="Least secrecy rate (bit/s/Hz)")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(args.figure, dpi=150)


if __name__ == "__main__":
    main()

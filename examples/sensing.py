"""Sensing beside communication: what a beam towards a target costs in EE.

`problem=sensing` maximises the EE, under the users' minimum SINRs and a least EIRP towards the target.
"""

import argparse
import math
from typing import Any

import matplotlib.pyplot as plt
import torch
from torch import Tensor
from tqdm import tqdm

from simtorch import SIMStack, make_scenario, optimize

USERS_DEG, TARGET_DEG, DISTANCE_M = (-50, -30, -10, 10), 40, 100
SETTINGS: dict[str, Any] = {
    "M": 3,
    "gap_wl": 0.5,
    "antenna_layout": "grid",
    "antenna_pitch_wl": 1,
    "propagation": "angular_spectrum",  # a model that can amplify would flatter the power on the target
    "threads": 1,  # the tensors are too small to share out
    "channel": "rician",
    "user_positions_m": [
        [DISTANCE_M * math.sin(angle), 0, DISTANCE_M * math.cos(angle)]
        for angle in map(math.radians, USERS_DEG)
    ],
}


def eirp(stack: SIMStack, phases: Tensor, precoder: Tensor, degrees: Tensor) -> Tensor:
    """[..., D] in W: what an isotropic antenna would need to send as much towards each azimuth [D]."""
    geometry, angles = stack.geometry, degrees.double().deg2rad()
    steering = torch.exp(-2j * math.pi * angles.sin()[:, None] * geometry.atoms()[:, 0])
    far = steering @ stack.radiate(precoder, phases)  # the streams are independent, so their powers add
    return 4 * math.pi * geometry.area_wl2 * angles.cos() * far.abs().square().sum(-1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one channel, and a short search")
    parser.add_argument("--figure", default="sensing.png", help="where to draw")
    args = parser.parse_args()
    bounds_dbm = (10, 45) if args.quick else (10, 35, 40, 44, 47, 50)
    samples, starts, steps = (1, 2, 10) if args.quick else (4, 4, 30)
    search = {"method": "joint", "samples": samples, "starts": starts, "rounds": 1, "steps": steps}
    scenario = make_scenario(**SETTINGS)
    stack = SIMStack(scenario.geometry).requires_grad_(False)
    degrees = torch.arange(-85, 86)

    figure, (trade, beams) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    points, lines = [], []
    for bound_dbm in tqdm(bounds_dbm, desc="Bounds"):
        target: dict[str, Any] = {"problem.targets_deg": [[TARGET_DEG, 0]], "problem.eirp_dbm": bound_dbm}
        result = optimize(problem="sensing", **target, **SETTINGS, **search)
        phases, precoder = torch.from_numpy(result.phases), torch.from_numpy(result.precoder)
        pattern_dbm = 30 + 10 * eirp(stack, phases, precoder, degrees).mean(0).log10()
        ee, on_target = result.ee_served.mean() / 1e6, pattern_dbm[degrees == TARGET_DEG].item()
        points.append((on_target, ee))
        lines.append(
            f"At least {bound_dbm} dBm: EE {ee:.2f} Mbit/J, {on_target:.1f} dBm towards the target, "
            f"outage {1 - result.feasible.mean():.0%}"
        )
        if bound_dbm in (bounds_dbm[0], bounds_dbm[len(bounds_dbm) // 2], bounds_dbm[-1]):
            beams.plot(degrees, pattern_dbm, label=f"At least {bound_dbm} dBm")

    trade.plot(*zip(*points, strict=True), "o-")
    trade.set(xlabel="EIRP towards the target (dBm)", ylabel="Served EE (Mbit/J)", xmargin=0.1, ymargin=0.1)
    beams.vlines(USERS_DEG, 0, 1, "grey", ":", label="Users", transform=beams.get_xaxis_transform())
    beams.axvline(TARGET_DEG, color="black", ls="--", label="Target")
    beams.set(xlabel="Azimuth (degrees)", ylabel="EIRP (dBm)")
    beams.legend(fontsize="small")
    print("\n".join(lines))
    figure.savefig(args.figure, dpi=150)


if __name__ == "__main__":
    main()

"""Sensing beside communication: an objective of your own trades the EE against the power on a target.

`optimize` keeps the users' SINR floors and the power limits, whatever the objective.
"""

import argparse
import functools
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


def objective(stack: SIMStack, weight: float, design: Any) -> Tensor:
    """One value for each design of a batch. In logarithms, the units of the two terms do not matter."""
    on_target = eirp(stack, design.phases, design.precoder, torch.tensor([TARGET_DEG]))[..., 0]
    return (1 - weight) * design.ee.log() + weight * on_target.log()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one channel, and a short search")
    parser.add_argument("--figure", default="sensing.png", help="where to draw")
    args = parser.parse_args()
    weights = (0, 0.5) if args.quick else (0, 0.02, 0.1, 0.2, 0.4, 0.8)
    samples, starts, rounds, steps = (1, 2, 1, 2) if args.quick else (4, 8, 2, 20)
    search = {"method": "joint", "samples": samples, "starts": starts, "rounds": rounds, "steps": steps}
    scenario = make_scenario(**SETTINGS)
    stack = SIMStack(scenario.geometry).requires_grad_(False)
    degrees = torch.arange(-85, 86)

    figure, (trade, beams) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    points, lines = [], []
    for weight in tqdm(weights, desc="Weights"):
        result = optimize(objective=functools.partial(objective, stack, weight), **SETTINGS, **search)
        phases, precoder = torch.from_numpy(result.phases), torch.from_numpy(result.precoder)
        pattern_dbm = 30 + 10 * eirp(stack, phases, precoder, degrees).mean(0).log10()
        ee, on_target = result.ee_served.mean() / 1e6, pattern_dbm[degrees == TARGET_DEG].item()
        points.append((on_target, ee))
        lines.append(
            f"Weight {weight:g}: EE {ee:.2f} Mbit/J, {on_target:.1f} dBm towards the target, "
            f"outage {1 - result.feasible.mean():.0%}"
        )
        trade.annotate(f"{weight:g}", points[-1], xytext=(4, 4), textcoords="offset points")
        if weight in (weights[0], weights[len(weights) // 2], weights[-1]):
            beams.plot(degrees, pattern_dbm, label=f"Weight {weight:g}")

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

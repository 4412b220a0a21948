"""A stack that computes a 4 x 4 two-dimensional DFT as the wave passes through it.

The setting is that of An et al., IEEE JSAC 42(10), 2024: 9 layers of 15 x 15 atoms between two 4 x 4 arrays.
The error is taken after a free complex scale, so a stack can be exact and still pass almost no power.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace

import matplotlib.pyplot as plt
import torch
from torch import Tensor
from tqdm import tqdm

from simtorch import Geometry, SIMStack, minimize, propagation_matrix

PUBLISHED_DB = -32.4
ALLOWED_DB = torch.tensor([-10, -20, PUBLISHED_DB, -45, -60])  # the NMSEs at which the trade-off is drawn
FINE = 3  # dB of throughput for each dB of excess error: more than the error could buy


def score(response: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """The NMSE after the best complex scale, and the mean share of an input's power that arrives, in dB."""
    power = torch.linalg.matrix_norm(response).square()
    scale = (response.conj() * target).sum((-2, -1)) / power
    error = torch.linalg.matrix_norm(scale[:, None, None] * response - target).square()
    return 10 * (error / len(target)).log10(), 10 * (power / len(target)).log10()  # the target is unitary


def train(
    geometry: Geometry, cost: Callable[[Tensor, Tensor], Tensor], start: Tensor, steps: int
) -> tuple[Tensor, Tensor]:
    """Lowers cost(NMSE, throughput) from each start [B, M, N], in its precision. Returns the two scores."""
    stack = SIMStack(geometry).to(start.dtype)
    # The outputs are an array like the inputs, one gap behind the last layer. They are the stack's "users".
    outputs = propagation_matrix(geometry, geometry.antennas()).T
    line = torch.fft.fft(torch.eye(round(geometry.L**0.5), dtype=start.dtype), norm="ortho")
    target = torch.kron(line, line)

    def loss(phases: Tensor) -> Tensor:
        progress.update()
        return cost(*score(stack(outputs, phases), target))

    with tqdm(desc=geometry.propagation, total=steps) as progress:
        phases = minimize(loss, start, steps=steps)
    return score(stack(outputs, phases), target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 2 x 2 DFT on a small stack")
    parser.add_argument("--figure", default="dft.png", help="where to draw")
    args = parser.parse_args()
    M, side, L, gap_wl, steps = (4, 7, 4, 1, 200) if args.quick else (9, 15, 16, 12 / 9, 1600)
    torch.manual_seed(0)
    torch.set_num_threads(1)  # idle threads spin, which is slow on a busy machine
    published = Geometry(M=M, Nx=side, Ny=side, L=L, gap_wl=gap_wl, pitch_wl=4 / 9, antenna_layout="grid")

    # The published problem: the error alone, with the Rayleigh-Sommerfeld kernel, from random phases.
    start = 2 * torch.pi * torch.rand(1, M, side**2, dtype=torch.float64)
    nmse, throughput = train(published, lambda error, _: error, start, 400)

    # The most power at each allowed error, in one batch. Rewarding power calls for a model that cannot
    # amplify. Nearly flat phases start better than random ones, which scatter the wave out of the stack.
    def cost(error: Tensor, passed: Tensor) -> Tensor:
        return FINE * torch.nn.functional.softplus(error - ALLOWED_DB, beta=5) - passed

    start = 0.1 * torch.rand(len(ALLOWED_DB), M, side**2)
    errors, passed = train(replace(published, propagation="angular_spectrum"), cost, start, steps)

    figure, axes = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
    axes.plot(errors, passed, "o-", label="Passive, trained for throughput")
    axes.axhline(throughput.item(), color="C1", ls="--", label=f"Published problem, at {nmse.item():.0f} dB")
    axes.axvline(PUBLISHED_DB, color="grey", ls=":", label="Published NMSE")
    axes.set(xlabel="NMSE (dB)", ylabel="Throughput (dB)")
    axes.legend(fontsize="small", loc="upper left")

    for allowed, error, share in zip(ALLOWED_DB, errors, passed, strict=True):
        print(f"Passive, {allowed:.1f} dB allowed: reaches {error:.1f} dB and passes {share:.1f} dB")
    print(f"NMSE {nmse.item():.1f} dB, throughput {throughput.item():.1f} dB")
    figure.savefig(args.figure, dpi=150)


if __name__ == "__main__":
    main()

"""A stack at each end of a MIMO link, so that each stream arrives at an antenna of its own.

The setting is that of An et al., IEEE JSAC 41(8), 2023: 4 streams, and 5 + 5 layers of 10 x 10 atoms. That
paper fits the link to the channel's singular values after a free gain, which no passive stack supplies.
"""

import argparse
import math
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import torch
from torch import Tensor
from tqdm import tqdm

from simtorch import Geometry, SIMStack, minimize

STREAMS, WAVELENGTH_M, THICKNESS_M = 4, 3e8 / 28e9, 0.05
SNR = 10 ** ((20 + 110) / 10) * (WAVELENGTH_M / (4 * math.pi)) ** 2 * 250**-3.5  # 20 dBm, 250 m, −110 dBm


def draw_links(geometry: Geometry, count: int) -> Tensor:
    """[count, N, N] between the outer layers: correlated Rayleigh fading, for a power and a noise of 1."""
    values, vectors = torch.linalg.eigh(torch.sinc(2 * torch.cdist(geometry.atoms(), geometry.atoms())))
    root = (vectors * values.clamp(min=0).sqrt() @ vectors.T).cdouble()
    return SNR**0.5 * root @ torch.randn(count, geometry.N, geometry.N, dtype=torch.cdouble) @ root


def end_to_end(stack: SIMStack, channels: Tensor, phases: Tensor) -> Tensor:
    """[B, receiving antenna, stream], for phases [B, 2, M, N]. A stack is reciprocal, so one serves twice."""
    arriving = channels @ stack.radiate(torch.eye(STREAMS), phases[:, 0])
    return stack(arriving.mT, phases[:, 1]).mT


def rate(link: Tensor, powers: Tensor) -> Tensor:
    """[B] in bit/s/Hz. Each antenna decodes its own stream, and takes the others as noise."""
    received = link.abs().square() * powers[:, None]
    signal = received.diagonal(dim1=-2, dim2=-1)
    return torch.log2(1 + signal / (1 + received.sum(-1) - signal)).sum(-1)


def descend(name: str, loss: Callable[[Tensor], Tensor], start: Tensor, steps: int) -> Tensor:
    def counted(point: Tensor) -> Tensor:
        progress.update()
        return loss(point)

    with tqdm(desc=name, total=steps) as progress:
        return minimize(counted, start, steps=steps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two channels, and small stacks")
    parser.add_argument("--figure", default="both_ends.png", help="where to draw")
    args = parser.parse_args()
    M, side, count, steps = (3, 7, 2, 90) if args.quick else (5, 10, 20, 1200)
    torch.manual_seed(0)
    torch.set_num_threads(1)  # idle threads spin, which is slow on a busy machine
    sizes: dict[str, Any] = {"M": M, "Nx": side, "Ny": side, "thickness_wl": THICKNESS_M / WAVELENGTH_M}
    kernel = SIMStack(Geometry(**sizes, L=STREAMS))  # Rayleigh-Sommerfeld, as in the paper
    passive = SIMStack(Geometry(**sizes, L=STREAMS, propagation="angular_spectrum"))
    channels = draw_links(kernel.geometry, count)
    # The bound: ideal precoding and combining along the strongest modes, with water-filling.
    modes = torch.linalg.svdvals(channels)[:, :STREAMS]
    level = ((1 + (modes**-2).cumsum(-1)) / torch.arange(1, STREAMS + 1)).amin(-1, keepdim=True)
    ideal, powers = modes.diag_embed(), (level - modes**-2).clamp(min=0)

    def fit(phases: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        link = end_to_end(kernel, channels, phases)
        gain = (link.conj() * ideal).sum((1, 2), keepdim=True) / link.abs().square().sum((1, 2), keepdim=True)
        return (gain * link - ideal).abs().square().sum((1, 2)) / modes.square().sum(-1), gain, link

    start = 2 * torch.pi * torch.rand(count, 2, M, side**2, dtype=torch.float64)
    nmse, gain, link = fit(descend("Fitting", lambda phases: fit(phases)[0].log(), start, 100))

    def carried(point: Tensor) -> Tensor:
        shares, phases = point[:, :STREAMS].softmax(-1), point[:, STREAMS:].reshape(start.shape)
        return rate(end_to_end(passive, channels, phases), shares)

    # Equal powers first: while the link is weak, one stream would take them all, and keep them.
    equal = torch.zeros(count, STREAMS, dtype=torch.float64)
    phases = descend("Phases", lambda x: -carried(torch.cat([equal, x], 1)), start.flatten(1), steps // 3)
    best = descend("Phases and powers", lambda x: -carried(x), torch.cat([equal, phases], 1), steps)
    rates = {
        "Bound": rate(ideal, powers),
        "Fitted, with the free gain": rate(gain * link, powers),
        "Fitted, without it": rate(link, powers),
        "Passive, trained on the rate": carried(best),
    }
    gain_db = 20 * gain.abs().log10()
    print(f"NMSE {nmse.mean():.1e}, with a free gain of {gain_db.min():.1f} to {gain_db.max():.1f} dB")
    for name, each in rates.items():
        print(f"{name}: {each.mean():.2f} bit/s/Hz")
    figure, axes = plt.subplots(figsize=(5.5, 2.6), layout="constrained")
    axes.bar_label(axes.barh(list(rates), [float(r.mean()) for r in rates.values()]), fmt="%.2f", padding=3)
    axes.set(xlabel="Mean rate (bit/s/Hz)", xmargin=0.15)
    axes.invert_yaxis()
    figure.savefig(args.figure, dpi=150)


if __name__ == "__main__":
    main()

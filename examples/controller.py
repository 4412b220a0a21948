"""A network from channels to phases, trained in Lightning through the stack, against solving each channel.

It needs no labels: the loss is the EE that its phases reach. Latency is for one channel, on one thread.
"""

import argparse
import time
from typing import Any

import lightning
import matplotlib.pyplot as plt
import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, TensorDataset
from tqdm import tqdm

from simtorch import SCAPrecoder, SIMStack, draw_channels, make_scenario, optimize

SETTINGS: dict[str, Any] = {"M": 2, "gap_wl": 0.5, "antenna_layout": "grid", "antenna_pitch_wl": 1}
SETTINGS |= {"propagation": "angular_spectrum", "sinr_min_db": None, "threads": 1}
BUDGETS = {"least": {"starts": 1, "rounds": 1, "steps": 1}, "one round": {"rounds": 1}, "full": {}}


class Controller(lightning.LightningModule):
    """Channels [B, K, N] to effective channels and precoders. If `blind`, one set of phases serves all."""

    def __init__(self, blind: bool, probes: int = 8, width: int = 128) -> None:
        super().__init__()
        self.scenario, self.blind = make_scenario(**SETTINGS), blind
        self.stack = SIMStack(self.scenario.geometry).float().requires_grad_(False)
        self.sca, self.level = SCAPrecoder(self.scenario), nn.Parameter(torch.ones(()))
        M, N = self.scenario.geometry.M, self.scenario.geometry.N
        self.shared = nn.Parameter(torch.ones(M, N, dtype=torch.cfloat))
        self.probes = nn.Parameter(torch.randn(N, probes, dtype=torch.cfloat))
        self.local = nn.Parameter(0.1 * torch.randn(M, N, probes, dtype=torch.cfloat))
        self.dense = nn.Sequential(nn.Linear(2 * N * probes, width), nn.GELU(), nn.Linear(width, 2 * M * N))

    def forward(self, channels: Tensor) -> tuple[Tensor, Tensor]:
        pointers: Tensor = self.shared  # a phase is the angle of a complex output, so nothing wraps at 2π
        if not self.blind:  # Hᴴ H is the same in any order of the users, and for any phase of each
            rows = nn.functional.normalize(channels, dim=-1)
            seen = rows.mH @ (rows @ self.probes)
            mixed = self.dense(torch.view_as_real(seen).flatten(1)).view(-1, *pointers.shape, 2)
            pointers = pointers + (self.local * seen[:, None]).sum(-1) + torch.view_as_complex(mixed)
        effective = self.stack(channels, pointers.angle())
        return effective, self.level.sigmoid() * self.sca.initial(effective)  # regularised zero forcing

    def training_step(self, batch: list[Tensor]) -> Tensor:
        return -self.scenario.measure(*self(batch[0])).ee.mean() / 1e6

    def configure_optimizers(self) -> Any:
        optimizer = torch.optim.Adam(
            [{"params": self.parameters(False)}, {"params": self.dense.parameters()}]
        )
        steps = int(self.trainer.estimated_stepping_batches)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, [5e-2, 3e-3], steps)
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    @torch.no_grad()
    def decide(self, channel: Tensor, sca_steps: int) -> tuple[float, float]:
        """The seconds that one design takes, and its EE."""
        began = time.perf_counter()
        effective, precoder = self(channel[None])
        precoder = self.sca(effective, precoder, iterations=sca_steps) if sca_steps else precoder
        return time.perf_counter() - began, self.scenario.measure(effective, precoder).ee.item()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few channels, and nothing to compile")
    parser.add_argument("--figure", default="controller.png", help="where to draw")
    args = parser.parse_args()
    seen, unseen, epochs, engine = (640, 3, 2, "torch") if args.quick else (40_000, 100, 5, "kernel")
    torch.manual_seed(0)
    torch.set_num_threads(1)
    drawn = draw_channels(**SETTINGS, channel="rician", radius_m=50, samples=seen + unseen)
    train, test = torch.tensor(drawn, dtype=torch.cfloat).split([seen, unseen])

    runs = {}
    for name, model in {"Shared phases": Controller(blind=True), "Network": Controller(blind=False)}.items():
        trainer = lightning.Trainer(
            accelerator="cpu", max_epochs=epochs, logger=False, enable_checkpointing=False
        )
        trainer.fit(model, DataLoader(TensorDataset(train), 128, shuffle=True))
        for steps, precoder in {0: "zero forcing", 5: "SCA"}.items():
            runs[f"{name}, {precoder}"] = [model.decide(channel, steps) for channel in test]
    for name in ["least"] if args.quick else BUDGETS:
        keys = SETTINGS | BUDGETS[name] | {"method": "joint", "engine": engine}
        results = [optimize(channel, **keys) for channel in tqdm(test, desc=f"joint, {name}")]
        runs[f"joint, {name}"] = [(result.solve_seconds, result.ee.item()) for result in results]
    ms = {name: 1e3 * np.median([seconds for seconds, _ in run]) for name, run in runs.items()}
    ee = {name: np.mean([value for _, value in run]) / 1e6 for name, run in runs.items()}

    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for name, style in zip(runs, ["C1s", "C1o", "C0s", "C0o", "kv", "kD", "k^"], strict=False):
        print(f"{name}: {ee[name]:.2f} Mbit/J in {ms[name]:.1f} ms")
        axes.semilogx(ms[name], ee[name], style, label=name)
    axes.set(xlabel="Median latency (ms)", ylabel="Mean EE on unseen channels (Mbit/J)")
    figure.legend(fontsize="small", loc="outside right upper")
    for name in ("Network, zero forcing", "Network, SCA"):
        rivals = [ee[other] for other in runs if other.startswith("joint") and ms[other] <= ms[name]]
        verdict = "loses to" if max(rivals, default=0) > ee[name] else "beats"
        print(f"{name}:", f"{verdict} joint at the same latency" if rivals else "joint is never this fast")
    figure.savefig(args.figure, dpi=150)


if __name__ == "__main__":
    main()

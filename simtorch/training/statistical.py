"""Statistical CSI: one set of phases learnt for all fading, with a precoder for each realisation."""

import time
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor

from simtorch.methods.alternating import MOST_SCA_STEPS
from simtorch.methods.downlink.fixed_phases import refine_precoder
from simtorch.physics.atoms import TURN
from simtorch.physics.stack import PhaseStack
from simtorch.physics.transmitter import Transmitter
from simtorch.runs.job import Job
from simtorch.runs.result import Result, curves, means, score, scores_of
from simtorch.runs.threads import cores
from simtorch.settings.seeds import Stream, generator
from simtorch.shortcuts.chains import move_a_stream
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.sca.precoder import SCAPrecoder
from simtorch.training.data import Fading
from simtorch.training.rounds import RoundsModule

_TRAINING_SCA_STEPS = 3  # the last of them carries the gradient
_DECAY = 0.85  # of the learning rate, each round
_QOS_WEIGHT = 4.0  # in the loss, of the mean relative shortfall against the log objective


class StatisticalModule(RoundsModule):
    """Minibatch Adam through the stack and the SCA layer. It keeps the phases that validate best."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job, self.settings, self.scenario = job, job.settings, job.scenario.with_margin
        geometry = self.scenario.geometry
        phases = TURN * generator(self.settings.seed, Stream.SEARCH).random((geometry.M, geometry.N))
        self.stack = PhaseStack(geometry, self.scenario.atoms, phases=torch.from_numpy(phases))
        self.sca = SCAPrecoder(self.scenario, threads=cores(self.settings))
        self.engine = Engine(self.scenario, self.settings.device)
        # `stack` holds the phases. They pass through this one, which Lightning would move if it saw it.
        self.passing = self.scenario.stack().to(self.settings.device).__call__
        self.optimizer = torch.optim.Adam(self.stack.parameters(), betas=(0.8, 0.99))
        self.validated = list[tuple[Tensor, Tensor]]()
        self.rounds_done: list[dict[str, float]] = []
        self.best: dict[str, Any] = {"loss": np.inf, "round": 0, "phases": self._phases().detach()}
        self.final: Any = None  # the result's `Transmitter`
        self.began = time.perf_counter()

    @property
    def history(self) -> list[dict[str, float]]:
        return self.rounds_done

    @property
    def stopped(self) -> str | None:
        if len(self.history) - self.best["round"] >= self.settings.patience:
            return "early stopping"
        return "round limit" if len(self.history) >= self.settings.size("rounds") else None

    def data(self) -> LightningDataModule:
        return Fading(self.job, lambda: len(self.history))

    def shown_phases(self) -> Any:
        return self.best["phases"].numpy()

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.optimizer]

    def on_train_epoch_start(self) -> None:
        self.began = time.perf_counter()
        self.optimizer.param_groups[0]["lr"] = self.settings.learning_rate * _DECAY ** len(self.history)

    def training_step(self, batch: list[Tensor]) -> Tensor:
        _, precoder = self._precode(batch[0], self._phases(), _TRAINING_SCA_STEPS - 1)
        effective = self._effective(batch[0], self._phases())
        return self._loss(effective, self.sca(effective, precoder, select=False, phases=self._phases()))

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        for parameter in self.stack.parameters():
            if parameter.grad is not None:  # a degenerate cone program has no derivative
                parameter.grad.nan_to_num_(0.0, 0.0, 0.0)

    def validation_step(self, batch: list[Tensor]) -> None:
        self.validated.append(self._precode(batch[0], self._phases(), 2 * _TRAINING_SCA_STEPS))

    def end_round(self) -> None:
        effective, precoder = (torch.cat(parts) for parts in zip(*self.validated, strict=True))
        self.validated.clear()
        metrics = self.job.scenario.measure(effective, precoder, self._phases().detach())
        seconds = self._seconds() + time.perf_counter() - self.began
        loss = float(self._loss(effective, precoder).detach())
        self.history.append({"loss": loss, **means(scores_of(metrics)), "seconds": seconds})
        if loss < self.best["loss"] - self.settings.tolerance:
            self.best = {"loss": loss, "round": len(self.history), "phases": self._phases().detach()}

    def finish(self) -> bool:
        """Gives the best phases a precoder for each of the results' realisations, which are then scored."""
        if self.final is not None:
            return False
        began = time.perf_counter()
        shared = self.scenario.phase_set.nearest(self.best["phases"])
        batches = torch.from_numpy(self.job.channels).split(self.settings.batch_size)
        precoder = torch.cat([self._precode(h, shared, MOST_SCA_STEPS)[1] for h in batches])
        self.final = Transmitter.of(self.job.scenario, shared.expand(len(precoder), -1, -1), precoder)
        self.history[-1] |= means(score(self.final, self.job.channels))
        self.history[-1]["seconds"] += time.perf_counter() - began
        return True

    def result(self) -> Result:
        self.finish()
        return Result.of(
            self.final,
            self.settings,
            self.job.channels,
            history=curves(self.history),
            solve_seconds=self._seconds(),
            stopped=self.stopped or "interrupted",
            engine=self.engine.name,
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["learning"] = {"history": self.history, "best": self.best}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self.load_state_dict(checkpoint["state_dict"])
        self.optimizer.load_state_dict(checkpoint["optimizer_states"][0])
        self.rounds_done, self.best = checkpoint["learning"]["history"], checkpoint["learning"]["best"]

    def _phases(self) -> Tensor:
        """On those that the device has, with the gradient passed straight through the rounding."""
        phases = self.stack.phases
        return self.scenario.phase_set.rounded(phases)

    def _effective(self, channels: Tensor, phases: Tensor) -> Tensor:
        return self.passing(channels.to(self.settings.device), phases.to(self.settings.device)).cpu()

    @torch.no_grad()
    def _precode(self, channels: Tensor, phases: Tensor, iterations: int) -> tuple[Tensor, Tensor]:
        """The effective channels, and a precoder for each."""
        effective = self._effective(channels, phases)
        start = move_a_stream(self.scenario, effective, self.sca.initial(effective), phases)
        start = refine_precoder(self.engine, channels, phases.detach(), effective, start)
        return effective, self.sca(
            effective, start, iterations=iterations, tolerance=self.settings.tolerance / 10, phases=phases
        )

    def _loss(self, effective: Tensor, precoder: Tensor) -> Tensor:
        scenario, metrics = self.scenario, self.scenario.measure(effective, precoder, self._phases())
        loss = -metrics.objective.mean().log()
        if scenario.has_qos:
            loss = loss + _QOS_WEIGHT * metrics.shortfall.mean() / sum(scenario.sinr_min)
        return loss

    def _seconds(self) -> float:
        return self.history[-1]["seconds"] if self.history else 0.0

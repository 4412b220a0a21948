"""`adam` with the downlink's shortcuts: duality, the SCA step and RF-chain selection."""

import math
from typing import Any

import torch
from torch import Tensor

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.methods.downlink.finish import finish, restore_feasibility
from simtorch.methods.downlink.selection import switch_chains
from simtorch.methods.downlink.starts import HOMOTOPY_GAIN, random_starts
from simtorch.methods.downlink.tolerances import train_for_errors
from simtorch.methods.method import Stage
from simtorch.optim.batched import as_rows, hand_over
from simtorch.optim.schedules import cosine_decay, survivors
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import has_choice
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal, Loss

_BETAS = (0.9, 0.9)  # a longer memory of the first steep gradients would shorten the later steps
_HALVING = 0.8  # the share of the early rounds that successive halving spans
_PRECODER_RATE = 0.02  # of the phases' rate, for a precoder of unit norm
_FREE_POWER_RATE = 2.5  # times that, where the best power may lie decades from the start
_LATE_RATE = 0.2  # of the early rate
_PENALTY_WEIGHT = 1.0
_UPDATE_EVERY = 10  # steps between updates of the multipliers
_SELECTION_STEPS = 3  # SCA steps a round where there are RF chains to choose: one cannot switch any off
_QUANTISED_STARTS = 4  # rounding reorders the starts, so this many are kept for it
_FINISHING_STEPS = 200


class DownlinkAdam(DownlinkMethod):
    """In the early rounds Adam moves the phases and the uplink powers, from which the precoder follows, and
    the poorer starts drop out. In the late ones it moves the precoder itself, and carries on from what the
    SCA step returns. Phases that the device limits stay free until the closing stages.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.homotopy_rounds = 0 if self.scenario.objective == "power" else self.rounds // 8
        self.early_rounds = self.rounds if self.limited else max(1, self.rounds // 2)
        self.selecting = has_choice(self.scenario) and not self.scenario.diagonal
        self.candidates = random_starts(self.engine, self.channels, self.generators(0), self.survivors(-1))
        *phases, variables = self.candidates.trained()
        fused = self.engine.device.type in ("cpu", "cuda")  # which a complex precoder cannot be
        groups: list[dict] = [{"params": phases, "fused": fused}, {"params": [variables]}]
        self.optimizer = torch.optim.Adam(groups, betas=_BETAS, eps=1e-12)
        self.register_load_state_dict_pre_hook(DownlinkAdam._resize)

    def stages(self) -> list[Stage]:
        if self.number < self.homotopy_rounds:
            return [self.raise_link_gain, self.adam_steps, self.halve_starts, self.keep_leader]
        if self.number < self.early_rounds:
            return [
                self.use_duality,
                self.adam_steps,
                self.halve_starts,
                self.select_rf_chains,
                self.mend_qos,
            ]
        return [self.use_precoder, self.adam_steps, self.halve_starts, self.sca_step]

    def closing_stages(self) -> list[Stage]:
        return [self.converge, lambda: self.polish(iterations=3), self.train_for_errors]

    def raise_link_gain(self) -> None:
        """On a stronger link, without QoS."""
        self._prepare(self.candidates, self.solvers.smooth_engine)
        self._loss = Loss(self.candidates, HOMOTOPY_GAIN * self.channels, Goal(qos=False))

    def use_duality(self) -> None:
        candidates = self.candidates
        if self.number == self.homotopy_rounds:  # the powers were those of another link
            candidates = self.engine.candidates(self.channels, candidates.stack.phases, candidates.active)
            candidates.multipliers[..., -1] = _PENALTY_WEIGHT
        self._prepare(candidates, self.solvers.smooth_engine)
        self._loss = Loss(self.candidates, self.channels, Goal())

    def use_precoder(self) -> None:
        self._prepare(self.engine.to_downlink(self.candidates, self.channels), self.engine)
        self._loss = Loss(self.candidates, self.channels, Goal())

    def adam_steps(self) -> None:
        steps = self.settings.size("steps")
        for step in range(steps):
            self._set_rates(self.number + step / steps)
            self.step(self._loss)
            self._loss.check_gradient()
            if step % _UPDATE_EVERY == _UPDATE_EVERY - 1:
                self._loss.update_multipliers()

    def halve_starts(self) -> None:
        """Keeps those of the lowest loss, the leader first."""
        kept = self.candidates.lowest(self._loss.values, self.survivors(self.number))
        self.train_on(self.candidates[kept], kept)
        del self._loss

    def select_rf_chains(self) -> None:
        """Where there is no SCA step to do it."""
        if self.selecting and self.solvers.sca is None and self.candidates.shape[1] == 1:
            switch_chains(self.engine, self.candidates, self.channels)

    def keep_leader(self) -> None:
        self._keep_leader()

    def mend_qos(self) -> None:
        """An early round does not carry on from the SCA step, so only a design short of its QoS gets it."""
        leader, keys = self._keep_leader()
        self._after_sca(leader, (keys < 0).nonzero()[:, 0])

    def sca_step(self) -> None:
        leader, keys = self._keep_leader()
        self.train_on(self._after_sca(leader, torch.arange(len(keys))))

    def converge(self) -> None:
        """By L-BFGS, unless Adam and the SCA step have had their late rounds and suit the objective."""
        own_scale = self.engine.free_power and self.scenario.objective != "power"
        if self.number <= self.early_rounds or self.solvers.sca is None or own_scale:
            leaders = self.candidates[:, :_QUANTISED_STARTS]
            finish(self, leaders, _FINISHING_STEPS, self.generators(self.rounds))
        else:
            restore_feasibility(self, self.candidates, self.best.keys < 0)

    def train_for_errors(self) -> None:
        train_for_errors(self, self.number * self.settings.size("steps"))

    def survivors(self, number: int) -> int:
        """How many starts outlast a round."""
        fewest = min(self.starts, _QUANTISED_STARTS) if self.limited else 1
        return survivors(self.starts, fewest, (number + 1) / (_HALVING * self.early_rounds))

    def train_on(self, candidates: Candidates, index: Any = ...) -> None:
        """Makes them this module's, and the optimiser's, which keeps its moments at `index`."""
        self.candidates = candidates
        hand_over(self.optimizer, candidates.trained(), index)

    def _prepare(self, candidates: Candidates, engine: Engine) -> None:
        candidates = candidates.in_units(self._unit(candidates), scenario=engine.scenario, stack=engine.stack)
        new_loss = self.number in (self.homotopy_rounds, self.early_rounds)  # which needs new moments
        self.train_on(candidates, None if new_loss else ...)

    def _keep_leader(self) -> tuple[Candidates, Tensor]:
        """Returns it in the downlink form, and its keys [B]."""
        leader = self.engine.to_downlink(self.candidates[:, :1], self.channels)
        return leader, self.best.keep_best(*leader.designs())[:, 0]

    def _after_sca(self, leader: Candidates, rows: Tensor) -> Candidates:
        sca = self.solvers.sca
        if sca is None or not len(rows):
            return leader
        phases, precoder = leader.designs()
        phases = phases[rows]
        effective = self.solvers.stack(self.channels[rows].unsqueeze(1), phases)
        steps = _SELECTION_STEPS if self.selecting else 1
        precoder[rows] = sca(
            effective, precoder[rows], iterations=steps, select=self.selecting, phases=phases
        )
        self.best.keep_best(phases, precoder[rows], rows)
        leader = leader.with_precoder(precoder)
        return leader.replace(active=(precoder != 0).any(-1)) if self.selecting else leader

    def _unit(self, candidates: Candidates) -> Tensor | float:
        """What a step of the precoder's variables is relative to."""
        if not self.engine.free_power:
            return math.sqrt(self.engine.usual_w)
        norms = torch.linalg.vector_norm(as_rows([candidates.variables], candidates.shape.numel()), dim=-1)
        size = (norms.view(candidates.shape) * candidates.unit).clamp(min=1e-12 * self.engine.unit)
        return size * (_FREE_POWER_RATE if self.number < self.early_rounds else 1)

    def _set_rates(self, position: float) -> None:
        """A cosine decay over the early rounds, and a lower one over the late."""
        if position < self.early_rounds:
            share = cosine_decay(position / self.early_rounds)
        else:
            late_rounds = self.rounds - self.early_rounds
            share = _LATE_RATE * cosine_decay((position - self.early_rounds) / late_rounds)
        of_phases, of_precoder = self.optimizer.param_groups
        of_phases["lr"] = self.settings.learning_rate * share
        of_precoder["lr"] = self.settings.learning_rate * share * _PRECODER_RATE

    def _resize(self, saved: dict[str, Tensor], prefix: str, *_: Any) -> None:
        """Before a `state_dict` is loaded: its candidates may be fewer, or in the other form."""
        variables = saved.get(f"{prefix}candidates.uplink", saved.get(f"{prefix}candidates.precoder"))
        if variables is not None:
            self.train_on(
                self.candidates.replace((slice(None), slice(variables.shape[1])), variables=variables), None
            )

"""Adam on the layers' phases and the precoder, by autograd, interleaved with the SCA step."""

import math
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from simtorch.methods.downlink.finish import finish, restore_feasibility
from simtorch.methods.downlink.method import Method
from simtorch.methods.downlink.selection import switch_chains
from simtorch.methods.downlink.starts import HOMOTOPY_GAIN, random_starts
from simtorch.methods.downlink.tolerances import train_for_errors
from simtorch.optim.batched import as_rows, hand_over
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import has_choice
from simtorch.shortcuts.loss import Goal, Loss

_PRECODER_RATE = 0.02  # of the phases' rate, for a precoder of unit norm
_FREE_POWER_RATE = 2.5  # times that, where the best power may lie decades from the start
_LATE_RATE = 0.2  # of the early rate
_PENALTY_WEIGHT = 1.0
_UPDATE_EVERY = 10  # steps between updates of the multipliers
_SELECTION_STEPS = 3  # SCA steps a round where there are RF chains to choose: one cannot switch any off


class Adam(Method):
    """Every round takes Adam steps and then an SCA step on each realisation's leading start.

    In the early rounds Adam moves the uplink powers, from which the precoder follows, and the poorer starts
    drop out. The first of them are on a stronger link, without QoS. In the late ones it moves the precoder
    itself, and carries on from what the SCA step returns. With phase errors, the last round ends with as
    many steps again, which train for them.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.limited = bool(
            self.scenario.phase_set.gaps
        )  # free phases are taken onto the device's at the end
        self.homotopy_rounds = 0 if self.scenario.objective == "power" else self.rounds // 8
        self.early_rounds = self.rounds if self.limited else max(1, self.rounds // 2)
        self.candidates = random_starts(self.engine, self.channels, self.generators(0), self.survivors(-1))
        *phases, variables = self.candidates.trained()
        fused = self.engine.device.type in ("cpu", "cuda")  # which a complex precoder cannot be
        groups: list[dict] = [{"params": phases, "fused": fused}, {"params": [variables]}]
        self.optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-12)
        self.register_load_state_dict_pre_hook(Adam._resize)

    def start_round(self, number: int) -> None:
        early, homotopy, candidates = (
            number < self.early_rounds,
            number < self.homotopy_rounds,
            self.candidates,
        )
        if number == self.homotopy_rounds:
            candidates = self.engine.candidates(self.channels, candidates.stack.phases, candidates.active)
            candidates.multipliers[..., -1] = _PENALTY_WEIGHT
        if not early:
            candidates = self.engine.to_downlink(candidates, self.channels)
        engine = self.solvers.smooth_engine if early else self.engine
        candidates = candidates.in_units(
            self._unit(candidates, early), scenario=engine.scenario, stack=engine.stack
        )
        new_loss = number in (self.homotopy_rounds, self.early_rounds)  # which needs new moments
        self.train_on(candidates, None if new_loss else ...)
        channels = HOMOTOPY_GAIN * self.channels if homotopy else self.channels
        self._number, self._loss = number, Loss(candidates, channels, Goal(qos=not homotopy))

    def steps(self) -> Iterator[dict[str, Any]]:
        for step in range(steps := self.settings.size("steps")):
            self._set_rates(self._number + step / steps)
            yield {}
            self._loss.check_gradient()
            if step % _UPDATE_EVERY == _UPDATE_EVERY - 1:
                self._loss.update_multipliers()

    def loss(self) -> Tensor:
        return self._loss()

    def end_round(self, number: int) -> None:
        survivors, qos = (
            self.candidates.lowest(self._loss.values, self.survivors(number)),
            self._loss.goal.qos,
        )
        self.train_on(candidates := self.candidates[survivors], survivors)
        del self._loss
        early, last, sca = number < self.early_rounds, number == self.rounds - 1, self.solvers.sca
        choosing = has_choice(self.scenario) and not self.scenario.diagonal
        if choosing and sca is None and early and qos and candidates.shape[1] == 1:
            switch_chains(self.engine, candidates, self.channels)
        leader = self.engine.to_downlink(candidates[:, :1], self.channels)
        keys = self.best.keep_best(*leader.designs())[:, 0]
        # An early round does not carry on from the SCA step, so only a design that misses its QoS needs it.
        rows = (keys < 0 if early and not last else ~self.done).nonzero()[:, 0]
        if sca is not None and qos and len(rows):
            leader = self._sca_step(leader, rows, choosing)
        if not early:
            self.train_on(leader)
        if last:
            if self.limited or sca is None or (self.engine.free_power and self.scenario.objective != "power"):
                finish(self, self.candidates[...], 200, self.generators(self.rounds))
            else:
                restore_feasibility(self, leader, self.best.keys < 0)
            self.polish(iterations=3)
            train_for_errors(self, self.rounds * self.settings.size("steps"))

    def survivors(self, number: int) -> int:
        """How many starts outlast a round: all for the first quarter of the early ones, then ever fewer."""
        fewest = min(self.starts, 4) if self.limited else 1
        progress = min(1.0, max(0.0, 2.5 * (number + 1) / self.early_rounds - 0.625))
        return round(self.starts * (fewest / self.starts) ** progress)

    def train_on(self, candidates: Candidates, index: Any = ...) -> None:
        """Makes them this module's, and the optimiser's, which keeps its moments at `index`."""
        self.candidates = candidates
        hand_over(self.optimizer, candidates.trained(), index)

    def _sca_step(self, leader: Candidates, rows: Tensor, choosing: bool) -> Candidates:
        (phases, precoder), sca = leader.designs(), self.solvers.sca
        assert sca is not None
        effective = self.solvers.stack(self.channels[rows].unsqueeze(1), phases := phases[rows])
        steps = _SELECTION_STEPS if choosing else 1
        precoder[rows] = sca(effective, precoder[rows], iterations=steps, select=choosing, phases=phases)
        self.best.keep_best(phases, precoder[rows], rows)
        leader = leader.with_precoder(precoder)
        return leader.replace(active=(precoder != 0).any(-1)) if choosing else leader

    def _unit(self, candidates: Candidates, early: bool) -> Tensor | float:
        """What a step of the precoder's variables is relative to."""
        if not self.engine.free_power:
            return math.sqrt(self.engine.usual_w)
        norms = torch.linalg.vector_norm(as_rows([candidates.variables], candidates.shape.numel()), dim=-1)
        size = (norms.view(candidates.shape) * candidates.unit).clamp(min=1e-12 * self.engine.unit)
        return size * (_FREE_POWER_RATE if early else 1)

    def _set_rates(self, position: float) -> None:
        """A cosine decay over the early rounds, and a lower one over the late."""
        if position < self.early_rounds:
            progress, top = position / self.early_rounds, 1.0
        else:
            progress, top = (position - self.early_rounds) / (self.rounds - self.early_rounds), _LATE_RATE
        rate = self.settings.learning_rate * top * (1 + math.cos(math.pi * progress)) / 2
        for group, share in zip(self.optimizer.param_groups, (1, _PRECODER_RATE), strict=True):
            group["lr"] = rate * share

    def _resize(self, saved: dict[str, Tensor], prefix: str, *_: Any) -> None:
        """Before a `state_dict` is loaded: its candidates may be fewer, or in the other form."""
        variables = saved.get(f"{prefix}candidates.uplink", saved.get(f"{prefix}candidates.precoder"))
        if variables is not None:
            self.train_on(
                self.candidates.replace((slice(None), slice(variables.shape[1])), variables=variables), None
            )

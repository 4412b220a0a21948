"""Quasi-Newton on the phases and the precoder together, from many starts and with restarts near the best."""

import math

import numpy as np
import torch

from simtorch.methods.downlink.finish import finish
from simtorch.methods.downlink.method import Method
from simtorch.methods.downlink.starts import HOMOTOPY_GAIN, raise_snr, random_starts
from simtorch.physics.atoms import TURN
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import has_choice, nearby_sets
from simtorch.shortcuts.loss import Goal

_KEPT = 4  # one candidate in this many survives each stage
_LAST_DESCENT = 60  # times `steps`; a design that converges sooner stops sooner
_TO_CONVERGE = 200  # steps in which the constraints settle, from the uplink form's optimum
_SMOOTH = ("ee", "se")  # a converged descent leaves an SCA step less than 0.05% of these
_NEAR = 0.02  # of a minimum SINR; the descents aim a little above those, and can miss them by as much
_PERTURBATION = 0.75 * TURN  # the range of the noise on each phase; with much less, a descent returns
_SMALL_PERTURBATION = 0.25 * TURN  # enough to let the phases adapt to another set of RF chains


class Joint(Method):
    """Each round is successive halving: many short descents, fewer longer ones, and the best to its end."""

    def start_round(self, number: int) -> None:
        engine, channels, steps = self.solvers.smooth_engine, self.channels, self.settings.size("steps")
        randoms = self.generators(number)
        if number == 0:
            candidates = random_starts(engine, channels, randoms, self.starts)
        else:
            candidates = self._restarts(randoms, number)
        homotopy = self.scenario.objective != "power"  # without the QoS, no power is the least
        if homotopy and self.scenario.diagonal:
            raise_snr(engine, candidates, channels, steps)
        if homotopy and number % 4 != 2:  # some rounds skip it: the best design may serve few users
            engine.descend(candidates, HOMOTOPY_GAIN * channels, Goal(qos=False), steps)
            candidates = engine.candidates(channels, candidates.stack.phases, candidates.active)
        for effort, share in ((steps, _KEPT), (2 * steps, _KEPT**3)):
            values = engine.descend(candidates, channels, Goal(), effort)
            candidates = candidates[candidates.lowest(values, math.ceil(self.starts / share))]
        engine.descend(candidates, channels, Goal(), 8 * steps)
        if engine is not self.engine:
            self.engine.descend(candidates, channels, Goal(), 4 * steps)
        last, to_finish = number == self.rounds - 1, 8 * steps
        if (
            last and not self.scenario.phase_set.gaps
        ):  # deep stacks need a longer descent than a round affords
            if number:
                finish(self, candidates, to_finish, randoms)
                candidates = self.from_best()
            self.engine.descend(candidates, channels, Goal(), _LAST_DESCENT * steps)
            to_finish = max(to_finish, _TO_CONVERGE)
        finish(self, candidates, to_finish, randoms)
        if last:  # an SCA step where it can gain: it costs as much as several hundred steps of the kernel
            converged = self.scenario.objective in _SMOOTH and to_finish >= _TO_CONVERGE
            near_miss = (self.best.keys < 0) & (self.best.keys > -_NEAR * max(self.scenario.sinr_min))
            self.polish(rows=(near_miss | (not converged)).nonzero()[:, 0])

    def warm_up(self) -> None:
        if self.scenario.objective not in _SMOOTH:
            super().warm_up()

    def _restarts(self, randoms: list[np.random.Generator], number: int) -> Candidates:
        """The best phases, perturbed. With a choice of RF chains, neighbouring sets are tried too."""
        scenario, count, strength = self.scenario, self.starts, self.engine.feed_norms.numpy()
        only_chains = has_choice(scenario) and number % 2 == 1
        shape = (count, scenario.geometry.M, scenario.geometry.N)
        noise = torch.from_numpy(np.stack([random.random(shape, np.float32) for random in randoms])) - 0.5
        phases = self.best.phases[:, None] + (_SMALL_PERTURBATION if only_chains else _PERTURBATION) * noise
        sets = self.best_chains()[:, None].repeat(1, count, 1)
        if moved := count if only_chains else count // 2 if has_choice(scenario) else 0:
            powers = scenario.power.antennas(self.best.precoder).numpy()
            for tried, power, random in zip(sets.numpy(), powers, randoms, strict=True):
                tried[:moved] = nearby_sets(scenario, strength, tried[0].copy(), power, random, moved)
        return self.engine.candidates(self.channels, phases, sets)

"""`joint` with the downlink's shortcuts: duality, RF-chain selection and the kernel."""

import math

import numpy as np
import torch

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.methods.downlink.finish import finish
from simtorch.methods.downlink.starts import HOMOTOPY_GAIN, raise_snr, random_starts
from simtorch.methods.method import Stage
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


class DownlinkJoint(DownlinkMethod):
    """Each round is successive halving: many short descents, fewer longer ones, and the best to its end."""

    def stages(self) -> list[Stage]:
        begin = self.restart_near_best if self.number else self.start_at_random
        return [begin, self.raise_link_gain, self.halve_starts, self.refine, self.keep_best]

    def closing_stages(self) -> list[Stage]:
        return [self.converge, self.sca_step]

    @property
    def steps(self) -> int:
        return self.settings.size("steps")

    def start_at_random(self) -> None:
        self._randoms = self.generators(self.number)
        self._candidates = random_starts(
            self.solvers.smooth_engine, self.channels, self._randoms, self.starts
        )

    def restart_near_best(self) -> None:
        self._randoms = self.generators(self.number)
        self._candidates = self._restarts(self._randoms, self.number)

    def raise_link_gain(self) -> None:
        """A homotopy without the QoS. It is of no use for the least power, which would be none."""
        if self.scenario.objective == "power":
            return
        engine, candidates = self.solvers.smooth_engine, self._candidates
        if self.scenario.diagonal:
            raise_snr(engine, candidates, self.channels, self.steps)
        if self.number % 4 != 2:  # some rounds skip it: the best design may serve few users
            engine.descend(candidates, HOMOTOPY_GAIN * self.channels, Goal(qos=False), self.steps)
            self._candidates = engine.candidates(self.channels, candidates.stack.phases, candidates.active)

    def halve_starts(self) -> None:
        for effort, share in ((self.steps, _KEPT), (2 * self.steps, _KEPT**3)):
            values = self.solvers.smooth_engine.descend(self._candidates, self.channels, Goal(), effort)
            kept = self._candidates.lowest(values, math.ceil(self.starts / share))
            self._candidates = self._candidates[kept]

    def refine(self) -> None:
        self.solvers.smooth_engine.descend(self._candidates, self.channels, Goal(), 8 * self.steps)
        if self.solvers.smooth_engine is not self.engine:
            self.engine.descend(self._candidates, self.channels, Goal(), 4 * self.steps)

    def keep_best(self) -> None:
        finish(self, self._candidates, 8 * self.steps, self._randoms)
        del self._candidates  # the incumbent is all that a later round needs

    def converge(self) -> None:
        """Deep stacks need a longer descent than a round affords."""
        if not self.limited:
            candidates = self.from_best()
            self.engine.descend(candidates, self.channels, Goal(), _LAST_DESCENT * self.steps)
            finish(self, candidates, max(8 * self.steps, _TO_CONVERGE), self.generators(self.number))

    def sca_step(self) -> None:
        """Only where it can gain: it costs as much as several hundred steps of the kernel."""
        settled = not self.limited or 8 * self.steps >= _TO_CONVERGE
        converged = settled and self.scenario.objective in _SMOOTH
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

"""Quasi-Newton on the phases and the precoder together, from many starts and with restarts near the best."""

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.methods.method import Batch, Method, State
from simtorch.methods.stages.finish import finish
from simtorch.methods.stages.starts import climb, eased, random_starts
from simtorch.physics.atoms import TURN
from simtorch.precoding.chains import has_choice, nearby_sets, present_set

_KEPT = 4  # one candidate in this many survives each stage
_LAST_DESCENT = 60  # times `steps`; a design that converges sooner stops sooner
_TO_CONVERGE = 200  # steps in which the limits and floors settle, from the uplink form's optimum
_SMOOTH = ("ee", "se")  # a converged descent leaves an SCA step less than 0.05% of these
_NEAR = 0.02  # of a floor; the descents aim a little above the floors, and can miss them by as much
_SHAKE = 0.75 * TURN  # the range of the noise on each phase; much less, and the descent returns to its start
_NUDGE = 0.25 * TURN  # enough to let the phases adapt to another set of chains


class Joint(Method):
    """Each round is a funnel: many short descents, fewer longer ones, and the best run to convergence."""

    def advance(self, batch: Batch, state: State, number: int) -> None:
        engine, steps, randoms = self.explorer, self.settings.size("steps"), self.generators(batch, number)
        channels, goal = engine.pack(batch.channels), Goal(uplink=not self.scenario.diagonal)
        if number == 0:
            pool = random_starts(engine, channels, randoms, self.starts)
        else:
            pool = self._restarts(channels, state, randoms, number)
        easing = self.scenario.objective != "power"  # without the floors, no power is the least
        if easing and self.scenario.diagonal:
            climb(engine, pool, goal._replace(floors=False), steps)
        if easing and number % 4 != 2:  # some rounds skip it: the best design may serve few users
            engine.descend(eased(pool), goal._replace(floors=False), steps)
            engine.spread_power(pool)
            pool.reset_multipliers()
        pool = pool.lowest(engine.descend(pool, goal, steps), -(-self.starts // _KEPT))
        pool = pool.lowest(engine.descend(pool, goal, 2 * steps), -(-self.starts // _KEPT**3))
        engine.descend(pool, goal, 8 * steps)
        if engine is not self.engine:
            self.engine.descend(pool, goal, 4 * steps)
        last, to_finish = number == self.rounds - 1, 8 * steps
        if (
            last and not self.scenario.phase_set.gaps
        ):  # deep stacks need a longer descent than any round affords
            if number:
                finish(self, batch, state, pool, goal.uplink, to_finish, randoms)
                pool = self.best(channels, state)
            self.engine.descend(pool, goal, _LAST_DESCENT * steps)
            to_finish = max(to_finish, _TO_CONVERGE)
        finish(self, batch, state, pool, goal.uplink, to_finish, randoms)
        if last:
            self._polish(batch, state, self.scenario.objective in _SMOOTH and to_finish >= _TO_CONVERGE)

    def warm_up(self) -> None:
        if self.scenario.objective not in _SMOOTH:
            super().warm_up()

    def _polish(self, batch: Batch, state: State, converged: bool) -> None:
        """An SCA step where it can gain. It costs as much as several hundred steps of the kernel."""
        near_miss = (state.merit < 0) & (state.merit > -_NEAR * self.scenario.floor)
        rows = (near_miss | (not converged)).nonzero()[:, 0]
        if self.sca is not None and len(rows):
            phases = state.phases[rows]
            effective = self.stack(batch.channels[rows], phases)
            precoder = self.sca(effective, state.precoder[rows], select=False, phases=phases)
            self.offer(batch, state, rows, phases.unsqueeze(1), precoder.unsqueeze(1))

    def _restarts(
        self, channels: np.ndarray, state: State, randoms: list[np.random.Generator], number: int
    ) -> Pool:
        """The best phases, shaken. Where there is a choice of chains, neighbouring sets are tried too."""
        scenario, count, strength = self.scenario, self.starts, self.engine.feed_norms
        only_chains = has_choice(scenario) and number % 2 == 1
        shape = (count, scenario.geometry.M, scenario.geometry.N)
        noise = np.stack([random.random(shape, np.float32) - np.float32(0.5) for random in randoms])
        phases = state.phases.numpy()[:, None] + (_NUDGE if only_chains else _SHAKE) * noise
        sets = np.empty((len(randoms), count, scenario.geometry.L), bool)
        moved = count if only_chains else count // 2 if has_choice(scenario) else 0
        powers = scenario.power.antennas(state.precoder).numpy()
        for tried, power, random in zip(sets, powers, randoms, strict=True):
            tried[:] = present_set(scenario, strength, power)
            if moved:
                tried[:moved] = nearby_sets(scenario, strength, power, random, moved)
        pool = self.engine.pool(channels, phases, sets)
        self.engine.spread_power(pool)
        return pool

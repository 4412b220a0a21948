"""How many slots each stage of pilots gets. They are tried out on other draws than those that are scored."""

import functools
import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from simtorch.channels.pilots import Built, Links, Pilots, Posterior, Stages, random_phases
from simtorch.methods.downlink.robust import discounted
from simtorch.methods.downlink.starts import HOMOTOPY_GAIN, random_starts
from simtorch.settings.pilots import most_slots, share
from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream, complex_normal, generator
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import has_choice
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal

DRAWS = 24
_STEPS = 30  # of a trial design's homotopy, and half of its descent
_LEAST_GAIN = 1e-3  # relative, for which more slots are taken
_CHAINS_A_USER = 3  # that a trial design of a large digital array leaves on


def choose_stages(pilots: Pilots, engine: Engine, settings: Settings, gains: Tensor) -> Stages:
    """Those with the best mean objective, of `pilot_slots` in all if that is given.

    Args:
        gains: [DRAWS, K], of the users whose channels are drawn from the prior.
    """
    geometry, total, most = engine.scenario.geometry, settings.pilot_slots, most_slots(settings)
    if total is not None and (total == 1 or not geometry.M):
        return Stages(total, 0)
    value = _Trial(pilots, engine, settings, gains).value
    if total is not None:
        second = _climb(lambda second: value(total - second, second), total // 4, 0, total - 1)
        return Stages(total - second, second)

    @functools.cache
    def second_after(first: int) -> int:
        return _climb(
            functools.partial(value, first), min(first // 3, 32), 0, (most - first) * bool(geometry.M)
        )

    # The best number lies near the geometric mean of the slots that span the layer and of those in a block.
    spanning = geometry.N / geometry.L
    guess = min(
        math.sqrt(spanning * settings.coherence_symbols / engine.scenario.K) / 2, 8 * spanning, most / 4
    )
    first = _climb(lambda first: value(first, second_after(first)), round(guess), 1, most)
    return Stages(first, second_after(first))


def expected(pilots: Pilots, engine: Engine, known: Posterior, stages: Stages) -> Tensor:
    """The channels to design the phases on: the first stage's estimate, less what will stay unknown."""
    unseen = pilots.matrices(random_phases(pilots.scenario, stages.first + 1)[-1:])
    before = known.error_through(unseen)
    after = before / (1 + before * stages.second / pilots.noise)
    return discounted(engine.scenario, known.mean, after, engine.usual_w)


class _Trial:
    """A quick design for each first stage, with the MMSE precoder for each second one."""

    def __init__(self, pilots: Pilots, engine: Engine, settings: Settings, gains: Tensor) -> None:
        self.pilots, self.engine, self.settings = pilots, engine, settings
        random = generator(settings.seed, Stream.PILOT_TRIAL)
        white = torch.from_numpy(complex_normal(random, *gains.shape, len(pilots.factor)))
        channels = gains.sqrt().unsqueeze(-1) * white @ pilots.factor
        self.links = Links(channels, gains, Stream.PILOT_TRIAL, range(len(gains)))
        self._design = functools.lru_cache(maxsize=1)(self._designed)
        self.value = functools.cache(self._value)

    def _value(self, first: int, second: int) -> float:
        (known, design, phases, front), engine = self._design(first), self.engine
        _, effective, errors = self.pilots.second_stage(self.links, known, front, second)
        effective = discounted(engine.scenario, effective, errors, engine.usual_w)
        precoder = design.link(effective[:, None].to(engine.device), explicit=True).precoder[:, 0].cpu()
        scenario = self.pilots.scenario.with_pilots(share(self.settings, first + second))
        reached = scenario.measure(self.links.channels @ front.actual, scenario.power.limit(precoder), phases)
        # The least power does not count the time that the pilots take.
        return float((reached.ee if scenario.objective == "power" else reached.objective).mean())

    def _designed(self, first: int) -> tuple[Posterior, Candidates, Tensor, Built]:
        engine, scenario, known = (
            self.engine,
            self.engine.scenario,
            self.pilots.first_stage(self.links, first),
        )
        channels = expected(self.pilots, engine, known, Stages(first, first // 3 * bool(scenario.geometry.M)))
        randoms = [generator(scenario.seed, Stream.PILOT_TRIAL, i) for i in self.links.indices]
        design = random_starts(engine, channels, randoms, 1)
        if scenario.geometry.M:
            engine.descend(design, HOMOTOPY_GAIN * channels, Goal(qos=False), _STEPS)
        elif has_choice(scenario):
            rank = channels.abs().square().sum(1, keepdim=True).argsort(descending=True).argsort()
            design.active &= (rank < _CHAINS_A_USER * scenario.K).to(engine.device)
        design = engine.candidates(channels, design.stack.phases, design.active)
        engine.descend(design, channels, Goal(), 2 * _STEPS if scenario.geometry.M else _STEPS // 2)
        phases = design.stack.phases[:, 0].double().cpu()
        errors = generator(scenario.seed, Stream.PILOT_TRIAL, DRAWS).normal(
            0, scenario.phase_error_rad, phases.shape
        )
        return known, design, phases, self.pilots.build(known, phases, errors if errors.any() else None)


def _climb(value: Callable[[int], float], start: int, low: int, high: int) -> int:
    """A local maximum over whole numbers, by factors of 2 and then of √2."""
    at = int(np.clip(start, low, high))
    for factor in (2, math.sqrt(2)) if low < high else ():
        while True:
            fewer, more = (
                max(low, min(at - 1, round(at / factor))),
                min(high, max(at + 1, round(at * factor))),
            )
            if (here := value(at)) + _LEAST_GAIN * abs(here) < value(more):
                at = more
            elif here < value(fewer):
                at = fewer
            else:
                break
    return at

"""Telling whether the user's code still computes what it did. Its text says nothing of the data it loads."""

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from simtorch.methods.method import Batch
from simtorch.physics.scenario import Scenario
from simtorch.physics.transmitter import Transmitter
from simtorch.problems.builder import Builder
from simtorch.problems.score import Score
from simtorch.runs.problem_scores import problem_scores
from simtorch.runs.result import Result, score

Probes = dict[str, list[float]]
_DESIGNS = 12
_SNR_DB = (-10.0, 60.0)  # wide, since an objective may have a threshold on the rates
_POWER_DB = (0.0, -30.0)  # of the limit; likewise
_TOLERANCE = 1e-5  # of the largest value: machines round differently, and the code may use single precision


def probe(builder: Builder, arrays: Batch) -> Probes:
    """What each piece of the user's code gives for a few fixed designs. Nothing, where that is by chance."""
    first, second = (_values(builder.scenario) | _of_problem(builder, arrays) for _ in range(2))
    return {key: first[key] if agree(first[key], second[key]) else [] for key in first}


def agree(ours: Any, theirs: Any) -> bool:
    ours, theirs = (np.nan_to_num(np.asarray(one, float), posinf=0, neginf=0) for one in (ours, theirs))
    return ours.shape == theirs.shape and bool(
        (abs(ours - theirs) <= _TOLERANCE * abs(ours).max(initial=0)).all()
    )


def alike(ours: Probes, theirs: Probes) -> bool:
    """In the keys that both have: formats 1 and 2 stored no probe."""
    return all(agree(ours[key], theirs[key]) for key in ours.keys() & theirs.keys())


def scores_alike(builder: Builder, arrays: Batch, result: Result) -> bool:
    """Whether a stored result's designs achieve with the present code what they did."""
    if result.settings.general:
        if not builder.fits(result.parameters):
            return False
        first = {name: array[: len(result.ee)] for name, array in arrays.items()}
        scores = problem_scores(builder, result.parameters, first, whole=False)
    else:
        scenario = builder.scenario.with_pilots(result.pilot_share)
        scores = score(Transmitter.of(scenario, result.phases, result.precoder), result.channels)
    names = scores.keys() & {"rates", "ee", "objective"}
    return all(agree(scores[name], getattr(result, name)) for name in names)


@torch.no_grad()
def _of_problem(builder: Builder, arrays: Batch) -> Probes:
    """The objective and the constraints of random designs on the first realisation, as logarithms."""
    if "problem" not in builder.scenario.code:
        return {}
    first = {name: array[:1].expand(_DESIGNS, *array.shape[1:]) for name, array in arrays.items()}
    with _seeded(), builder.running():
        found = Score(builder.build(_DESIGNS).eval(), first)
        parts = [
            found.objective,
            *(part for each in found.constraints.values() for part in (each.value, each.bound)),
        ]
    sizes = torch.stack([part.abs().mean() for part in parts])
    return {"problem": sizes.log().nan_to_num(0, 0, 0).tolist()}


@torch.no_grad()
def _values(scenario: Scenario) -> Probes:
    draw, geometry, K = np.random.RandomState(0), scenario.geometry, scenario.K  # its stream never changes

    def normal(*shape: int) -> Tensor:
        return torch.view_as_complex(
            torch.tensor(draw.standard_normal((_DESIGNS, *scenario.bands, *shape, 2)))
        )

    def amplitudes(ends_db: tuple[float, float]) -> Tensor:
        decibels = torch.tensor(draw.permutation(np.linspace(*ends_db, _DESIGNS)))
        return 10 ** (decibels.reshape(-1, *[1] * (2 + len(scenario.bands))) / 20)

    phases = torch.tensor(draw.uniform(0, 2 * np.pi, (_DESIGNS, geometry.M, geometry.N)))
    channels, effective = normal(K, geometry.N) * scenario.noise_w**0.5, normal(K, geometry.L)
    precoder = torch.linalg.pinv(effective) + 1e-3 * normal(geometry.L, K)  # near zero-forcing
    precoder *= (
        min(scenario.power.total_limit_w, scenario.power.antenna_limit_w) ** 0.5 / precoder.abs().max()
    )
    precoder *= amplitudes(_POWER_DB)
    effective *= amplitudes(_SNR_DB) * scenario.noise_w**0.5 / precoder.abs().max()
    found = {}
    with _seeded():
        metrics = scenario.measure(effective, precoder, phases)
        for key in (key for key in scenario.code if key != "problem"):
            if key == "stack":  # one number a design, which every entry of the effective channel moves
                values = (scenario.stack()(channels, phases) * normal(K, geometry.L)).real.flatten(1).sum(1)
            else:
                values = metrics.objective if key == "objective" else metrics.consumed_w
            found[key] = values.nan_to_num(0, 0, 0).tolist()
    return found


@contextlib.contextmanager
def _seeded() -> Iterator[None]:
    """For code that draws from the global generators."""
    states = random.getstate(), np.random.get_state()
    with torch.random.fork_rng(devices=[]):
        for seed in (random.seed, np.random.seed, torch.default_generator.manual_seed):
            seed(0)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])

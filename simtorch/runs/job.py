"""A job: resolved settings with all the data that they name."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from simtorch.channels.estimate import estimate
from simtorch.formats.atoms.response import AtomResponse
from simtorch.formats.named_arrays import is_channel
from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.scenario import Scenario
from simtorch.problems import declared
from simtorch.problems.builder import Builder
from simtorch.problems.score import Score
from simtorch.runs import preflight, probe
from simtorch.runs.problem_choice import by_built_in_name, check_problem_keys, problem_class
from simtorch.runs.result import Result
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.own_configs import OwnConfigs
from simtorch.settings.problem_keys import thawed
from simtorch.settings.refusals import refusal
from simtorch.settings.schema import CODE_KEYS, Settings, is_own_code
from simtorch.settings.user_code import UserCode


@dataclass(frozen=True)
class Job:
    """What a run solves.

    Args:
        channels: [S, K, N] or [S, F, K, N], the true ones, with `link_gain_db` applied.
        atom: What `atom_response` holds.
        training, validation: With csi=statistical, other realisations to learn the phases on.
        source: A line on each file that was read.
        warnings: What makes the results doubtful.
        code: The user's own, by key. From a run folder it is not loaded: see `named_again`.
        conjugated: The channels or the meta-atom were given in exp(+jωt).
        outdated: Why a stored result is no longer what the model gives, if it is not.
        stored_probes: From a run folder, what its code computed: see `probes`.
        scattering: The matrices of a coupled stack.
        passed_in: The channels came as an array.
        arrays: Another problem's further arrays, by name. Its `forward` may take only some of them.
    """

    settings: Settings
    channels: np.ndarray
    atom: AtomResponse | None = None
    training: np.ndarray | None = None
    validation: np.ndarray | None = None
    source: str | None = None
    warnings: tuple[str, ...] = ()
    code: Mapping[str, UserCode] = dataclasses.field(default_factory=dict)
    conjugated: bool = False
    outdated: tuple[str, ...] = ()
    stored_probes: probe.Probes = dataclasses.field(default_factory=dict)
    scattering: Scattering | None = None
    passed_in: bool = False
    arrays: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def scenario(self) -> Scenario:
        """What results are scored by, but for the time that their pilots take."""
        return scenario_of(self.settings, self.atom, self.code, self.scattering)

    @functools.cached_property
    def known_channels(self) -> np.ndarray:
        """All that the methods get to see of the channels."""
        if self.settings.csi == "imperfect":
            return estimate(self.channels, self.settings.csi_error_db, self.settings.seed)
        return self.channels

    @functools.cached_property
    def builder(self) -> Builder:
        """Of its problem. The user's own must have been loaded."""
        keys = {name: thawed(value) for name, value in self.settings.problem_keys}
        return Builder(problem_class(self.settings, self.code), self.scenario, keys)

    @property
    def true_arrays(self) -> dict[str, Tensor]:
        """Those that the problem's `forward` takes."""
        arrays = {"channels": self.channels, **self.arrays}
        return {
            name: torch.from_numpy(arrays[name])
            for name in declared.arrays(self.builder.kind)
            if name in arrays
        }

    @functools.cached_property
    def known_arrays(self) -> dict[str, Tensor]:
        """The same as the methods get to see them."""
        arrays, settings = self.true_arrays, self.settings
        for place, name in enumerate(filter(is_channel, arrays) if settings.csi == "imperfect" else ()):
            arrays[name] = torch.from_numpy(
                estimate(arrays[name].numpy(), settings.csi_error_db, settings.seed, place)
            )
        return arrays

    @functools.cached_property
    @torch.no_grad()
    def trial(self) -> Score:
        """Of one random design, which shows what the problem is made of and what it returns."""
        first = {name: array[:1] for name, array in self.true_arrays.items()}
        return Score(self.builder.build(1).eval(), first)

    @property
    def own_objective(self) -> bool:
        """Whether the problem's `forward` returns an objective of its own."""
        return self.settings.general and "objective" in self.trial.outputs

    @property
    def has_ee(self) -> bool:
        return not self.settings.general or self.trial.has_rates

    def first(self, count: int) -> "Job":
        """With its first realisations alone. The settings stay as they are."""
        arrays = {name: array[:count] for name, array in self.arrays.items()}
        return dataclasses.replace(self, channels=self.channels[:count], arrays=arrays)

    @property
    def drawn(self) -> bool:
        return self.settings.data.path is None and not self.passed_in

    @property
    def digests(self) -> dict[str, str]:
        """Of the text of the user's code, by key."""
        return {key: code.digest for key, code in self.code.items()}

    @functools.cached_property
    def probes(self) -> probe.Probes:
        """What the user's code computes for a few fixed designs, by key."""
        loaded = self.code and all(code.function for code in self.code.values())
        if not loaded:
            return self.stored_probes
        return probe.probe(self.builder, self.true_arrays)

    @property
    def limited(self) -> bool:
        """Whether the meta-atom's data leave some phases out of reach."""
        return bool(self.scenario.atoms.gaps or self.scenario.atoms.discrete)

    def with_configs(self, given: OwnConfigs, *same: str) -> "Job":
        """A stored job, with a command's `--config-dir`. See `Settings.with_configs`."""
        return dataclasses.replace(self, settings=self.settings.with_configs(given, *same))

    def refusal(self, settings: Settings) -> str | None:
        """Why the method of these settings cannot solve this job, or None if it can."""
        return refusal(settings, self.limited, self.scenario.consumption.varies_with_phases)


def named_again(
    job: Job, given: Mapping[str, Any], unfinished: bool = False, result: Result | None = None
) -> Job:
    """A stored job with its code loaded, from where the user has just said it is, and from nowhere else.

    Args:
        given: The keys of the command.
        unfinished: The run goes on with this code, which must then be the same.
        result: Of a finished run.
    """
    if "problem" not in job.code and callable(given.get("problem")):
        given = {**given, "problem": by_built_in_name(Settings(problem=given["problem"])).problem}
    for key in CODE_KEYS:
        if key in job.code and not is_own_code(key, given.get(key)):
            raise job.code[key].not_named()
        if key not in job.code and given.get(key, own := getattr(job.settings, key)) != own:
            raise InputError(f"{key}={shown(given[key])}, but the run has {key}={shown(own)}. Leave it out.")
    settings = job.settings.replace({key: given[key] for key in job.code})
    loaded = dataclasses.replace(job, settings=settings, code=user_code.load_all(settings))
    check_problem_keys(settings, problem_class(settings, loaded.code))
    changed = changed_code(job, loaded, result)
    if not (changed and unfinished):
        preflight.try_code(loaded.scenario)
    if not changed:
        return loaded
    other = f"{changed} is not the code that this run was made with, or it or its data has been edited since"
    if unfinished:
        raise InputError(f"{other}. Restore it, or start a new run.")
    warning = f"{other}. Whatever it solves now may be another problem than the run's."
    return dataclasses.replace(loaded, warnings=(*job.warnings, warning))


def changed_code(stored: Job, job: Job, result: Result | None = None) -> str | None:
    """Names the code of a job that differs from a stored one's, in its text or in what it computes."""
    for key, code in job.code.items():
        texts = (code.digest, code.format2_digest)
        by_object = not (code.digest and stored.digests.get(key)) and stored.probes.get(key)  # it has no text
        same_text = by_object or stored.digests.get(key) in texts
        if not (same_text and probe.alike({key: job.probes[key]}, stored.probes)):
            return str(code)
    if job.code and result and not probe.scores_alike(job.builder, job.true_arrays, result):
        return " or ".join(map(str, job.code.values()))
    return None


def scenario_of(
    settings: Settings,
    atom: AtomResponse | None,
    code: Mapping[str, UserCode],
    scattering: Scattering | None = None,
) -> Scenario:
    return Scenario.of(settings, atom.atoms() if atom else None, code, scattering)

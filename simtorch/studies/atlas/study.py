"""For each scene: a good stack of each size, and then the curves of those stacks and of both arrays."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtorch.channels import fading
from simtorch.settings.errors import InputError
from simtorch.settings.rules import resolve
from simtorch.settings.schema import FIELDS, Settings
from simtorch.studies.arrays import AS_ATOMS, in_place_of
from simtorch.studies.atlas.curves import Curve
from simtorch.studies.atlas.request import AtlasRequest, for_users
from simtorch.studies.atlas.tracing import Tracer
from simtorch.studies.design.pattern_search import ranked, screen
from simtorch.studies.design.ranges import Range, nearest
from simtorch.studies.design.request import Request
from simtorch.studies.design.space import Candidate, Space
from simtorch.studies.design.split import Split
from simtorch.studies.design.trials import SCREEN, Trials
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome
from simtorch.studies.points import Site
from simtorch.studies.reporting.sentences import counted

_SIDES = (2, 3, 4, 5, 6, 8, 12, 16, 24)  # all front ends have the same sizes, so that none gains by more
_SMALLEST_STACK, _CELLS_AN_ANTENNA = 36, 4
_CHOOSING = 2  # realisations; the stacks that are compared meet the same channels
_CHOOSING_SNR_DB = 18  # about where the EE peaks
_EFFORT = {"starts": 1 / 2, "rounds": 1 / 8}  # of the method's budget


@dataclass(frozen=True)
class Scene:
    """One number of users and one fading, with all its curves, and a sentence on its `realisations`."""

    settings: Settings
    fading: str
    curves: list[Curve]
    realisations: str


class AtlasStudy:
    """It checks each scene and reads its file when it is made, and writes nothing until `run`."""

    def __init__(self, request: AtlasRequest, out: Path, refresh: bool) -> None:
        self.request, self.site = request, Site(out, refresh)
        self.plans = [_Plan(scene, self.site) for scene in request.scenes]

    def run(self, launcher: Launcher) -> list[Scene]:
        return [self._scene(plan, launcher) for plan in self.plans]

    def _scene(self, plan: "_Plan", launcher: Launcher) -> Scene:
        base, sector_deg = plan.scene.base, self.request.sector_deg
        fading_name = _fading_name(base, sector_deg)
        trials = Trials(base, plan.split, self.site)
        tracer = Tracer(trials, launcher, plan.element_db, f"K={base.K}, {fading_name}")
        stacks = [stack for N in plan.stack_sizes for stack in _good_stacks(plan.space(N), N, tracer)]
        base = _budgeted(base).replace({"samples": plan.split.reported})
        geometries = [
            base.replace({**stack.settings(), "phase_bits": bits})
            for bits in self.request.bits
            for stack in stacks
        ]
        phased = in_place_of(base, "phased_array", AS_ATOMS)
        for bits in self.request.shifter_bits:
            geometries += [phased.replace({"N": N, "phase_bits": bits}) for N in plan.sizes if N >= base.L]
        digital = in_place_of(base, "digital_array", AS_ATOMS)
        digital = digital.replace({key: FIELDS[key].default for key in ("L", "starts", "steps")})
        fitting = [N for N in plan.sizes if base.size("K") <= N <= digital.front.most_elements]
        geometries += [digital.replace({"N": N}) for N in fitting]
        curves = tracer.curves(geometries)
        return Scene(base, fading_name, curves, _realisations(plan.split))


class _Plan:
    """What one scene solves.

    Attributes:
        element_db: The mean power gain from one element to one user, in a typical realisation.
    """

    def __init__(self, scene: Request, site: Site) -> None:
        listed = scene.ranges["N"].listed
        split = Split.of(scene.base, site, int(listed[0]) if len(listed) == 1 else None)
        self.split = dataclasses.replace(split, choosing=min(split.choosing, _CHOOSING))
        channels = _some_channels(scene.base, site, split.N)
        gains = np.square(np.abs(channels)).reshape(len(channels), -1).mean(1)
        self.element_db = 10 * math.log10(np.median(gains[gains > 0]))
        self.scene = for_users(scene, channels.shape[-2])
        space = Space(self.scene, split.N)
        self.layers = space.layers
        if listed or split.N:
            self.sizes = self.stack_sizes = [int(N) for N in space.sizes]
        else:
            self.sizes = sorted({int(nearest(space.array_sizes, side**2)) for side in _SIDES})
            least = min(self.sizes[-1], max(_SMALLEST_STACK, _CELLS_AN_ANTENNA * self.scene.base.L))
            self.stack_sizes = [N for N in self.sizes if least <= N]

    def space(self, N: int) -> Space:
        """The stacks of one size, with every number of layers."""
        ranges = self.scene.ranges | {"M": Range(tuple(self.layers)), "N": Range((N,))}
        return Space(dataclasses.replace(self.scene, ranges=ranges), N)


def _some_channels(base: Settings, site: Site, N: int | None) -> np.ndarray:
    if base.data.path is None:
        array = in_place_of(base, "digital_array", AS_ATOMS).replace({"N": 256, "Nx": None, "Ny": None})
        return fading.draw(resolve(array), 8)
    sizes = {key: getattr(base, key) for key in ("K", "Nx", "Ny", "subcarriers")}
    return site.read(base.data, N=N, **sizes).channels


def _good_stacks(space: Space, N: int, tracer: Tracer) -> list[Candidate]:
    """For each M, the gaps and antennas of the best sum rate, with any phase and on other realisations."""
    base = space.base.replace({"N": N, "objective": "se", "sinr_min_db": None})
    trials = tracer.trials.varied(tracer.at(base, _CHOOSING_SNR_DB), {})

    def solve(candidates: Sequence[Candidate]) -> Mapping[Candidate, Outcome]:
        return trials.stacks(tracer.launcher, SCREEN, candidates, f"{tracer.title}: stacks of N={N}")

    order = ranked(screen(space, solve))
    if not order and trials.refused:
        raise InputError(next(iter(trials.refused.values())))
    best = {one.M: one for one in reversed(order)}
    return [best[M] for M in sorted(best)]


def _budgeted(base: Settings) -> Settings:
    budget = base.search.budget
    lighter = {key: math.ceil(share * budget[key]) for key, share in _EFFORT.items() if key in budget}
    return base.replace({key: getattr(base, key) or value for key, value in lighter.items()})


def _realisations(split: Split) -> str:
    words = f"The figures are of {counted(split.reported, 'realisation')}, on which the sizes are chosen too."
    return f"{words} The gaps and antennas were chosen on others." if split.held_out else words


def _fading_name(base: Settings, sector_deg: float | None) -> str:
    if base.data.path is not None:
        return Path(base.data.path).name
    name = {"rayleigh": "Rayleigh", "rician": "Rician", "los": "line of sight"}[base.channel]
    if base.channel == "rayleigh":
        return name
    if sector_deg:
        return f"{name}, {sector_deg:g}° sector"
    return name if base.user_positions_m else f"{name}, users in one disc"

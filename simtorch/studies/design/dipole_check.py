"""The command that checks the best stack of the scalar model on dipoles."""

import dataclasses
from pathlib import Path

from simtorch.physics.geometry import Geometry
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.rules import check_choices, resolve
from simtorch.settings.schema import Settings
from simtorch.studies.design import coupled
from simtorch.studies.design.ranges import Range
from simtorch.studies.design.recommendation import DipoleCheck
from simtorch.studies.design.request import Request
from simtorch.studies.design.space import Candidate, Space
from simtorch.studies.design.split import Split
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting.sentences import command_line
from simtorch.studies.transfer.task import coupled_settings

_SAMPLES = 4  # a coupled stack's time grows as N³


def dipole_check(
    best: Outcome, winner: Candidate, request: Request, split: Split, out: Path
) -> DipoleCheck | None:
    """A transfer of its phases if that is possible, or else a new design for the nearest stack of dipoles."""
    settings = best.result.settings
    if settings.coupled or not best.result.feasible.any():
        return None
    quick = {"samples": min(_SAMPLES, split.reported), "rounds": 1}
    if _transfers(settings):
        code = {key: each.name for key, each in user_code.named(request.base).items()}
        keys = {"run": str(out / "points" / best.folder), "propagation": "dipoles", **code, **quick}
        return DipoleCheck(
            "To see what its phases keep on coupled dipoles:", command_line("evaluate.py", keys)
        )
    try:
        nearest = _nearest(winner, request, split).replace(quick)
        check_choices(nearest)
    except InputError as error:
        return DipoleCheck(f"It cannot be checked on dipoles: {str(error).partition('. ')[0]}.")
    words = "Its phases cannot be taken to coupled dipoles. To design the nearest stack that is made of them:"
    return DipoleCheck(words, command_line("train.py", nearest.changed(), nearest.used_configs.words()))


def _transfers(settings: Settings) -> bool:
    try:
        moved = resolve(coupled_settings(settings, {"propagation": "dipoles"}))
        coupled.check_geometry(Geometry.of(moved))
    except InputError:
        return False
    return True


def _nearest(winner: Candidate, request: Request, split: Split) -> Settings:
    changes = {"propagation": "dipoles", "reflection_db": None, "data.at_face": split.source is not None}
    base = request.base.replace(changes)
    free = {"N": Range(high=winner.N), "antenna_pitch_wl": Range(), "antenna_side": Range((1,))}
    space = Space(dataclasses.replace(request, base=base, ranges=request.ranges | free), split.N)
    return base.replace(space.near(winner).settings())

"""Turning candidates into designs that keep to every constraint."""

import numpy as np
from torch import Tensor

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.methods.downlink.quantising import quantise, requantise
from simtorch.methods.downlink.starts import least_shortfall
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.loss import Goal


def finish(
    method: DownlinkMethod, candidates: Candidates, steps: int, randoms: list[np.random.Generator]
) -> None:
    """Takes them onto the phases that the device has, and to the downlink form, and keeps the best."""
    engine, channels, limited = method.engine, method.channels, bool(method.scenario.phase_set.gaps)
    if limited:
        quantise(engine, candidates, channels, randoms)
    candidates = engine.to_downlink(candidates, channels)
    if limited:
        requantise(engine, candidates, channels)
    engine.descend(candidates, channels, Goal(), steps, hold_phases=limited)
    restore_feasibility(method, candidates, (method.best.keep_best(*candidates.designs()) < 0).any(1))


def restore_feasibility(method: DownlinkMethod, candidates: Candidates, missing: Tensor) -> None:
    """Seeks the least shortfall for the realisations [B] that miss their QoS. A near miss is mended."""
    if len(rows := missing.nonzero()[:, 0]):
        limited = bool(method.scenario.phase_set.gaps)
        nearest = least_shortfall(method.engine, candidates[rows], method.channels[rows], limited)
        method.best.keep_best(*nearest.designs(), rows)

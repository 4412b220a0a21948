"""What all the batches of a search share."""

import dataclasses
from collections.abc import Callable

import numpy as np
import torch

from simtorch.physics.atoms import TURN
from simtorch.physics.scenario import Scenario
from simtorch.settings.schema import Settings
from simtorch.shortcuts.engine_choice import choose, of_kind
from simtorch.shortcuts.sca.precoder import SCAPrecoder

_BLUR = 1 / 18  # of a turn: wider than a table's ripples, narrower than its trend


class Solvers:
    """The model and the solvers of one scenario.

    Args:
        settings: Resolved ones, for the budget and the seed.
        tell: Is told why a wait will be long.

    Attributes:
        stack: In double precision, on the CPU. Designs are ranked through it.
        smooth_engine: For the wide search, where the ripples of a real meta-atom would trap a descent.
        sca: None where the convex problem would be too large: with sub-bands, and for a digital array.
    """

    def __init__(
        self, scenario: Scenario, settings: Settings, threads: int, tell: Callable[[str], None]
    ) -> None:
        self.scenario, self.settings, self.threads, self.stack = scenario, settings, threads, scenario.stack()
        self.engine, self.notice = choose(scenario, settings, threads, tell)
        self.smooth_engine = self.engine
        if scenario.atoms.amplitudes and not scenario.atoms.discrete:
            self.smooth_engine = of_kind(self.engine.name, _blurred(scenario), settings, threads)
        self.sca = SCAPrecoder(scenario, threads=threads) if scenario.F == 1 and scenario.geometry.M else None

    def build_sca(self) -> None:
        """Builds the convex problem, which the first SCA step would otherwise have to."""
        if self.sca is not None:
            scenario, shape = self.scenario, (1, self.scenario.K, self.scenario.geometry.L)
            effective = torch.eye(*shape[1:], dtype=torch.complex128) * (30 * scenario.noise_w) ** 0.5
            self.sca(effective.expand(shape), phases=self.stack.phases)


def _blurred(scenario: Scenario) -> Scenario:
    from scipy.ndimage import gaussian_filter1d  # few runs need it, and it is slow to load

    atoms, table = scenario.atoms, np.array(dataclasses.replace(scenario.atoms, loss_db=0).table)
    smooth = gaussian_filter1d(table, _BLUR * len(table), mode="wrap")
    at_knots = np.interp(atoms.knots, TURN * np.arange(len(table)) / len(table), smooth, period=TURN)
    return dataclasses.replace(
        scenario, atoms=dataclasses.replace(atoms, amplitudes=tuple(at_knots.tolist()))
    )

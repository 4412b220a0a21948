"""The base of every problem."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from simtorch.channels.fading import Fading
from simtorch.physics.casting import MixedModule
from simtorch.physics.scenario import Scenario
from simtorch.problems.variables import TrainedPrecoder, TrainedStack
from simtorch.settings.errors import InputError

_OF_THE_REST = 0.01  # keeps a maximum near 0 smooth
_TINY = 1e-30


class Problem(MixedModule):
    """The variables, the objective and the constraints of a design. Subclass it, and name it as `problem=`.

    All its parameters are trained, and each has the first axis `batch`: that many independent designs. A
    search builds it with any batch, casts it with `.float()`, and takes its random starts from torch's
    generator. The constructor's further arguments are the keys `problem.NAME`.

    `forward(channels, **arrays)` gets the arrays that it names, with the realisations first, and returns
    [a dictionary of tensors](own-problem.md#what-forward-returns).

    Attributes:
        scenario: The hardware, the power model, the noise and the number of users.
        axes: The letters of each array's axes. S, K and N are the settings' sizes, F the sub-bands, which
            are refused without it. A subclass adds to those of its parents.
        axis_keys: For other letters, the key that holds that axis's length. A file's arrays then set it.
        ignores, refuses: Settings that have no effect on it, and those that it cannot honour.
        without: For a key, the value that switches its feature off. A comparison adds that scheme as the
            baseline `without_KEY`. A subclass adds to those of its parents.
    """

    axes: ClassVar[dict[str, str]] = {"channels": "SKN"}
    axis_keys: ClassVar[dict[str, str]] = {}
    ignores: ClassVar[tuple[str, ...]] = ()
    refuses: ClassVar[tuple[str, ...]] = ()
    without: ClassVar[dict[str, Any]] = {}
    forward: Callable[..., dict[str, Any]]

    def __init__(self, scenario: Scenario, batch: int) -> None:
        super().__init__()
        self.scenario = scenario
        self.batch = batch
        self.sharpness = 100.0  # of `smallest` and `largest`; a search raises it as it goes

    def new_stack(self) -> TrainedStack:
        """A front end as the keys describe it, with random phases. Call it once for each front end.

        `stack(channels [B, ..., rows, N])` is the effective channel [B, ..., rows, L], and `stack.phases` is
        [B, M, N]. In evaluation mode the phases are rounded to those that the hardware has.
        """
        return TrainedStack(self.scenario, self.batch)

    def new_precoder(self, streams: int | None = None) -> TrainedPrecoder:
        """A module whose call gives [B, (F), L, streams] in √W, always within the power limits.

        Args:
            streams: By default K.
        """
        return TrainedPrecoder(self.scenario, self.batch, self.scenario.K if streams is None else streams)

    def consumption(self, precoder: Tensor, phases: Tensor) -> Tensor:
        """[B] in W: what `scenario.power` gives for one transmitter, the users' devices included."""
        antenna_w = self.scenario.power.antennas(precoder)
        return self.scenario.consumption(antenna_w, (antenna_w > 0).sum(-1), phases)

    def largest(self, values: Tensor, dim: int = -1) -> Tensor:
        """The maximum. In training mode it is a log-sum-exp, on which a search does not stall."""
        exact = values.amax(dim)
        if not self.training or math.isinf(self.sharpness):
            return exact
        size = exact.abs() + _OF_THE_REST * values.abs().mean(dim)  # so that any unit will do
        width = size / self.sharpness + _TINY
        return width * torch.logsumexp(values / width.unsqueeze(dim), dim)

    def smallest(self, values: Tensor, dim: int = -1) -> Tensor:
        """The minimum, which is smooth in training mode as `largest` is."""
        return -self.largest(-values, dim)

    def draw(self, fading: Fading) -> dict[str, np.ndarray]:
        """One realisation of each array, without the axis S, for a run that has no `data.path`.

        Args:
            fading: Its `users()` are positions [K, 3] in metres, `channels(positions)` their rows [rows, N],
                and `random` is the realisation's NumPy generator.
        """
        return {"channels": fading.channels(fading.users())}

    def check_sizes(self) -> None:
        """Raises `InputError` for sizes that the problem cannot take: by default, K above L."""
        K, L = self.scenario.K, self.scenario.geometry.L
        if K > L:
            raise InputError(
                f"K={K} is above the {L} RF chains, and each user needs one. Raise L, or lower K."
            )

    def details(self, channels: Tensor) -> dict[str, Tensor]:
        """Further arrays to save, which are worked out only for the finished designs."""
        return {}

"""The variables that most problems have: a front end's phases, and a precoder."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from simtorch.physics.atoms import TURN
from simtorch.physics.casting import MixedModule
from simtorch.physics.scenario import Scenario
from simtorch.settings.errors import InputError

# The norm of a precoder's weights at full power. They then curve a loss about as much as phases do, so that
# one learning rate serves both.
_NORM = 15.0
_BACKOFF_UNIT = 5.0  # likewise
_FIRST_BACKOFF = 0.3  # at 0 it would have no gradient
_KNEE = 64.0  # the total power is exactly at its limit once the weights ask for about a tenth more
_TINY = 1e-30


class TrainedStack(MixedModule):
    """A front end for each of B designs.

    Attributes:
        angles: The parameter [B, M, N], in radians. It may lie between the hardware's states.
        errors: [B, M, N], by which the built meta-atoms miss their phases, or None.
    """

    errors: Tensor | None

    def __init__(self, scenario: Scenario, batch: int) -> None:
        super().__init__()
        self.scenario = scenario
        geometry = scenario.geometry
        self.angles = nn.Parameter(TURN * torch.rand(batch, geometry.M, geometry.N, dtype=torch.float64))
        self.register_buffer("errors", None, persistent=False)

    @property
    def phases(self) -> Tensor:
        """[B, M, N]. In evaluation mode, those in [0, 2π) that the hardware has."""
        return self.angles if self.training else self.scenario.phase_set.rounded(self.angles)

    def forward(self, channels: Tensor) -> Tensor:
        """The effective channel [B, ..., rows, L] of channels [B, ..., rows, N]. Their B may be 1."""
        phases = self.phases if self.errors is None else self.phases + self.errors
        B, _, N = phases.shape
        if channels.ndim < 3 or len(channels) not in (1, B) or channels.shape[-1] != N:
            raise InputError(
                f"The stack was given the shape {tuple(channels.shape)}. It takes [B, ..., rows, N], "
                f"with B={B} or 1, and N={N}. One receiver is one row."
            )
        for _ in range(channels.ndim - 3 - len(self.scenario.bands)):
            phases = phases.unsqueeze(1)
        model = self.scenario.stack_like(phases)
        return model(channels.expand(B, *channels.shape[1:]), phases)


class TrainedPrecoder(MixedModule):
    """A precoder for each of B designs, as a smooth function of free parameters that keeps both limits.

    An antenna's amplitude is the sine of its weights' norm, so its limit is a smooth maximum. The whole is
    then scaled down into the total limit, and further by `backoff`, which spans decades of power.
    """

    allowed: Tensor | None

    def __init__(self, scenario: Scenario, batch: int, streams: int) -> None:
        super().__init__()
        L, power = scenario.geometry.L, scenario.power
        self.antenna_limit_w = power.antenna_limit_w
        self.total_limit_w = power.total_limit_w
        self.register_buffer(
            "allowed", _diagonal(L, streams) if scenario.diagonal else None, persistent=False
        )
        antennas = streams if scenario.diagonal else L
        self.limits_antennas = power.antenna_limit_w < power.total_limit_w
        self.limits_total = not self.limits_antennas or antennas * power.antenna_limit_w > power.total_limit_w
        self.unit = math.sqrt(min(antennas * power.antenna_limit_w, 2 * power.total_limit_w)) / _NORM
        weights = _even(torch.randn(batch, *scenario.bands, L, streams, dtype=torch.complex128))
        if self.allowed is not None:
            weights = weights.sgn() * self.allowed[..., 0]
        norms = torch.linalg.vector_norm(weights, dim=tuple(range(1, weights.ndim)), keepdim=True)
        self.weights = nn.Parameter(torch.view_as_real(_NORM * weights / norms).contiguous())
        self.backoff = nn.Parameter(torch.full((batch,), _FIRST_BACKOFF * _BACKOFF_UNIT, dtype=torch.float64))

    def forward(self) -> Tensor:
        """[B, (F), L, streams], in √W."""
        weights = self.weights if self.allowed is None else self.weights * self.allowed
        of_an_antenna = (1, 3, 4) if weights.ndim == 5 else (2, 3)
        norms = torch.linalg.vector_norm(weights, dim=of_an_antenna, keepdim=True)
        if self.limits_antennas:
            most = math.sqrt(self.antenna_limit_w)
            amplitudes = most * torch.sin(norms * (self.unit / most))
        else:
            amplitudes = self.unit * norms
        factor = 1 / torch.cosh(self.backoff / _BACKOFF_UNIT)
        if self.limits_total:
            excess = (amplitudes.square().flatten(1).sum(1) / self.total_limit_w).log()
            factor = factor * torch.exp(-0.5 * softplus(excess, beta=_KNEE))
        gains = amplitudes / (norms + _TINY) * factor.view(-1, *(1,) * (weights.ndim - 1))
        return torch.view_as_complex(weights * gains)


def _even(matrices: Tensor) -> Tensor:
    """With all singular values 1. From a start with a weak stream, a search often gives that stream up."""
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    return left @ right


def _diagonal(L: int, streams: int) -> Tensor:
    """[L, streams, 1]: each stream leaves from one of the middle antennas alone."""
    if streams > L:
        raise InputError(f"precoder=diagonal needs an antenna for each of {streams} streams. Raise L={L}.")
    return (torch.arange(L)[:, None] - (L - streams) // 2 == torch.arange(streams)).unsqueeze(-1)

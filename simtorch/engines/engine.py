"""What a search asks of an engine, and the variables that all engines share."""

import math

import numpy as np
import torch
from torch import Tensor

from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.physics.diffraction import feed_matrix
from simtorch.physics.scenario import Scenario

# The search aims this much above the floors, so that rounding and scaling into the limits do not lose them.
FLOOR_MARGIN = 5e-4


class Engine:
    """Descends on pools of candidates, none of which depends on another.

    A candidate is one single-precision row x: M layers of `width` phases, then the precoder's variables.
    In the downlink form those are its entries [F, L, K, real and imaginary], and in the uplink form the roots
    of the users' powers [F, K]. The noise is 1, and a power is the mean over the sub-bands of the variables'
    squares over `stretch`², in units of `unit_w`.

    Args:
        slots: Each atom's place [N] among a layer's `width`; by default they stand in order.
        multiple: The precoder's variables are padded to a multiple of this.
    """

    name: str

    def __init__(
        self, scenario: Scenario, slots: np.ndarray | None = None, width: int | None = None, multiple: int = 1
    ) -> None:
        geometry, power = scenario.geometry, scenario.power
        self.scenario, self.floors = scenario, (1 + FLOOR_MARGIN) * np.array(scenario.floors)
        self.slots, self.width = np.arange(geometry.N) if slots is None else slots, width or geometry.N
        self.phase_count, self.digital_count = (
            geometry.M * self.width,
            2 * scenario.F * geometry.L * scenario.K,
        )
        self.variables = self.phase_count + -(-self.digital_count // multiple) * multiple
        chains = scenario.K if scenario.diagonal else geometry.L
        # About the best transmit power, so that the variables are of order 1 however loose the limits are.
        self.unit_w = min(power.total_limit_w, chains * power.antenna_limit_w)
        if scenario.objective == "ee":
            self.unit_w = min(self.unit_w, power.eta * (power.static_w + chains * power.chain_w))
        self.stretch = 7 * math.sqrt(geometry.N / scenario.F)  # they then curve about as much as phases do
        plain = geometry.front_end != "sim"
        self.feed_norms = (
            np.ones(geometry.L) if plain else np.linalg.norm(feed_matrix(geometry).numpy(), axis=0)
        )

    def pack(self, channels: Tensor) -> np.ndarray:
        """Channels [B, (F), K, N] in the engine's layout, scaled by √(unit_w / noise_w)."""
        raise NotImplementedError

    def evaluate(self, pool: Pool, goal: Goal) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values [B, C], gradients shaped like x, and SINRs [B, C, (F), K]."""
        raise NotImplementedError

    def descend(self, pool: Pool, goal: Goal, steps: int, hold_phases: bool = False) -> np.ndarray:
        """L-BFGS, until convergence or for about `steps` evaluations. Returns the values [B, C] reached."""
        raise NotImplementedError

    def to_downlink(self, pool: Pool) -> None:
        """Replaces uplink powers by the precoder that reaches the same SINRs."""
        raise NotImplementedError

    def anneal(self, pool: Pool, goal: Goal, heats: np.ndarray, random: np.ndarray) -> None:
        """A sweep over the atoms' states at each temperature. `random` [B, C] holds generators' states."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Does whatever would slow the first descent."""

    def allocate(self, *shape: int) -> np.ndarray:
        return np.zeros(shape, np.float32)

    def pool(self, channels: np.ndarray, phases: np.ndarray, active: np.ndarray) -> Pool:
        """Candidates with phases [B, C, M, N] and chains [B, C, L], whose precoders are still to be set."""
        B, C, L = active.shape
        pool = Pool(
            channels,
            self.allocate(B, C, self.variables),
            active.copy(),
            np.zeros((B, C, self.scenario.K + L + 2)),
        )
        pool.reset_multipliers()
        self.set_phases(pool.x, phases)
        return pool

    def phases(self, x: np.ndarray) -> np.ndarray:
        """A copy [..., M, N] of the phases in x, or in a gradient."""
        return self._layers(x).take(self.slots, axis=-1)

    def set_phases(self, x: np.ndarray, phases: np.ndarray) -> None:
        self._layers(x)[..., self.slots] = phases

    def digital(self, x: np.ndarray) -> np.ndarray:
        """A view [..., 2 F L K] of the precoder's variables."""
        return x[..., self.phase_count : self.phase_count + self.digital_count]

    def spread_power(self, pool: Pool) -> None:
        """Gives the users equal powers: in the uplink form, or directly if the precoder is diagonal."""
        scenario, digital = self.scenario, self.digital(pool.x)
        total = np.minimum(
            1.0, pool.active.sum(-1, keepdims=True) * scenario.power.antenna_limit_w / self.unit_w
        )
        digital[:] = 0
        used = slice(0, None, 2) if scenario.diagonal else slice(scenario.F * scenario.K)
        digital[..., used] = self.stretch * np.sqrt(0.7 * total / scenario.K)

    @property
    def root_w(self) -> float:
        """A precoder's entry in √W, over its variable."""
        return math.sqrt(self.unit_w / self.scenario.F) / self.stretch

    def set_precoder(self, pool: Pool, precoder: Tensor) -> None:
        scaled = np.ascontiguousarray(precoder.numpy() / self.root_w)
        self.digital(pool.x)[:] = scaled.view(float).reshape(*pool.shape, -1)

    def precoder(self, pool: Pool) -> Tensor:
        """[B, C, (F), L, K] in √W, scaled into the power limits, from the downlink form."""
        scenario, free = self.scenario, self.free_entries(torch.from_numpy(pool.active))
        shape = (*pool.shape, *scenario.bands, scenario.geometry.L, scenario.K)
        entries = torch.from_numpy(self.digital(pool.x).astype(float).view(complex).reshape(shape))
        return scenario.power.limit(torch.where(free, entries * self.root_w, 0))

    def free_entries(self, active: Tensor) -> Tensor:
        """Which entries of a precoder may be used with the chains [..., L]. It broadcasts to the precoder."""
        free = active.unsqueeze(-1)
        if self.scenario.diagonal:
            free = free & (free.cumsum(-2) - 1 == torch.arange(self.scenario.K, device=active.device))
        return free.unsqueeze(-3) if self.scenario.bands else free

    def _layers(self, x: np.ndarray) -> np.ndarray:
        return x[..., : self.phase_count].reshape(*x.shape[:-1], self.scenario.geometry.M, self.width)

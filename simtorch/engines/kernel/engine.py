"""The compiled kernel of one scenario, as the methods call it."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from torch import Tensor

from simtorch.engines.engine import Engine
from simtorch.engines.goal import Goal
from simtorch.engines.kernel import descent, discrete, mirrors
from simtorch.engines.kernel.compiled import in_parallel
from simtorch.engines.kernel.layout import Candidates, Model
from simtorch.engines.kernel.scratch import Scratch, aligned, padded, panels, planes
from simtorch.engines.pool import Pool
from simtorch.physics.diffraction import feed_matrix, layer_spectrum
from simtorch.physics.scenario import Scenario

_FFT_FROM_ATOMS = 2304  # later than in the torch stack, since the mirrors save 3/4 of the product
_WORTH_A_THREAD = 20_000  # atoms evaluated; handing work to a thread costs about as much


class Kernel(Engine):
    """Single precision, on the CPU. A candidate's result depends on neither its batch nor the threads.

    Args:
        fft: Apply W by FFT; by default, where that is faster.
    """

    name = "kernel"

    def __init__(self, scenario: Scenario, threads: int = 1, fft: bool | None = None) -> None:
        geometry, power, ee = scenario.geometry, scenario.power, scenario.objective == "ee"
        fft = geometry.N >= _FFT_FROM_ATOMS if fft is None else fft
        slots, width = (np.arange(geometry.N), padded(geometry.N)) if fft else mirrors.slots(geometry)
        super().__init__(scenario, slots, width, padded(1))
        feed = self._spread(feed_matrix(geometry).numpy().T)
        self._feed = planes(feed)
        self.model = Model(
            M=geometry.M,
            N=geometry.N,
            K=scenario.K,
            L=geometry.L,
            present=self._spread(np.ones((geometry.M, geometry.N), np.float32)).ravel(),
            layer=panels(np.zeros((4, 1, 1)) if fft else mirrors.blocks(geometry)),
            feed=panels(feed.T),
            feed_back=panels(feed),
            amplitudes=np.array(scenario.atoms.table, float),
            static=power.static_w if ee else 1.0,
            chain=power.chain_w if ee else 0.0,
            amplifier=self.unit_w / power.eta if ee else 0.0,
            total_limit=power.total_limit_w / self.unit_w,
            antenna_limit=power.antenna_limit_w / self.unit_w,
            floor=float(self.floors.max()),
            diagonal=scenario.diagonal,
            stretch=self.stretch,
        )
        spectrum = layer_spectrum(geometry).numpy() if fft else None
        self._scratch = [Scratch(self.model, spectrum, geometry.Nx, geometry.Ny) for _ in range(threads)]

    def pack(self, channels: Tensor) -> np.ndarray:
        return planes(self._spread(channels.numpy() * math.sqrt(self.unit_w / self.scenario.noise_w)))

    def allocate(self, *shape: int) -> np.ndarray:
        return aligned(*shape)

    def evaluate(
        self, pool: Pool, goal: Goal, out: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values [B, C], gradients shaped like x (in `out`, if given), and SINRs [B, C, K]."""
        gradients = aligned(*pool.x.shape) if out is None else out
        values, sinrs = self._do(descent.EVALUATE, pool, goal, 1, gradients)
        return values, gradients, sinrs

    def tighten(self, pool: Pool, goal: Goal) -> None:
        """Updates the multipliers of the floors and the limits."""
        self._do(descent.TIGHTEN, pool, goal)

    def to_downlink(self, pool: Pool) -> None:
        self._do(descent.TO_DOWNLINK, pool, Goal(uplink=True))

    def descend(self, pool: Pool, goal: Goal, steps: int, hold_phases: bool = False) -> np.ndarray:
        """L-BFGS on each candidate. Returns the values [B, C] that it reached."""
        return self._do(descent.HOLD_PHASES if hold_phases else descent.DESCEND, pool, goal, steps)[0]

    def anneal(self, pool: Pool, goal: Goal, heats: np.ndarray, random: np.ndarray) -> None:
        """One sweep over the atoms at each temperature. `random` [B, C] holds the generators' states."""
        given = (self._feed, goal, _flat(pool), heats, random.reshape(-1, copy=False))
        self._run(
            pool,
            10 * len(heats),
            lambda s, *span: discrete.anneal(self.model, s.work, s.columns, *given, *span),
        )

    def warm_up(self) -> None:
        """Compiles what this scenario needs, or loads it from the cache."""
        model, goal = self.model, Goal(uplink=True)
        channels = planes(np.ones((1, model.K, self.width), complex))
        pool = self.pool(channels, np.zeros((1, 1, model.M, model.N)), np.ones((1, 1, model.L), bool))
        self.spread_power(pool)
        self.evaluate(pool, goal)
        if self.scenario.phase_bits:
            self.anneal(pool, goal, np.zeros(0), np.zeros((1, 1), np.uint64))

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """[..., N] into the atoms' slots."""
        out = np.zeros((*values.shape[:-1], self.width), values.dtype)
        out[..., self.slots] = values
        return out

    def _do(
        self, task: int, pool: Pool, goal: Goal, steps: int = 1, gradients: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        items = _flat(pool)
        values, sinrs = np.empty(len(items.x)), np.empty((len(items.x), self.model.K))
        rows = items.x[:0] if gradients is None else gradients.reshape(items.x.shape, copy=False)
        given = (goal, items, task, steps, values, rows, sinrs)
        self._run(pool, steps, lambda s, *span: descent.run(self.model, s.work, s.memory, *given, *span))
        return values.reshape(pool.shape), sinrs.reshape(*pool.shape, -1)

    def _run(self, pool: Pool, effort: int, call: Callable[[Scratch, int, int], None]) -> None:
        """Threads take the next span of candidates as they come free, since some converge early."""
        count = math.prod(pool.shape)
        shares = count * effort * self.phase_count // _WORTH_A_THREAD
        threads = max(1, min(len(self._scratch), shares))
        pieces = max(1, min(count, threads * min(16, 1 + shares // 40)))
        spans = itertools.pairwise([count * piece // pieces for piece in range(pieces + 1)])

        def work(thread: int, _: int) -> None:
            for span in spans:
                call(self._scratch[thread], *span)
                self._scratch[thread].check()

        in_parallel(work, pieces, threads)


def _flat(pool: Pool) -> Candidates:
    B, C = pool.shape
    arrays = (pool.x, pool.active, pool.multipliers)
    x, active, multipliers = (array.reshape(B * C, array.shape[-1], copy=False) for array in arrays)
    return Candidates(x, pool.channels, np.arange(B * C) // C, active, multipliers)

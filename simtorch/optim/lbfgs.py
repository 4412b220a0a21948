"""L-BFGS on a batch of independent problems, each with its own line search and its own end."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from simtorch.optim.batched import BatchOptimizer, Closure, as_rows, hand_over
from simtorch.optim.gradients import with_gradients
from simtorch.optim.tuning import DAMPING
from simtorch.settings.errors import InputError

_ARMIJO = 1e-4
_MOST_BACKTRACKS = 12  # by then the step is below the rounding of the objective
_CALM_STEPS = 3  # one short step is no sign of convergence


class LBFGS(BatchOptimizer):
    """As torch's own, but the closure's loss [B] is that of B problems along the parameters' first axis.

    Args:
        memory: How many past steps shape the next. They are kept from one call of `step` to the next.
        tolerance: A problem ends once three steps in a row each lower its loss by no more than this.
    """

    def __init__(self, params: Any, memory: int, tolerance: float) -> None:
        super().__init__(params, {"memory": memory, "tolerance": tolerance})
        count = len(self.trained[0])
        self.search = _Search(as_rows(self.trained, count).detach(), memory, tolerance)

    @torch.no_grad()
    def step(self, closure: Closure, trials: int = 20, metric: Tensor | None = None) -> Tensor:  # type: ignore[override]
        """Tries up to so many points, and leaves the parameters at the best. Returns the loss before.

        Args:
            metric: [B, D], a diagonal guess at the inverse Hessian, up to scale; by default the last one.
        """
        search, (loss, gradient) = self.search, self._evaluate(closure)
        search.begin(loss.detach(), gradient, search.metric if metric is None else metric)
        for _ in range(trials):
            self._move_to(trial := search.trial)
            value, gradient = self._evaluate(closure)
            search.step(trial, value.detach(), gradient)
            if search.done.all():
                break
        self._move_to(search.point)
        return loss

    def learnt_metric(self) -> Tensor:
        """[B, D] for `step`: a variable gets longer steps if its gradient changed little as it moved."""
        search = self.search
        weights = torch.where(search.curvature > 1e-20, 1 / search.curvature, 0)
        changed = _times(search.changes.square().mT, weights)
        moved = _times(search.moves.square().mT, weights)
        stiffness = (changed / moved).sqrt().nan_to_num(0, 0, 0)
        return ((1 + DAMPING) / (stiffness / stiffness.mean(1, True) + DAMPING)).nan_to_num(1)

    def keep(self, rows: Tensor, parameters: Iterable[Tensor]) -> None:
        """Drops the other problems. The parameters hold those that are left."""
        hand_over(self, parameters)
        self.search.keep(rows)


class _Search:
    """Proposes a `trial` [I, D] for each problem, and is told its value and gradient.

    The two-loop recursion is in its compact form: with the moves S, the changes Y of the gradient, and R the
    upper triangle of S Yᵀ, it takes four products and R⁻¹, which is kept up to date.

    Attributes:
        point, value: The best so far.
        done: [I], whether a problem has converged. It then stays where it is.
    """

    def __init__(self, x: Tensor, pairs: int, tolerance: float) -> None:
        count, size = x.shape
        self.pairs, self.tolerance = pairs, tolerance
        self.count = 0
        self.point = x
        self.moves = x.new_zeros(count, pairs, size)
        self.changes = x.new_zeros(count, pairs, size)
        self.inverse = x.new_zeros(count, pairs, pairs)
        self.curvature = x.new_zeros(count, pairs)
        self.scale = x.new_zeros(count)
        self.metric = torch.ones_like(x)

    def begin(self, value: Tensor, gradient: Tensor, metric: Tensor) -> None:
        """Starts again at `point`, with the pairs that are remembered."""
        self.value, self.gradient, self.metric = value, gradient, metric
        self.calm = torch.zeros_like(value, dtype=torch.long)
        self.backtracks = torch.zeros_like(self.calm)
        self.done = torch.zeros_like(value, dtype=torch.bool)
        self.along = _times(self.moves, gradient)
        self.direction, self.norm, self.slope, self.length = self._aim(torch.ones_like(self.scale))

    @property
    def trial(self) -> Tensor:
        return torch.addcmul(self.point, self.length.unsqueeze(1), self.direction)

    def step(self, trial: Tensor, value: Tensor, gradient: Tensor) -> None:
        """Goes on from a trial that gains enough, and else backtracks. It takes over both tensors."""
        gain = (self.value - value).to(trial.dtype)
        promised = -self.length * self.slope
        good = (gain >= _ARMIJO * promised) & ~self.done
        bad = ~good
        self.calm = torch.where(good, (self.calm + 1) * (gain <= self.tolerance), self.calm)
        self.backtracks = (self.backtracks + 1) * bad
        self.done = self.done | (self.calm >= _CALM_STEPS) | (self.backtracks >= _MOST_BACKTRACKS)

        staying = bad.nonzero()[:, 0]
        curved = self._remember(_put(trial, staying, self.point), _put(gradient, staying, self.gradient))
        unit = self.norm.where(self.scale <= 0, 1)
        direction, norm, slope, length = self._aim(torch.where(curved, 1.0, 3 * self.length * unit))

        parabola = (promised / (2 * (promised - gain))).nan_to_num(0.1).clamp(0.1, 0.5)
        self.direction = _put(direction, staying, self.direction)
        self.slope = slope.where(good, self.slope)
        self.value = value.where(good, self.value)
        self.norm = norm.where(good, self.norm)
        self.length = length.where(good, self.length * parabola) * ~self.done

    def keep(self, rows: Tensor) -> None:
        """Drops the other problems."""
        vars(self).update({name: part[rows] for name, part in vars(self).items() if isinstance(part, Tensor)})

    def _remember(self, point: Tensor, gradient: Tensor) -> Tensor:
        """Goes there. A problem with no new pair gets one of zeros, which changes no direction."""
        slot = self.count % self.pairs
        self.count += 1
        move = torch.sub(point, self.point, out=self.moves.select(1, slot))
        change = torch.sub(gradient, self.gradient, out=self.changes.select(1, slot))
        curvature = (move * change).sum(-1)
        across = (self.metric * change).mul_(change).sum(-1)
        curved = torch.minimum(curvature, across) > 1e-30
        self.scale = torch.where(curved, curvature / across, self.scale)
        self.curvature[:, slot] = curvature

        before = self.along
        self.along = _times(self.moves, gradient)  # S g, whose change is S y
        self.inverse[:, slot] = 0
        self.inverse[:, :, slot] = 0
        column = _times(self.inverse, before - self.along)
        column[:, slot] = 1
        self.inverse[:, :, slot] = column * torch.where(curved, 1 / curvature, 0).unsqueeze(1)
        self.point, self.gradient = point, gradient
        return curved

    def _aim(self, length: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The next direction, its norm, the slope along it, and the first step's length."""
        known = self.scale > 0
        weights = _times(self.inverse, self.along)
        first = _times(self.changes.mT, weights).sub_(self.gradient)
        first.mul_(self.metric).mul_(self.scale.where(known, 1).unsqueeze(1))
        lacking = _times(self.changes, first).addcmul_(self.curvature, weights)
        direction = first.sub_(_times(self.moves.mT, _times(self.inverse.mT, lacking))).nan_to_num_(0, 0, 0)
        # No step is longer than about one unit a variable. With no curvature known, `length` is the step's.
        norm = torch.linalg.vector_norm(direction, dim=-1) + 1e-30
        length = torch.minimum(length.where(known, length / norm), direction.shape[-1] ** 0.5 / norm)
        return direction, norm, (self.gradient * direction).sum(-1).clamp(max=0), length


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    """[I, m, n] times [I, n]. Torch is several times quicker with the vector on the left."""
    return vectors.unsqueeze(1).bmm(matrices.mT).squeeze(1)


def _put(target: Tensor, rows: Tensor, source: Tensor) -> Tensor:
    return target.index_copy_(0, rows, source.index_select(0, rows))


def minimize(
    loss: Callable[[Tensor], Tensor],
    start: Tensor,
    *,
    steps: int = 1000,
    tolerance: float = 1e-9,
    memory: int = 20,
) -> Tensor:
    """L-BFGS on many independent problems at once. Returns the best point of each, in the shape of `start`.

    No step moves the variables by more than about 1 each, which suits phases in radians.

    Args:
        loss: From points [B, ...] to their values [B]; item b must depend on point b alone.
        start: [B, ...], real.
        steps: The most evaluations of the loss.
        tolerance: A problem ends once three steps in a row each lower its loss by no more than this.
        memory: How many past steps shape the next.
    """
    if not (isinstance(start, Tensor) and start.is_floating_point() and start.ndim and start.numel()):
        raise InputError("start is not a batch of real points. Give a tensor [B, ...]; B may be 1.")
    if steps < 1 or memory < 1:
        raise InputError(f"steps={steps} and memory={memory}: give at least 1 of each.")

    def closure() -> Tensor:
        point.grad, values = None, loss(point)
        if values.shape != start.shape[:1] or not values.requires_grad:
            raise InputError(
                f"The loss has the shape {tuple(values.shape)}, or no gradient. Return ({len(start)},)."
            )
        values.sum().backward(inputs=[point])
        return values

    with with_gradients(own_code=True):
        point = start.detach().clone(memory_format=torch.contiguous_format).requires_grad_()
        if not (closure().isfinite().all() and point.grad is not None and point.grad.isfinite().all()):
            raise InputError("The loss or its gradient is not finite at the start. Start elsewhere.")
        LBFGS([point], memory, tolerance).step(closure, max(0, steps - 2))
        return point.detach()

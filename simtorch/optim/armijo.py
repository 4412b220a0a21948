"""The paper's projected gradient step with Armijo's backtracking, as a torch optimiser."""

import math
import warnings
from typing import Any, Protocol

import torch
from torch import Tensor

from simtorch.optim.batched import BatchOptimizer, Closure, as_rows
from simtorch.settings.errors import InputError

_ARMIJO = 1e-4  # the share of the promised gain that a step must deliver
_SMALLEST = 1e-40  # of a step, over the first; only a guard
_NOTICEABLE = 1e-5  # of the loss: a promised gain that even single precision would show
Rows = Tensor | slice


class LineSearch(Protocol):
    """Gives `ArmijoPGA` constraints, and lets it try several step sizes in one call.

    For as long as the same one is passed, the closure must stay the same function of the parameters: its
    value and gradient at the end of a step serve the next.

    Attributes:
        tolerance: Backtracking ends where a step promises less than this share of the loss.
        allowed: [B], whether the point of the closure's last call meets the constraints.
    """

    tolerance: float
    allowed: Tensor

    def begin(self) -> Tensor:
        """A step starts from the point of the closure's last call. Returns which problems [B] take it."""

    def project(self, rows: Rows, moves: Tensor) -> Tensor:
        """The moves [R, T, D] of the problems `rows`, bent to keep to the constraints."""

    def width(self, count: int) -> int:
        """How many sizes to try at once for so many problems."""

    def losses(self, rows: Tensor, points: Tensor) -> Tensor:
        """[R, T] at points [R, T, D]; infinite where one breaks a constraint."""


class ArmijoPGA(BatchOptimizer):
    """Takes the first of the sizes step, step · decay, step · decay², … that lowers the loss enough.

    A loss of shape [B] is B independent problems along the parameters' first axis, each with its own size.
    A problem for which no size does stays where it is.
    """

    _search: LineSearch | None = None
    _known: tuple[Tensor, Tensor] | None = None  # the loss and the gradient where the last step ended
    _hopeful = True  # whether the first size served every problem in the last step

    def __init__(self, params: Any, step: float = 0.1, decay: float = 0.5) -> None:
        if not (0 < step < math.inf and 0 < decay < 1):
            raise InputError(f"step={step:g} and decay={decay:g}: give a step above 0 and a decay below 1.")
        super().__init__(params, {"lr": step})
        self.defaults["decay"] = self.param_groups[0]["decay"] = decay

    @torch.no_grad()
    def step(self, closure: Closure, line_search: LineSearch | None = None) -> Tensor:  # type: ignore[override]
        """Returns the loss before the step.

        Args:
            closure: Clears the gradients, computes the loss, calls `backward` on its sum and returns it.
            line_search: By default the closure tries one size at a time.
        """
        if line_search is None or line_search is not self._search:
            self._search, self._known, self._hopeful = line_search, None, line_search is not None
        (loss, gradient), self._known = self._known or self._evaluate(closure), None
        values = loss.detach().reshape(-1, 1)
        point = as_rows(self.trained, len(values))
        search = line_search or _OneAtATime(self, closure, point, torch.finfo(values.dtype).eps)
        descent, size, decay = gradient * -self._rates(point), 1.0, self.param_groups[0]["decay"]
        moving = search.begin()
        if self._hopeful:  # the closure tries the first size, which saves the next step a call
            moves = search.project(slice(None), descent.unsqueeze(1))
            if not (all_move := moving.all()):
                moves = moves.where(moving[:, None, None], 0)
            self._move_to(trial := point + moves[:, 0])
            known = self._evaluate(closure)
            good = _enough(values, known[0].reshape(-1, 1), _promised(moves, gradient))[:, 0] & search.allowed
            if (good if all_move else good | ~moving).all():
                self._known = known
                return loss
            point, moving = trial.where(good[:, None], point), moving & ~good
        rows, self._hopeful = (moving & gradient.any(1) & gradient.isfinite().all(1)).nonzero()[:, 0], True
        flat = torch.zeros_like(moving)  # the loss has ignored a step, and no other size has lowered it
        while len(rows) and size > _SMALLEST:
            sizes = size * decay ** torch.arange(search.width(len(rows)), device=point.device).to(point)
            moves = search.project(rows, sizes[:, None] * descent[rows, None])
            before, promised = values[rows], _promised(moves, gradient[rows])
            reached = search.losses(rows, point[rows, None] + moves)
            good = _enough(before, reached, promised)
            if line_search is None:
                ignored = (reached == before) & (promised > _NOTICEABLE * before.abs())
                flat[rows] = (flat[rows] | ignored.any(1)) & ~good.any(1)
            ends = good | (promised <= search.tolerance * before.abs())
            first = ends.byte().argmax(1, keepdim=True)
            won = good.gather(1, first).nonzero()[:, 0]
            point[rows[won]] += moves[won, first[won, 0]]
            self._hopeful &= bool(good[:, 0].all())
            rows, size = rows[~ends.any(1)], size * decay ** len(sizes)
        self._move_to(point)
        if line_search is None and flat.any():
            warnings.warn(
                "ArmijoPGA stays where it is: the loss is flat although it has a gradient, as when phases "
                "are rounded to the hardware's. Give a larger step, or use torch.optim.Adam.",
                stacklevel=2,
            )
        return loss

    def _rates(self, point: Tensor) -> Tensor | float:
        """Each variable's first step size, which is its group's."""
        if len(self.param_groups) == 1:
            return self.param_groups[0]["lr"]
        rates = [
            torch.full_like(each, group["lr"] * (1 + 1j if each.is_complex() else 1))
            for group in self.param_groups
            for each in group["params"]
            if each.requires_grad
        ]
        return as_rows(rates, len(point))


def _promised(moves: Tensor, gradient: Tensor) -> Tensor:
    return (moves * gradient.unsqueeze(1)).sum(-1).abs_()


def _enough(before: Tensor, reached: Tensor, promised: Tensor) -> Tensor:
    """Armijo's rule."""
    return before - reached > _ARMIJO * promised


class _OneAtATime:
    def __init__(self, optimizer: ArmijoPGA, closure: Closure, point: Tensor, tolerance: float) -> None:
        self.optimizer, self.closure, self.point, self.tolerance = optimizer, closure, point, tolerance
        self.allowed = point.new_ones(len(point), dtype=torch.bool)

    def begin(self) -> Tensor:
        return self.allowed

    def project(self, rows: Rows, moves: Tensor) -> Tensor:
        return moves

    def width(self, count: int) -> int:
        return 1

    def losses(self, rows: Tensor, points: Tensor) -> Tensor:
        self.optimizer._move_to(self.point.index_copy(0, rows, points[:, 0]))
        with torch.enable_grad():
            return self.closure().detach().reshape(-1, 1)[rows]

"""A problem's constraints."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from simtorch.physics.objectives import QOS_TOLERANCE
from simtorch.settings.errors import InputError

_LOGARITHMIC_FROM = 0.01  # of the bound


@dataclass(frozen=True)
class Constraint:
    """`sign` · (`value` − `bound`) ≤ 0, for every entry of the value [B, ...]."""

    value: Tensor
    bound: Tensor
    scale: Tensor | None
    sign: int

    @property
    def unit(self) -> Tensor:
        """What a violation is relative to."""
        return self.bound.abs() if self.scale is None else self.scale

    @property
    def violation(self) -> Tensor:
        """[B, entries], how far past its bound each value is, in `unit`s. Negative where it holds."""
        return _rows(self.sign * (self.value - self.bound) / self.unit)

    @property
    def excess(self) -> Tensor:
        """`violation` near the bound, and logarithmic far from it: a random start may be off by decades.

        Where the constraint holds it is no steeper than `violation`, or it would draw a value towards 0.
        """
        width = _LOGARITHMIC_FROM * self.unit if self.scale is None else self.scale
        slope = self.sign * torch.hypot(self.bound, width) / self.unit
        decades = _rows(slope * (torch.asinh(self.value / width) - torch.asinh(self.bound / width)))
        return torch.where(decades < 0, decades.maximum(self.violation), decades)

    @property
    def holds(self) -> Tensor:
        """[B]."""
        return (self.violation <= QOS_TOLERANCE).all(1)


def at_least(value: Tensor, bound: Any, scale: Any = None) -> Constraint:
    """The constraint `value` ≥ `bound`. It counts as met to within 10⁻⁴ of the bound.

    Args:
        value: [B, ...], real, in any unit.
        bound: A number, or a list or tensor that broadcasts to the value.
        scale: A usual size of the value, in the bound's place in that tolerance. A bound of 0 needs it.
    """
    return _constraint(value, bound, scale, sign=-1)


def at_most(value: Tensor, bound: Any, scale: Any = None) -> Constraint:
    """The constraint `value` ≤ `bound`, as `at_least`."""
    return _constraint(value, bound, scale, sign=1)


def _constraint(value: Tensor, bound: Any, scale: Any, sign: int) -> Constraint:
    if not (isinstance(value, Tensor) and value.is_floating_point()):
        kind = value.dtype if isinstance(value, Tensor) else type(value).__name__
        name = "at_most" if sign > 0 else "at_least"
        raise InputError(f"{name} was given a value of {kind}. Give a real tensor first, and then its bound.")
    like: dict[str, Any] = {"dtype": value.dtype, "device": value.device}
    return Constraint(
        value, torch.as_tensor(bound, **like), None if scale is None else torch.as_tensor(scale, **like), sign
    )


def _rows(values: Tensor) -> Tensor:
    return values.reshape(len(values), -1)

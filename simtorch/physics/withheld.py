"""What a power model gets for phases that the caller has left out."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from simtorch.settings.errors import InputError

_ATTRIBUTES: tuple[Any, ...] = (Tensor.shape, Tensor.ndim, Tensor.dtype, Tensor.device, Tensor.requires_grad)
_READ_NO_VALUE = {
    *(attribute.__get__ for attribute in _ATTRIBUTES),
    *(Tensor.size, Tensor.dim, Tensor.numel, Tensor.__len__, torch.numel),
    *(Tensor.new_tensor, Tensor.new_zeros, Tensor.new_ones, Tensor.new_full),
    *(torch.zeros_like, torch.ones_like, torch.full_like),
}
_VIEWS = {Tensor.expand, Tensor.flatten, Tensor.reshape, Tensor.__getitem__}


class PhasesNeeded(InputError):
    """The power model has asked for the values of `Withheld` phases."""


class Withheld(Tensor):
    """It has a shape, but no values to read. So a model that gets by with it cannot depend on them."""

    @classmethod
    def __torch_function__(cls, func: Callable, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        casts_another = func in (Tensor.to, Tensor.type_as) and not isinstance(args[0], cls)
        reads_no_value = func in _READ_NO_VALUE or casts_another
        if not reads_no_value and func not in _VIEWS:
            raise PhasesNeeded("This power model depends on the phases. Pass them to measure as well.")
        found = super().__torch_function__(func, types, args, kwargs)
        return found.as_subclass(Tensor) if reads_no_value and isinstance(found, Tensor) else found

"""PyTorch's .pt, through its loader for weights only."""

import pickle
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

from simtorch.formats.containers.nesting import with_stacks
from simtorch.formats.containers.stored import Stored, child
from simtorch.settings.errors import InputError


def torch_arrays(path: Path) -> list[Stored]:
    """The tensors of a file, those in dictionaries and lists included."""
    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = torch.load(stream, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(
            "it holds pickled objects other than tensors, which are never loaded. "
            "Save a tensor: torch.save({'channels': torch.as_tensor(h)}, path)."
        ) from None
    return _walk("", content)


def _walk(name: str, value: object) -> list[Stored]:
    if isinstance(value, Mapping):
        return [array for key, item in value.items() for array in _walk(child(name, key), item)]
    if isinstance(value, list | tuple):
        return with_stacks(name, [len(value)], [_walk("", item) for item in value], first=0)
    if isinstance(value, torch.Tensor):
        is_boolean = value.dtype == torch.bool
        return [
            Stored(
                name, tuple(value.shape), value.is_complex(), lambda: _values(value), is_boolean=is_boolean
            )
        ]
    return []


def _values(tensor: torch.Tensor) -> np.ndarray:
    values = tensor.detach().to_dense()
    if values.is_complex() or values.is_floating_point():  # NumPy has no type for bfloat16 or complex32
        values = values.to(torch.complex128 if values.is_complex() else torch.float64)
    return values.numpy(force=True)

"""A problem's arrays, whether drawn, read or passed in, and the sizes and keys that they settle."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from simtorch.channels.fading import Fading
from simtorch.channels.supply import with_channels
from simtorch.formats.channels import ChannelFile
from simtorch.formats.channels.checks import check_finite
from simtorch.formats.channels.own_axes import shape_text
from simtorch.formats.named_arrays import is_channel
from simtorch.problems import declared
from simtorch.problems.builder import Builder
from simtorch.problems.problem import Problem
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream, generator

Arrays = dict[str, np.ndarray]
Read = Callable[..., ChannelFile]


def with_arrays(
    settings: Settings, kind: type[Problem], passed: Any, read: Read
) -> tuple[Settings, Arrays | None, ChannelFile | None]:
    """The resolved settings, the arrays unless they are to be drawn, and the file that they came from."""
    wanted, axes = declared.arrays(kind), declared.axes(kind)
    passed = _by_name(settings, passed, wanted)
    further = tuple((name, axes.get(name)) for name in wanted if name != "channels")
    read = functools.partial(read, axes=axes["channels"], further=further)
    resolved, channels, file = with_channels(settings, passed.get("channels"), read, axes["channels"])
    if resolved.size("subcarriers") > 1 and "F" not in axes["channels"]:
        raise InputError(
            f"{_named(settings)} cannot honour subcarriers={resolved.subcarriers}: its channels have the "
            f"axes {axes['channels']}, with no F. Give one band."
        )
    if channels is None:
        return resolved, None, None
    arrays = {"channels": channels}
    for name, letters in further:
        values = (file.further if file else passed).get(name)
        if values is not None:
            arrays[name] = _checked(name, values)
        elif wanted[name]:
            remedy = "Pass a dictionary of arrays that holds it."
            if file:
                remedy = f"data.path={settings.data.path} holds only {file.held}. Add it."
            needed = _shape(resolved, name, letters, {"S": file.total if file else len(channels)})
            raise InputError(f"{_named(settings)} needs an array {name} {needed}. {remedy}")
    with file.explained() if file else contextlib.nullcontext():
        return _with_axis_keys(resolved, kind, arrays), arrays, file


def drawn(settings: Settings, builder: Builder, scattering: Any) -> Arrays:
    """By the problem's own `draw`. Realisation i depends on the seed and on i alone."""
    problem = builder.build(1)
    with builder.running():
        each = [
            problem.draw(Fading(settings, generator(settings.seed, Stream.CHANNEL, i), scattering))
            for i in range(settings.size("samples"))
        ]
    for name, needed in declared.arrays(builder.kind).items():
        if needed and name not in each[0]:
            shape = _shape(settings, name, declared.axes(builder.kind).get(name), {})
            raise InputError(
                f"{_named(settings)} needs an array {name} {shape}, which it does not draw. Give a data.path "
                "that holds it, or give the class a method draw."
            )
    arrays = {name: _checked(name, np.stack([np.asarray(one[name]) for one in each])) for name in each[0]}
    _with_axis_keys(settings, builder.kind, arrays)
    return arrays


def _by_name(settings: Settings, passed: Any, wanted: Mapping[str, bool]) -> Mapping[str, Any]:
    if not isinstance(passed, Mapping):
        return {} if passed is None else {"channels": passed}
    if passed.get("channels") is None:
        raise InputError(f"The arrays lack channels. Give {', '.join(wanted)}, by these names.")
    for name in passed.keys() - wanted.keys():
        raise InputError(f"{_named(settings)} takes no array {name}. Its forward takes {', '.join(wanted)}.")
    return passed


def _checked(name: str, values: Any) -> np.ndarray:
    """In double precision, and complex if it is a channel."""
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu().resolve_conj().numpy()
    try:
        array = np.asarray(values)
    except ValueError:  # lists of unequal lengths
        array = np.empty(0)
    if array.dtype.kind not in "biufc" or not array.size:
        raise InputError(f"{name} is not an array of numbers. Give one with the realisations first.")
    check_finite(array, name)
    kinds = {"b": bool, "i": np.int64, "u": np.int64, "f": float, "c": complex}
    return np.array(array, complex if is_channel(name) else kinds[array.dtype.kind], order="C")


def _with_axis_keys(settings: Settings, kind: type[Problem], arrays: Arrays) -> Settings:
    """Checks each array's shape against its letters. A key that counts an axis is set, unless it is given."""
    axes, keys = declared.axes(kind), declared.axis_keys(kind)
    own = dict(settings.problem_keys)
    sizes = {"S": len(arrays["channels"])} | {letter: own[key] for letter, key in keys.items() if key in own}
    for name, values in arrays.items():
        letters = _letters(settings, axes.get(name))
        if not _fits(values.shape, name, letters, _sizes(settings) | sizes):
            given = [f" {each} is {PREFIX}{keys[each]}." for each in letters or "" if keys.get(each) in own]
            needed = _shape(settings, name, letters, sizes)
            raise InputError(f"{name} has the shape {list(values.shape)}. Give {needed}.{''.join(given)}")
        sizes |= dict(zip(letters or "", values.shape, strict=False))
    return settings.replace({PREFIX + key: sizes[letter] for letter, key in keys.items() if letter in sizes})


def _fits(shape: tuple[int, ...], name: str, letters: str | None, sizes: Mapping[str, int]) -> bool:
    if letters is not None:
        lengths = zip(letters, shape, strict=False)
        return len(shape) == len(letters) and all(sizes.get(each, n) == n for each, n in lengths)
    if is_channel(name) and (len(shape) < 3 or shape[-1] != sizes["N"]):
        return False
    return shape[:1] == (sizes["S"],)


def _letters(settings: Settings, axes: str | None) -> str | None:
    """One band has no axis."""
    return axes if axes is None or (settings.subcarriers or 1) > 1 else axes.replace("F", "")


def _sizes(settings: Settings) -> dict[str, int]:
    return {"K": settings.size("K"), "N": settings.size("N"), "F": settings.size("subcarriers")}


def _shape(settings: Settings, name: str, axes: str | None, sizes: Mapping[str, int]) -> str:
    """What an array needs, such as [S=8, E, N=49]."""
    unstated = ("S", "...", "rows", "N") if is_channel(name) else ("S", "...")
    return shape_text(_letters(settings, axes) or unstated, _sizes(settings) | dict(sizes))


def _named(settings: Settings) -> str:
    return f"problem={shown(settings.problem)}"

"""A problem's arrays, whether drawn, read or passed in, and the sizes and keys that they settle."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from simtorch.channels.fading import Fading
from simtorch.channels.supply import with_channels
from simtorch.formats.channels import ChannelFile
from simtorch.formats.channels.checks import shape_fault
from simtorch.formats.named_arrays import read_named
from simtorch.problems import declared
from simtorch.problems.builder import Builder
from simtorch.problems.problem import Problem
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.rules import check_not_drawn, resolve
from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream, generator

Arrays = dict[str, np.ndarray]
Read = Callable[..., ChannelFile]
_DOWNLINK_AXES = ("SKN", "SFKN")  # which every format of channel file can give


def is_channel(name: str) -> bool:
    """Whether `link_gain_db` and `data.conjugate` apply to it."""
    return name.endswith("channels")


def with_arrays(
    settings: Settings, kind: type[Problem], passed: Any, read: Read
) -> tuple[Settings, Arrays | None, ChannelFile | None]:
    """The resolved settings, the arrays unless they are to be drawn, and the file that they came from."""
    wanted, axes = declared.arrays(kind), declared.axes(kind)
    passed = _by_name(settings, passed, wanted)
    read_or_passed = (
        with_channels if axes["channels"] in _DOWNLINK_AXES else _with_other_axes(axes["channels"])
    )
    resolved, channels, file = read_or_passed(settings, passed.get("channels"), read)
    if resolved.size("subcarriers") > 1 and "F" not in axes["channels"]:
        raise InputError(
            f"{_named(settings)} cannot honour subcarriers={resolved.subcarriers}: its channels have the "
            f"axes {axes['channels']}, with no F. Give one band."
        )
    if channels is None:
        return resolved, None, None
    arrays = {"channels": channels}
    for name in list(wanted)[1:]:
        letters = _letters(resolved, axes.get(name))
        values, source = _further(resolved, name, letters, passed, file, read)
        if values is None and wanted[name]:
            raise InputError(
                f"{_named(settings)} needs an array {name} {_shape(resolved, letters)}. {source}"
            )
        if values is not None:
            arrays[name] = _checked(name, values)
    counts = {name: len(values) for name, values in arrays.items()}
    whole = None if file and settings.samples else len(channels)  # a file's channels are cut to `samples`
    for name, count in counts.items():
        if count < len(channels) or (whole and count != whole):
            raise InputError(
                f"{name} has the shape {arrays[name].shape}, and there are {len(channels)} realisations. "
                f"Give {_shape(resolved, _letters(resolved, axes.get(name)))}, with one for each."
            )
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
            shape = _shape(settings, _letters(settings, declared.axes(builder.kind).get(name)))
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
    if "channels" not in passed:
        raise InputError(f"The arrays lack channels. Give {', '.join(wanted)}, by these names.")
    for name in passed.keys() - wanted.keys():
        raise InputError(f"{_named(settings)} takes no array {name}. Its forward takes {', '.join(wanted)}.")
    return passed


def _with_other_axes(axes: str) -> Callable[..., tuple[Settings, np.ndarray | None, ChannelFile | None]]:
    """As `with_channels`, for channels that have further axes."""

    def with_these(settings: Settings, values: Any, read: Read) -> tuple[Settings, Any, ChannelFile | None]:
        file = None
        if values is None and settings.data.path is None:
            return resolve(settings), None, None
        if values is None:
            file = read_with_axes(settings, axes)
            values = file.channels
        elif settings.data.path is not None:
            raise InputError(f"data.path={settings.data.path} and an array are both given. Leave one out.")
        check_not_drawn(settings)
        values = _checked("channels", values)
        letters = axes if values.ndim == len(axes) else axes.replace("F", "")
        if values.ndim != len(letters):
            raise InputError(f"channels have the shape {values.shape}. Give {_shape(settings, letters)}.")
        sizes = {"F": 1, "K": settings.K or 1} | dict(zip(letters, values.shape, strict=True))
        shape = tuple(sizes[letter] for letter in "SFKN")
        if fault := shape_fault(shape):
            raise InputError(f"channels, read as {_shape(settings, letters)}: {fault}")
        return resolve(settings, shape), values, file

    return with_these


def read_with_axes(settings: Settings, axes: str) -> ChannelFile:
    """`data.axes` may give the same letters in the file's order."""
    data = settings.data
    stated = (data.axes or axes).upper()
    if sorted(stated) != sorted(axes):
        raise InputError(
            f"data.axes={data.axes} does not fit {_named(settings)}. Give {axes}, in the file's order."
        )
    values, held = read_named(str(data.path), data.key or "channels", stated)
    if values is None:
        raise InputError(
            f"{_named(settings)} needs an array {data.key or 'channels'} {_shape(settings, axes)}. "
            f"data.path={data.path} holds {held}: name it as data.key."
        )
    if values.ndim == len(stated):
        values = values.transpose([stated.index(letter) for letter in axes])
    description = f"{data.path}: channels {list(values.shape)}, axes {stated}"
    if data.conjugate:
        return ChannelFile(values.conj(), f"{description}, conjugated", conjugated=True)
    return ChannelFile(values, description)


def _further(
    settings: Settings, name: str, letters: str | None, passed: Mapping[str, Any], file: Any, read: Read
) -> tuple[Any, str]:
    """One array beside the channels, or None and what to do about it."""
    if file is None:
        return passed.get(name), "Pass a dictionary of arrays that holds it."
    data = settings.data
    of_rows = is_channel(name) and len(letters or "SKN") == 3
    values, held = read_named(str(data.path), name, letters or ("SKN" if of_rows else None))
    if values is not None and of_rows and data.axes:  # laid out as the channels are
        sizes = {key: getattr(settings, key) for key in ("N", "Nx", "Ny")}
        values = read(dataclasses.replace(data, key=name), **sizes, samples=None).channels
    elif values is not None and is_channel(name) and file.conjugated:
        values = values.conj()
    return values, f"data.path={data.path} holds only {held}. Add it."


def _checked(name: str, values: Any) -> np.ndarray:
    """In double precision, and complex if it is a channel."""
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu().resolve_conj().numpy()
    array = np.asarray(values)
    if array.dtype.kind not in "biufc" or not array.ndim or not array.size:
        raise InputError(f"{name} is not an array of numbers. Give one with the realisations first.")
    if not np.isfinite(array).all():
        place = tuple(map(int, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"{name} is NaN or infinite at {list(place)} (counted from 0). Correct it.")
    kinds = {"b": bool, "i": np.int64, "u": np.int64, "f": float, "c": complex}
    return np.ascontiguousarray(array, complex if is_channel(name) else kinds[array.dtype.kind])


def _with_axis_keys(settings: Settings, kind: type[Problem], arrays: Arrays) -> Settings:
    """Checks each array's shape against its letters. A key that counts an axis is set, unless it is given."""
    axes, keys = declared.axes(kind), declared.axis_keys(kind)
    sizes = _sizes(settings)
    own = dict(settings.problem_keys)
    sizes |= {letter: own[key] for letter, key in keys.items() if key in own}
    for name, values in arrays.items():
        letters = _letters(settings, axes.get(name))
        if letters is None:
            if is_channel(name) and (values.ndim < 3 or values.shape[-1] != settings.N):
                raise InputError(f"{name} has the shape {values.shape}. Give [S, ..., rows, N={settings.N}].")
            continue
        found = dict(zip(letters[1:], values.shape[1:], strict=False))
        if values.ndim != len(letters) or any(sizes.get(letter, n) != n for letter, n in found.items()):
            given = [f" {letter} is {PREFIX}{keys[letter]}." for letter in letters if keys.get(letter) in own]
            needed = _shape(settings, letters, sizes)
            raise InputError(f"{name} has the shape {values.shape}. Give {needed}.{''.join(given)}")
        sizes |= found
    return settings.replace({PREFIX + key: sizes[letter] for letter, key in keys.items() if letter in sizes})


def _letters(settings: Settings, axes: str | None) -> str | None:
    """One band has no axis."""
    return axes if axes is None or (settings.subcarriers or 1) > 1 else axes.replace("F", "")


def _sizes(settings: Settings) -> dict[str, Any]:
    sizes = {"K": settings.K, "N": settings.N, "F": settings.subcarriers}
    return {letter: size for letter, size in sizes.items() if size is not None}


def _shape(settings: Settings, letters: str | None, sizes: Mapping[str, Any] | None = None) -> str:
    """Such as [S, E, N=49]."""
    if letters is None:
        return "[S, ...]"
    known = sizes or _sizes(settings)
    return f"[{', '.join(f'{each}={known[each]}' if each in known else each for each in letters)}]"


def _named(settings: Settings) -> str:
    return f"problem={shown(settings.problem)}"

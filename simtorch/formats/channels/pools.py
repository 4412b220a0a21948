"""A pool of users, such as a ray tracer's grid, grouped in order into realisations of K."""

import numpy as np

from simtorch.formats.containers.stored import Stored
from simtorch.settings.errors import InputError
from simtorch.settings.schema import DEFAULT_K

_GROUPED = "users grouped by"


def grouped(pools: np.ndarray, K: int | None, array: Stored, notes: list[str]) -> np.ndarray:
    """[S, ..., K, N] from pools [P, ..., U, N]. No realisation mixes two pools. `notes` are added to."""
    K = K or DEFAULT_K
    users = np.moveaxis(pools, -2, 1)
    reached = users.any(axis=tuple(range(2, users.ndim)))  # a user whom no ray reaches has zeros
    counts = reached.sum(axis=1, keepdims=True)
    kept = reached & (reached.cumsum(axis=1) <= counts - counts % K)
    if not kept.any():
        raise InputError(
            f"{counts.max()} users in {array} have a path, fewer than K={K}. Lower K, or save more."
        )
    notes.append(f"{reached.size} {_GROUPED} {K}")
    if unreached := reached.size - counts.sum():
        notes.append(f"{unreached} with no path left out")
    if spare := counts.sum() - kept.sum():
        notes.append(f"{spare} left over")
    return np.moveaxis(users[kept].reshape(-1, K, *users.shape[2:]), 1, -2)


def was_grouped(notes: list[str]) -> bool:
    return any(_GROUPED in note for note in notes)


def pool_advice(axes: list[str], K: int | None) -> str:
    """How to have the users grouped, by any of these values of `data.axes`."""
    choices = " or ".join(f"data.axes={letters}" for letters in axes)
    return f"To group a pool of users, give {choices}{'' if K else f' with K, such as K={DEFAULT_K}'}."

"""The cores and the memory that a search works with."""

import contextlib
import functools
import os
from collections.abc import Iterator

import torch
from threadpoolctl import ThreadpoolController

from simtorch.settings.schema import Settings

_KEPT_BYTES = 31 * 2**20  # glibc adapts to no block above 32 MiB


def cores(settings: Settings) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or available or 1


@contextlib.contextmanager
def own_threads(of_torch: int = 1) -> Iterator[None]:
    """Keeps BLAS, and by default torch, to one thread: idle threads spin, on cores that the kernel needs."""
    before = torch.get_num_threads()
    torch.set_num_threads(of_torch)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)


@functools.cache
def keep_freed_memory() -> None:
    """glibc hands a step's tensors back to the system, and the next step then spends a third of its time on
    page faults. Once it has freed a block of this size, it keeps up to twice as much."""
    torch.empty(_KEPT_BYTES, dtype=torch.uint8, device="cpu")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()

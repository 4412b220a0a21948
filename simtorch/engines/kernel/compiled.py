"""How kernels are compiled, cached and spread over the cores."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered and fused, but NaN and infinity keep their meaning: line searches rely on them.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compiles a function that allocates nothing, releases the GIL, and is cached on disk.

    Numba's reference counting is off: its atomic operations would cost as much as a small layer's product.
    Callees are inlined. Otherwise new code calls the callee itself, and cached code a copy that was optimised
    again and rounds differently, so that a first run would differ from all later ones.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": False}
    options["forceinline"] = True
    config: Any = numba.config
    users_choice = config.CACHE_DIR
    root = users_choice or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "simtorch"
    config.CACHE_DIR = str(Path(root) / _fingerprint(Path(inspect.getfile(function)).parent))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = users_choice


@functools.cache
def _fingerprint(folder: Path) -> str:
    """Numba misses a change in a called function's file, so the cache is named after all the sources."""
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


def in_parallel(work: Callable[[int, int], object], items: int, threads: int) -> None:
    """Calls work(thread, threads) on each thread; it takes the items thread, thread + threads, ..."""
    threads = max(1, min(threads, items))
    others = [_pool(os.getpid()).submit(work, thread, threads) for thread in range(1, threads)]
    try:
        work(0, threads)
    finally:
        wait(others)
    for other in others:
        other.result()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits the object, but not its threads."""
    return ThreadPoolExecutor(max_workers=os.cpu_count())

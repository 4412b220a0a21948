"""Solving points in worker processes. One that raises or crashes costs only its own point.

An executor's pool would not do: it fails every waiting task when the system kills one worker.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

from simtorch.errors import InputError
from simtorch.studies.points import Point, finish


def solve_points(points: Sequence[Point], workers: int, threads: int) -> Iterator[tuple[Point, str | None]]:
    """Yields each point as it ends, with why it failed or None."""
    waiting, context = deque(points), multiprocessing.get_context("spawn")
    busy: dict[Any, tuple[Any, Point]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs, waiting[0], threads), daemon=True)
                process.start()
                theirs.close()
                busy[ours] = process, waiting.popleft()
            for pipe in wait(list(busy)):
                process, point = busy.pop(pipe)
                yield point, _answer(pipe, process, waiting, busy)
    finally:
        for pipe, (process, _) in busy.items():
            _end(pipe, process)


def _answer(pipe: Any, process: Any, waiting: deque[Point], busy: dict[Any, tuple[Any, Point]]) -> str | None:
    """Takes a worker's answer, and hands it the next point or ends it."""
    try:
        failure = pipe.recv()
    except (EOFError, OSError):
        process.join()
        pipe.close()
        return f"its process ended with status {process.exitcode}; if memory ran out, lower workers"
    try:
        pipe.send(waiting[0])
        busy[pipe] = process, waiting.popleft()
    except (IndexError, OSError):  # nothing is left, or it has died since
        _end(pipe, process)
    return failure


def _end(pipe: Any, process: Any) -> None:
    process.kill()
    process.join()
    pipe.close()


def _serve(pipe: Any, point: Point, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_die_with_parent, daemon=True).start()
    while True:
        failure = None
        try:
            finish(point, threads)
        except Exception as error:
            plain = isinstance(error, InputError | OSError)
            failure = str(error) if plain else f"{type(error).__name__}: {error}"
        try:
            pipe.send(failure)
            point = pipe.recv()
        except (EOFError, OSError):
            return


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

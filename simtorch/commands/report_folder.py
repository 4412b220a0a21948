"""The folder that `evaluate.py` writes to."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from simtorch.commands.exits import carry_on_with
from simtorch.storage import names
from simtorch.storage.atomic import exclusive


@contextlib.contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Makes and marks it, keeps other commands out, and tells how to carry on after an interruption."""
    out.mkdir(parents=True, exist_ok=True)
    with exclusive(out), carry_on_with(f"the same command, with out={out}"):
        (out / names.REPORT_MARK).touch()
        yield

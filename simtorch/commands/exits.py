"""How a command ends when it cannot go on."""

import contextlib
import io
import sys
from collections.abc import Iterator

from simtorch.errors import InputError

_WRONG_INPUT, _FAILED, _INTERRUPTED = 2, 1, 130


@contextlib.contextmanager
def short_errors() -> Iterator[None]:
    """One short message and a non-zero status, in place of a traceback. Notes on the error are shown too."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        yield
    except InputError as error:
        _leave(f"Error: {error}", None, _WRONG_INPUT)
    except OSError as error:
        place = f" at {error.filename}" if error.filename else ""
        remedy = "Free some space or choose another out; what was finished is kept."
        _leave(f"Error: {error.strerror or error}{place}. {remedy}", error, _FAILED)
    except MemoryError as error:
        _leave("Error: out of memory. Lower batch_size, starts or samples.", error, _FAILED)
    except KeyboardInterrupt as error:
        _leave("Interrupted.", error, _INTERRUPTED)


@contextlib.contextmanager
def carry_on_with(remedy: str) -> Iterator[None]:
    """Tells whoever the block is cut short for how to go on."""
    try:
        yield
    except (OSError, KeyboardInterrupt) as error:
        error.add_note(f"To carry on: {remedy}")
        raise


def _leave(message: str, error: BaseException | None, status: int) -> None:
    print(message, *getattr(error, "__notes__", [])[-1:], file=sys.stderr, sep="\n")
    sys.exit(status)

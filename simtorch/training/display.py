"""What a run shows while it works: lines that change on a terminal, and a few that stay in a log file."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

from tqdm import tqdm

_PATIENCE_S = 10.0  # a longer wait that nothing has explained is announced
_LOG_EVERY_S = 20.0  # where the progress goes to a file
_BAR = "{desc} {percentage:3.0f}%|{bar}| round {n:.0f}/{total} [{elapsed}<{remaining}{postfix}]"


@contextlib.contextmanager
def preparing(label: str) -> Iterator[Callable[[str], None]]:
    """Gives `tell(text)`, by which the work before the first round says why it will take long."""

    def tell(text: str) -> None:
        timer.cancel()
        print(f"{label}: {text}", file=sys.stderr, flush=True)

    timer = threading.Timer(_PATIENCE_S, tell, ["still preparing (a first run may have to compile)"])
    timer.start()
    try:
        yield tell
    finally:
        timer.cancel()


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def round_bar(label: str, done: int, total: int) -> tqdm:
    pace = {} if sys.stderr.isatty() else {"delay": _LOG_EVERY_S, "mininterval": _LOG_EVERY_S}
    return tqdm(total=total, initial=done, desc=label, bar_format=_BAR, miniters=0, **pace)

"""How `optimize` shows its rounds: in a notebook, where someone is waiting, and nowhere else."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping

from tqdm import tqdm

from simtorch.runs.result import in_short

_DELAY_S = 1.0  # so that a loop of short calls does not fill the page with bars
_BAR = "{desc} |{bar:20}| round {n}/{total} [{elapsed}{postfix}]"


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this process. It imports nothing to find out."""
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextlib.contextmanager
def round_progress(label: str, rounds: int) -> Iterator[Callable[[Mapping[str, float]], None]]:
    """Gives what to call with each round's means. The bar is text, which needs no widgets and is saved."""
    look = {"bar_format": _BAR, "delay": _DELAY_S, "file": sys.stdout}  # Jupyter colours stderr as an error
    with tqdm(desc=label, total=rounds, disable=not in_notebook(), **look) as bar:

        def show(means: Mapping[str, float]) -> None:
            bar.set_postfix_str(in_short(means), False)
            bar.update()

        yield show

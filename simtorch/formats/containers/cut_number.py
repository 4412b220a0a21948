"""A text file that may have been cut within its last number, which leaves a number all the same."""

import re
import statistics
from collections.abc import Iterable

from simtorch.settings.fields import shown

LINES_COMPARED = 200
_LAST_NUMBER = re.compile(r"\d+(?:[.,]\d*)?(?:e[+-]?\d*)?$", re.IGNORECASE)
_WHOLE_EXPONENT = re.compile(r"e[+-]?(?!00$)\d{2,}$")
_ENOUGH_DECIMALS = 12  # any that were cut after these would change nothing
_LONGEST = 40  # characters of a number


def cut_notices(last: str, others: Iterable[str]) -> list[str]:
    """A notice if a file's last number is shorter than its others.

    Args:
        last: What the file ends in, its line break included.
        others: The cells that should be written like the last one.
    """
    own = _ending(last)
    endings = [ending for cell in others if (ending := _ending(cell)) is not None]
    if last[-1:].isspace() or own is None or not endings or _WHOLE_EXPONENT.search(own):
        return []
    if len(own) > _ENOUGH_DECIMALS and not any("e" in ending for ending in endings):
        return []
    # Numbers that are written with as few digits as they need differ in length, but seldom by half.
    lengths = [len(ending) for ending in endings]
    if len(own) >= min(lengths) and 2 * len(own) >= statistics.median(lengths):
        return []
    return [
        f'it ends without a line break in "{shown(last)}", which is shorter than its other numbers, so it '
        "may be cut short. Copy it again, or end the line if the number is whole."
    ]


def text_cut_notices(text: str) -> list[str]:
    """The same for lines of numbers with spaces between them."""
    *lines, last = text.rsplit("\n", LINES_COMPARED)[-LINES_COMPARED:]
    if not last or last[-1].isspace():
        return []
    *before, end = last.split()
    ends = [line.split()[-1] for line in lines if re.fullmatch(r"[\d\s.,;eE+-]+", line) and line.strip()]
    return cut_notices(end, ends or before[1:]) if "!" not in last and "#" not in last else []


def _ending(cell: str) -> str | None:
    """The decimals and the exponent: the digits before them vary with the value."""
    if not (found := _LAST_NUMBER.search(cell[-_LONGEST:])):
        return None
    return found[0].lower().lstrip("0123456789")

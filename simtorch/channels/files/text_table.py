"""A CSV file as a stream of rows, whatever its encoding, line ends, separator and decimal mark."""

import codecs
import csv
import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeVar

from simtorch.channels.files.spelling import is_data, number
from simtorch.errors import InputError
from simtorch.settings.fields import shown

Row = tuple[int, list[str]]  # the line's number, and its trimmed cells without empty ones at the end
Columns = TypeVar("Columns")

_SEPARATORS = ("\t", ";", "|", ",", " ")  # where two fit equally, the earlier: "1,5;2,5" has decimal commas
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_LINE_CHARACTERS = 2**21  # a row of the most atoms takes about a million
_MAX_TITLE_ROWS = 200
_SAMPLE_CHARACTERS = 2**15  # from which the separator is told


class TextTable:
    """The rows of an open text file. `heading` or `values` starts the one pass through it."""

    def __init__(self, stream: TextIO) -> None:
        self.ends_in_newline = True  # known once the last row is read
        self._decimal_marks: dict[str, int] = {}
        sample = stream.read(_SAMPLE_CHARACTERS)
        if "\0" in sample:
            raise InputError("it is not text, nor .mat, .npy, .npz, HDF5 or .pt. Save it as one of these.")
        self._separator = max(_SEPARATORS, key=lambda mark: _numeric_share(sample.split("\n"), mark))
        stream.seek(0)
        self._rows = self._read(stream)

    def heading(self, recognise: Callable[[list[str]], Columns | None]) -> Columns | None:
        """Passes over titles, up to a header that `recognise` makes sense of or else the first values."""
        for line, cells in itertools.islice(self._rows, _MAX_TITLE_ROWS):
            if (columns := recognise(cells)) is not None:
                return columns
            if is_data(cells) and not _is_comment(cells):
                self._rows = itertools.chain([(line, cells)], self._rows)
                return None
        raise InputError("it has no rows of numbers near its start. Save the values as a table.")

    def values(self) -> Iterator[Row]:
        """The rows after the heading."""
        return (row for row in self._rows if not _is_comment(row[1]))

    def number(self, cell: str, line: int, column: int) -> complex:
        """A cell's value. `column` counts from 0."""
        value = number(cell)
        if value is None:
            found = f'"{shown(cell)}" is not a number' if cell else "the value is missing"
            raise InputError(
                f"line {line}, column {column + 1}: {found}. Correct it, or save the file again."
            )
        self._note_decimal_marks(cell, line)
        return value

    def reals(self, row: Row, columns: Iterable[int]) -> list[float]:
        """The real numbers in some columns of a row."""
        line, cells = row
        try:  # the short way, for the millions of plain rows of a long table
            chosen = [cells[column] for column in columns]
            text = "".join(chosen)
            if "_" not in text:
                values = [float(cell.replace(",", ".")) for cell in chosen]
                self._note_decimal_marks(text, line)
                return values
        except (ValueError, IndexError):
            pass
        numbers = [self.number(cells[at] if at < len(cells) else "", line, at) for at in columns]
        if any(value.imag for value in numbers):
            raise InputError(f"line {line} has a complex number in a column of real ones. Correct it.")
        return [value.real for value in numbers]

    def _note_decimal_marks(self, text: str, line: int) -> None:
        marks = self._decimal_marks
        for mark in ".,":
            if mark in text:
                marks.setdefault(mark, line)
        if len(marks) == 2:
            raise InputError(
                f"line {marks['.']} has a point in a number and line {marks[',']} a comma, so one may "
                "group thousands. Use one decimal mark, and no grouping."
            )

    def _read(self, stream: TextIO) -> Iterator[Row]:
        for line, text in enumerate(iter(lambda: stream.readline(_MAX_LINE_CHARACTERS), ""), 1):
            if len(text) == _MAX_LINE_CHARACTERS:
                raise InputError(f"line {line} is too long to be a row of a table. Save the array as .npz.")
            self.ends_in_newline = text.endswith("\n")
            if cells := _split(text, self._separator):
                yield line, cells


@contextmanager
def open_table(path: Path) -> Iterator[TextTable]:
    """Opens a text file. Bytes of a legacy code page are harmless in a title, and refused in a number."""
    with path.open("rb") as raw:
        start = raw.read(1024)
    with path.open(encoding=_encoding(start), errors="replace") as stream:
        yield TextTable(stream)


def check_width(row: Row, width: int) -> None:
    """Refuses a row with more cells than the table has columns."""
    line, cells = row
    if len(cells) > width:
        raise InputError(
            f"line {line} has {len(cells)} values for {width} columns. "
            "With decimal commas, separate the columns by semicolons."
        )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > 0.4 * len(start):  # UTF-16 of digits: every other byte is zero
            return encoding
    return "utf-8-sig"


def _split(text: str, separator: str) -> list[str]:
    text = text.strip("\n\ufeff\x1a")
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric_share(lines: list[str], separator: str) -> float:
    rows = [[cell for cell in _split(line, separator) if cell] for line in lines]
    numbers = sum(number(cell) is not None for cells in rows if len(cells) > 1 for cell in cells)
    return numbers / max(1, sum(map(len, rows)))


def _is_comment(cells: list[str]) -> bool:
    return cells[0] == "#" or cells[0].startswith(("# ", "%"))

"""A CSV file as a stream of rows, whatever its encoding, line ends, separator and decimal mark."""

import codecs
import csv
import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeVar

import numpy as np

from simtorch.formats.containers.cut_number import LINES_COMPARED, cut_notices
from simtorch.formats.containers.spelling import has_grouped_digits, is_data, is_meant_as_number, number
from simtorch.settings.errors import InputError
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
_MAX_LINE_CHARACTERS = 2**21  # a row of the most meta-atoms takes about a million
_MAX_TITLE_ROWS = 200
_BLOCK_LINES = 2048
_END_CHARACTERS = 100  # of a line, which hold its last number
_SAMPLE_CHARACTERS = 2**15  # from which the separator is told


class TextTable:
    """The rows of an open text file, in one pass: `heading` first, then `values` or `real_blocks`."""

    def __init__(self, stream: TextIO, separator: str | None = None, sheet: str = "") -> None:
        self.sheet = sheet  # of a workbook
        self.ends_in_newline = True  # known once the last row is read
        self._line_ends: deque[str] = deque(maxlen=LINES_COMPARED)
        self._decimal_marks: dict[str, int] = {}
        sample = stream.read(_SAMPLE_CHARACTERS)
        if "\0" in sample:
            raise InputError(
                "it is not text, nor .xlsx, .mat, .npy, .npz, HDF5 or .pt. Save it as one of these."
            )
        self._separator = separator or _separator(sample.split("\n"))
        stream.seek(0)
        self._lines = self._read(stream)

    def heading(self, recognise: Callable[[list[str]], Columns | None]) -> Columns | None:
        """Passes over titles and units, and returns the last header above the values that is recognised."""
        columns = None
        for line, text in itertools.islice(self._lines, _MAX_TITLE_ROWS):
            cells = _split(text, self._separator)
            if not cells:
                continue
            if _is_comment(cells) or not (any(map(is_meant_as_number, cells)) if columns else is_data(cells)):
                columns = recognise(cells) or columns
            else:
                self._lines = itertools.chain([(line, text)], self._lines)
                return columns
        raise InputError("it has no rows of numbers near its start. Save the values as a table.")

    def values(self) -> Iterator[Row]:
        """The rows after the heading."""
        return self._rows(self._lines)

    def number(self, cell: str, line: int, column: int) -> complex:
        """A cell's value. `column` counts from 0."""
        value = number(cell)
        if value is None and has_grouped_digits(cell):
            raise InputError(
                f'line {line}, column {column + 1}: "{shown(cell)}" groups thousands. Save it without that.'
            )
        if value is None:
            found = f'"{shown(cell)}" is not a number' if cell else "the value is missing"
            raise InputError(
                f"line {line}, column {column + 1}: {found}. Correct it, or save the file again."
            )
        self._note_decimal_marks(cell, line)
        return value

    def reals(self, row: Row, columns: list[int], width: int) -> list[float]:
        """The real numbers in some of the `width` columns of a row."""
        line, cells = row
        if len(cells) > width:
            raise InputError(
                f"line {line} has {len(cells)} values for {width} columns. "
                "With decimal commas, separate the columns by semicolons."
            )
        numbers = [self.number(cells[at] if at < len(cells) else "", line, at) for at in columns]
        if any(value.imag for value in numbers):
            raise InputError(f"line {line} has a complex number in a column of real ones. Correct it.")
        return [value.real for value in numbers]

    def real_blocks(self, columns: list[int], width: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """`reals` of the rows after the heading, in blocks: [rows] line numbers, [rows, columns] values."""
        while block := list(itertools.islice(self._lines, _BLOCK_LINES)):
            values = self._plain_block(block, width)
            if values is not None:
                yield np.array([line for line, _ in block]), values[:, columns]
            elif rows := list(self._rows(block)):
                yield (
                    np.array([row[0] for row in rows]),
                    np.array([self.reals(r, columns, width) for r in rows]),
                )

    def cut_notices(self) -> list[str]:
        """Once the last row is read: a notice if the file may end within its last number."""
        *others, last = (end.rsplit(self._separator, 1)[-1].lstrip() for end in self._line_ends)
        return cut_notices(last, [cell.strip() for cell in others if number(cell.strip()) is not None])

    def _plain_block(self, block: list[tuple[int, str]], width: int) -> np.ndarray | None:
        """The fast way through lines that hold nothing but numbers, with the decimal mark seen so far."""
        text = "".join(text for _, text in block)
        marks = {mark for mark in ".," if mark in text and mark != self._separator}
        if not marks <= self._decimal_marks.keys():
            return None
        lines = (text.replace(",", ".") if "," in marks else text).splitlines()
        try:
            values = np.loadtxt(lines, delimiter=self._separator.strip(" ") or None, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(block), width) else None

    def _rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        for line, text in lines:
            if (cells := _split(text, self._separator)) and not _is_comment(cells):
                yield line, cells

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

    def _read(self, stream: TextIO) -> Iterator[tuple[int, str]]:
        for line, text in enumerate(iter(lambda: stream.readline(_MAX_LINE_CHARACTERS), ""), 1):
            if len(text) == _MAX_LINE_CHARACTERS:
                raise InputError(f"line {line} is too long to be a row of a table. Save the array as .npz.")
            self.ends_in_newline = text.endswith("\n")
            self._line_ends.append(text[-_END_CHARACTERS:])
            if not text.isspace():
                yield line, text


@contextmanager
def open_table(path: Path) -> Iterator[TextTable]:
    """Opens a text file. Bytes of a legacy code page are harmless in a title, and refused in a number."""
    with path.open("rb") as raw:
        start = raw.read(1024)
    with path.open(encoding=_encoding(start), errors="replace") as stream:
        yield TextTable(stream)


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


def _separator(lines: list[str]) -> str:
    best = max(_SEPARATORS, key=lambda mark: _numeric_share(lines, mark))
    if best != " ":
        return best
    # A space within a cell between tabs, as in 1 172.5, would give more numbers, in the wrong columns.
    cells = (cell for line in lines if "\t" in line for cell in _split(line, "\t"))
    if any(len(cell.split()) > 1 and has_grouped_digits(cell) for cell in cells):
        return "\t"
    by_tabs, by_spaces = (Counter(len(_split(line, mark)) for line in lines) for mark in "\t ")
    width = max(by_spaces, key=lambda width: width * by_spaces[width])
    return "\t" if by_tabs[width] > by_spaces[width] else " "


def _numeric_share(lines: list[str], separator: str) -> float:
    rows = [[cell for cell in _split(line, separator) if cell] for line in lines]
    numbers = sum(number(cell) is not None for cells in rows if len(cells) > 1 for cell in cells)
    return numbers / max(1, sum(map(len, rows)))


def _is_comment(cells: list[str]) -> bool:
    return cells[0] == "#" or cells[0].startswith(("# ", "%", "```"))

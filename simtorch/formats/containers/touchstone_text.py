"""The parts of a Touchstone file's text, in whichever way the standard or a solver spells them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from simtorch.formats.containers.spelling import UNITS_HZ
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_EXAMPLE = '"# GHz S MA R 50"'
_CHOICES = ((UNITS_HZ.keys(), "ghz"), ({"s", "y", "z", "g", "h"}, "s"), ({"ri", "ma", "db"}, "ma"))
_KEYWORDS = {
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "network data",
}
_INFORMATION = re.compile(r"\[begin\s+information\].*?(?:\[end\s+information\]|\Z)", re.DOTALL)
_LOOSE_COMMA = re.compile(r",(?=\s|$)")
_NO_DECIMAL_COMMA = re.compile(r"\.[\de+-]*,|,[\de+-]*[,.]")
_NOISE_NUMBERS = 5  # on a line of a two-port's noise parameters


class Line(NamedTuple):
    number: int  # in the file
    text: str  # with spaces between the numbers, and decimal points
    width: int  # how many numbers


@dataclass(frozen=True)
class Options:
    unit: str
    kind: str  # s, y, z, g or h
    form: str  # ri, ma or db
    ohms: tuple[str, ...]  # one for all ports, one for each, or none


@dataclass(frozen=True)
class TouchstoneText:
    """In lower case and without comments.

    Args:
        options: Of each option line. The first counts.
        keywords: What follows each keyword of version 2.
        lines: Those of the network's data.
    """

    options: list[Options]
    keywords: dict[str, str]
    lines: list[Line]

    @property
    def is_version_1(self) -> bool:
        return not self.keywords.get("version", "").startswith("2")

    @property
    def matrix_format(self) -> str:
        return self.keywords.get("matrix format", "full")

    def counted_ports(self) -> int:
        """As the data tell: a frequency comes before pairs, so its line has an odd number of cells."""
        numbers = self.lines[0].width - 1
        for line in self.lines[1:]:
            if line.width % 2:
                break
            numbers += line.width
        return max(1, round((numbers / 2) ** 0.5))

    def records(self, ports: int) -> list[str]:
        """For each frequency, itself and the numbers of its matrix, on one line."""
        width = 1 + (2 * ports**2 if self.matrix_format == "full" else ports * (ports + 1))
        records: list[list[str]] = []
        filled = width
        for line in self._without_noise() if ports == 2 else self.lines:
            if filled == width:
                records.append([])
                filled = 0
            records[-1].append(line.text)
            filled += line.width
            if filled > width:
                break
        if filled != width:
            self.check_numbers()
            raise InputError(
                f"it is cut short, or no file of {ports} ports: a frequency needs {width} numbers, and the "
                f"one that reaches line {line.number} has {filled}. Save or copy it again."
            )
        return [" ".join(record) for record in records]

    def check_numbers(self) -> None:
        """Names the first cell that is no number."""
        for line in self.lines:
            for cell in line.text.split():
                try:
                    float(cell)
                except ValueError:
                    raise InputError(
                        f'"{shown(cell)}" in line {line.number} is no number, so it is cut short, damaged or '
                        'no Touchstone file. Save it again, or start a comment with "!".'
                    ) from None

    def _without_noise(self) -> list[Line]:
        """Version 1 has no keyword before noise parameters: the frequencies start again, in shorter lines."""
        end = len(self.lines)
        while end > 1 and self.lines[end - 1].width == _NOISE_NUMBERS:
            end -= 1
        if end == len(self.lines) or not self.is_version_1:
            return self.lines
        self.check_numbers()
        frequencies = [float(line.text.split()[0]) for line in self.lines[: end + 1] if line.width % 2]
        return self.lines[:end] if frequencies[-1] <= max(frequencies[:-1], default=-1) else self.lines


def split_touchstone(text: str) -> TouchstoneText:
    option_lines: list[str] = []
    keywords: dict[str, str] = {}
    data: list[tuple[int, str]] = []
    keyword = ""
    for number, line in enumerate(_without_comments(text), 1):
        if line.startswith("#"):
            option_lines.append(line)
        elif line.startswith("["):
            name, _, value = line[1:].partition("]")
            keyword = " ".join(name.split())
            if keyword in ("noise data", "end"):
                break
            keywords[_known(keyword)] = value.strip()
        elif keyword == "reference" and _lacks_references(keywords):
            keywords[keyword] += f" {line}"
        elif line:
            data.append((number, line))
    if not (lines := _lines(data)):
        raise InputError("it is cut short or no Touchstone file. Save or copy it again.")
    return TouchstoneText(_all_options(option_lines), keywords, lines)


def cells(text: str) -> list[str]:
    """Of numbers that spaces, semicolons or commas separate. Any other comma is a decimal mark."""
    return _spaced(text).split()


def _spaced(text: str) -> str:
    text = text.replace(";", " ")
    if "," not in text:
        return text
    text = _LOOSE_COMMA.sub(" ", text)
    return text.replace(",", " " if _NO_DECIMAL_COMMA.search(text) else ".")


def _without_comments(text: str) -> list[str]:
    text = re.sub("!.*", "", text.lower())
    text = _INFORMATION.sub(lambda block: "\n" * block[0].count("\n"), text)
    return [line.strip() for line in text.split("\n")]


def _known(keyword: str) -> str:
    if keyword.startswith("mixed-mode"):
        raise InputError("it holds mixed-mode parameters. Export those of the single ports.")
    if keyword not in _KEYWORDS:
        raise InputError(f"its keyword [{shown(keyword)}] is not read. Export the plain matrices.")
    return keyword


def _lacks_references(keywords: dict[str, str]) -> bool:
    """Whether [Reference] goes on in the next line."""
    ports = keywords.get("number of ports", "")
    return not re.fullmatch(r"\d{1,4}", ports) or len(cells(keywords["reference"])) < int(ports)


def _lines(data: list[tuple[int, str]]) -> list[Line]:
    texts = _spaced("\n".join(text for _, text in data)).split("\n")
    lines = [Line(number, text, len(text.split())) for (number, _), text in zip(data, texts, strict=False)]
    return [line for line in lines if line.width]


def _all_options(lines: list[str]) -> list[Options]:
    """Beside an option line, other lines that start with # are remarks."""
    if not lines:
        raise InputError(f"it has no option line, so its units are unknown. Add one like {_EXAMPLE}.")
    found, errors = [], []
    for line in [line for line in lines if line != "#"] or lines:
        try:
            found.append(_options(line))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _options(line: str) -> Options:
    """They may come in any order, and each may be left out."""
    rest, chosen = [word for word in cells(line[1:]) if word not in ("ohm", "ohms")], []
    for choices, default in _CHOICES:
        chosen.append(next((word for word in rest if word in choices), default))
        rest = [word for word in rest if word != chosen[-1]]
    odd = [word for word in rest[1:] if not re.match(r"[(+\-\d.]", word)] if rest[:1] == ["r"] else rest
    if odd:
        raise InputError(f'its option line has "{shown(odd[0])}". Write it like {_EXAMPLE}.')
    unit, kind, form = chosen
    return Options(unit, kind, form, tuple(rest[1:]))

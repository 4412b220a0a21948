"""A meta-atom as CST's text export: a block for each set of parameters, and often a file for each part."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simtorch.formats.atoms import quantities
from simtorch.formats.atoms.ports import (
    Ports,
    check_reciprocal,
    is_reflection,
    label,
    ports,
    transmission_among,
)
from simtorch.formats.atoms.sweep import Sweep, same_frequencies, span
from simtorch.formats.containers.cut_number import text_cut_notices
from simtorch.formats.containers.opening import naming
from simtorch.formats.containers.spelling import number
from simtorch.formats.containers.text import read_text
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_HEADER = re.compile(r'[#"\s]*frequency\s*[/\[(]\s*([kmgt]?hz)[\])]?(.*)', re.IGNORECASE)
_RULE = re.compile(r'[#" ]*-{5}')
_PARAMETERS = re.compile(r'[#"\s]*parameters\s*=', re.IGNORECASE)
_TITLE = re.compile(r"[^\[\]]{1,200}\[[^\[\]]+\]|\S.{0,200}?/(?:abs|arg|re|im)[\w,]*", re.IGNORECASE)
_PARTS = {  # the first that fits counts: "Magnitude / dB" is in dB
    "db": {"db"},
    "mag": {"magnitude", "mag", "abs"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"phase", "arg", "deg", "degrees"},
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
}
_MISSING = {"db": "phase", "mag": "phase", "power": "phase", "re": "imaginary part", "im": "real part"}
_START_CHARACTERS = 2**16  # holds the first header, however many parameters stand before it


@dataclass
class _Block:
    file: str
    parameters: str
    unit_hz: float
    titles: list[str]
    rows: list[list[float]] = field(default_factory=list)


def is_cst(path: Path) -> bool:
    lines = [line for line in read_text(path, _START_CHARACTERS).split("\n") if line.strip()]
    return any(
        (header := _HEADER.match(line))
        and _TITLE.search(header[2][:1000])
        and (_RULE.match(after) or _PARAMETERS.match(before))
        for before, line, after in zip(["", *lines], lines, lines[1:], strict=False)
    )


def read_cst(paths: list[Path], chosen: str | None) -> Sweep:
    """The states in the order of their first blocks. Parts are matched by their parameters."""
    blocks, notices = [], []
    for path in paths:
        text = read_text(path)
        with naming(path.name):
            blocks += _blocks(path.name, text)
        notices += [f"{path.name}: {notice}" for notice in text_cut_notices(text)]
    held = [ports(title) or ports(block.titles[0]) for block in blocks for title in block.titles]
    wanted = transmission_among(held, chosen)
    if is_reflection(wanted) and chosen is None:
        raise InputError(f"it holds only the reflection {label(wanted)}. Export the transmission.")
    frequency, phase, level = _values(blocks, wanted)
    if wanted and chosen is None and wanted[::-1] in held:
        check_reciprocal(wanted, (phase, level), _values(blocks, wanted[::-1])[1:])
    return Sweep(
        source="CST",
        taken=label(wanted) if wanted else f'"{shown(blocks[0].titles[0])}"',
        phase_deg=phase,
        level_db=level,
        frequency=frequency,
        unit_hz=1.0,
        engineering=True,
        is_parameter=wanted is not None,
        is_reflection=is_reflection(wanted),
        notices=tuple(notices),
    )


def _values(blocks: list[_Block], wanted: Ports | None) -> tuple[np.ndarray, ...]:
    """Hz, degrees and dB of one S-parameter, state after state."""
    frequencies, states = _states([block for block in blocks if wanted in map(ports, block.titles)], wanted)
    if any((parts["mag"] < 0).any() for parts in states if "mag" in parts):  # then all of them are in dB
        states = [
            {"db" if part == "mag" else part: values for part, values in parts.items()} for parts in states
        ]
    return np.tile(frequencies, len(states)), *np.hstack([quantities.joined(parts) for parts in states])


def _states(blocks: list[_Block], wanted: Ports | None) -> tuple[np.ndarray, list[dict[str, np.ndarray]]]:
    states: dict[tuple[str, int], dict[str, np.ndarray]] = {}
    files: dict[tuple[str, int], str] = {}
    seen = Counter[tuple[str, str, str]]()
    frequencies = np.array(blocks[0].rows)[:, 0] * blocks[0].unit_hz
    for block in blocks:
        own, *columns = np.array(block.rows).T
        if not same_frequencies(own * block.unit_hz, frequencies):
            raise InputError(
                f"the frequencies of a block of {block.file} ({len(own)}, {span(own * block.unit_hz)}) "
                f"differ from the first of {blocks[0].file} ({len(frequencies)}, {span(frequencies)}). "
                "Export every state with one sweep."
            )
        for title, column in zip(block.titles, columns, strict=True):
            run, part = _run_and_part(title)
            if part is None or re.match(r"ref\W*imp", run):  # the ports' reference impedance
                continue
            if (ports(title) or ports(block.titles[0])) != wanted:
                continue
            run = block.parameters or run
            seen[block.file, run, part] += 1
            key = run, seen[block.file, run, part]
            if part in states.setdefault(key, {}):
                raise InputError(f"{files[key]} and {block.file} both hold {shown(title)}. Keep one of them.")
            states[key][part], files[key] = column, block.file
    if not states:
        raise InputError(f"{shown(blocks[0].titles[0])} is no magnitude or phase. Export those two.")
    for key, parts in states.items():
        if quantities.whole_pair(parts) is None:
            raise InputError(
                f"the {_MISSING.get(next(iter(parts)), 'magnitude')} is missing for {shown(key[0])} of "
                f"{files[key]}. Export magnitude and phase of every state into one folder, and give that."
            )
    return frequencies, list(states.values())


def _run_and_part(title: str) -> tuple[str, str | None]:
    run, _, part = title.lower().rpartition("[" if title.endswith("]") else "/")
    found = set(re.findall("[a-z]+", part))
    kind = next((name for name, marks in _PARTS.items() if marks & found), None)
    return run.strip(), "power" if kind == "mag" and re.search(r"\^ ?2|power", title.lower()) else kind


def _blocks(file: str, whole: str) -> list[_Block]:
    blocks: list[_Block] = []
    parameters = ""
    for line, text in enumerate(whole.split("\n"), 1):
        text = text.replace('"', "").strip().strip(",;\t ")
        if _PARAMETERS.match(text):
            parameters = "; ".join(sorted(re.findall(r"\w+=[^;{}\s]+", text[:_START_CHARACTERS].lower())))
        elif header := _HEADER.match(text):
            titles = [title.strip(",;\t ") for title in _TITLE.findall(header[2][:1000])]
            blocks.append(_Block(file, parameters, quantities.frequency_unit(header[1]) or 1, titles))
            parameters = ""
        elif blocks and text and text[0] != "#" and not _RULE.match(text):
            blocks[-1].rows.append(_numbers(text, line, 1 + len(blocks[-1].titles)))
    if not blocks or not all(block.rows and block.titles for block in blocks):
        raise InputError("a block has no values, so the file may be cut short. Export or copy it again.")
    return blocks


def _numbers(text: str, line: int, count: int) -> list[float]:
    cells = text.replace(";", " ").replace(", ", " ").split()
    values = [number(cell) for cell in (cells if len(cells) > 1 else text.split(","))]
    if len(values) != count or any(value is None or value.imag for value in values):
        raise InputError(f'line {line} is not {count} numbers: "{shown(text)}". Export the file again.')
    return [value.real for value in values if value is not None]

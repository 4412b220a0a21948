"""The order of a stack's ports, as their names show it: side by side, and by their numbers within a side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simtorch.formats.containers.stored import listed
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_ROLES = {
    "feed": ("the antennas", "the inner side"),
    "gap": ("the outer side", "the next inner side"),
    "face": ("the outer side",),
}
_ANTENNA = re.compile(r"(?<![a-z])(?:ant(?:enna)?|feed|horn|source|src|tx)(?![a-z])", re.IGNORECASE)
_TOKEN = re.compile(r"[^\W\d_]+|\d{1,9}")
_CST_LABEL = re.compile(r'\("(.+)"\)')  # CST MWS port 3 ("In1")
_ALONG_X = {"x", "c", "col", "column"}
_ALONG_Y = {"y", "r", "row"}
_LONGEST_NAME = 200
_SYMMETRIC = 0.01  # of ‖ΔS‖ / ‖S‖ when a gap's sides change places


@dataclass(frozen=True)
class Port:
    at: int  # in the file, from 0
    name: str

    @property
    def tokens(self) -> list[str]:
        label = _CST_LABEL.search(self.name)
        return _TOKEN.findall((label[1] if label else self.name).lower())

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(token for token in self.tokens if not token.isdecimal())

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(int(token) for token in self.tokens if token.isdecimal())


Side = list[Port]


def stack_sides(
    matrices: Mapping[str, np.ndarray], names: Mapping[str, Sequence[str]]
) -> dict[str, list[Side]]:
    """Each matrix's ports in the model's order. Names that show none leave the file's order as it is."""
    N = len(matrices["face"])
    ports = {
        key: [Port(at, name[:_LONGEST_NAME]) for at, name in enumerate(names.get(key, [""] * len(matrix)))]
        for key, matrix in matrices.items()
    }
    sides = {key: [own] if key == "face" else _two_sides(key, own, N) for key, own in ports.items()}
    _check_feed(sides, ports)
    layers = [side for key, own in sides.items() for side in own[key == "feed" :]]
    _check_layers_alike(layers)
    sides = {key: [_by_numbers(key, side) for side in own] for key, own in sides.items()}
    if "gap" in sides:
        _check_gap(sides, ports["gap"], matrices["gap"])
    return sides


def places(sides: list[Side]) -> list[int]:
    return [port.at for side in sides for port in side]


def described(key: str, sides: list[Side]) -> str:
    """Such as `feed 1-2 (Ant1 to Ant2) as the antennas, 3-11 (In1 to In9) as the inner side`."""
    parts = []
    for side, role in zip(sides, _ROLES[key], strict=True):
        numbers = [port.at + 1 for port in side]
        is_range = len(side) > 1 and (np.diff(numbers) == 1).all()
        text = f"{numbers[0]}-{numbers[-1]}" if is_range else listed(numbers)
        if ends := dict.fromkeys(shown(port.name) for port in (side[0], side[-1]) if port.name):
            text += f" ({' to '.join(ends)})"
        parts.append(f"{text} as {role}")
    return f"{key} {', '.join(parts)}"


def _two_sides(key: str, ports: Side, N: int) -> list[Side]:
    """The second has N ports."""
    first = len(ports) - N
    in_order = [ports[:first], ports[first:]]
    by_role = _grouped(ports, [not _ANTENNA.search(port.name) for port in ports], sort=True)
    if key == "feed" and [len(side) for side in by_role] == [first, N]:
        return by_role
    by_words = _grouped(ports, [port.words for port in ports])
    tokens = [port.tokens for port in ports]
    by_token = [_grouped(ports, [own[at : at + 1] for own in tokens]) for at in range(max(map(len, tokens)))]
    splits = [by_words] if len(by_words) == 2 else by_token
    splits = [sorted(split, key=lambda side: len(side) != first) for split in splits]
    splits = [split for split in splits if [len(side) for side in split] == [first, N]]
    if in_order in splits:
        return in_order
    if splits and all(split == splits[0] for split in splits):
        return splits[0]
    if splits or len(by_words) == 2:
        raise _refusal(key, ports, f"do not make one side of {first} ports and one of {N}")
    # Ports that are merely numbered may have been put in the right order on purpose. As text, P10 < P2.
    numbered, names = _by_numbers(key, ports), [port.name for port in ports]
    if numbered != ports and names != sorted(names):
        raise _refusal(key, ports, "are not in the order of their numbers, and do not tell the two sides")
    return [numbered[:first], numbered[first:]]


def _grouped(ports: Side, labels: Sequence[object], sort: bool = False) -> list[Side]:
    groups: dict[str, Side] = {}
    for port, label in zip(ports, labels, strict=True):
        groups.setdefault(str(label), []).append(port)
    return [groups[label] for label in (sorted(groups) if sort else groups)]


def _counters(side: Side) -> np.ndarray:
    """[ports, C], the numbers that count a side's ports. Where the names label them, y comes before x."""
    if len({(port.words, len(port.numbers)) for port in side}) > 1:
        return np.empty((len(side), 0))
    numbers = np.array([port.numbers for port in side])
    counters = numbers[:, (numbers != numbers[0]).any(axis=0)]
    if len(np.unique(counters, axis=0)) < len(side):
        return np.empty((len(side), 0))
    return counters[:, ::-1] if _axes(side) == ["x", "y"] else counters


def _axes(side: Side) -> list[str]:
    return ["x" if word in _ALONG_X else "y" for word in side[0].words if word in _ALONG_X | _ALONG_Y]


def _has_unnamed_axes(side: Side) -> bool:
    return _counters(side).shape[1] > 1 and sorted(_axes(side)) != ["x", "y"]


def _by_numbers(key: str, side: Side) -> Side:
    counters = _counters(side)
    if not counters.size:
        return side
    if not _has_unnamed_axes(side):
        return [side[at] for at in np.lexsort(counters.T[::-1])]
    if any((np.diff(np.lexsort(keys)) == 1).all() for keys in (counters.T, counters.T[::-1])):
        return side
    raise _refusal(key, side, "are not in the order of their numbers, and do not tell which is x")


def _check_layers_alike(layers: list[Side]) -> None:
    """Names such as In_2_1 do not tell x from y, so all sides must at least run the same way."""
    doubtful = [side for side in layers if _has_unnamed_axes(side)]
    fastest = [tuple(np.diff(_counters(side)[:2], axis=0)[0] != 0) for side in doubtful]
    for side, own in zip(doubtful, fastest, strict=True):
        if len(own) == len(fastest[0]) and own != fastest[0]:
            raise _refusal("one side", side, f"run in another order than {_quoted(doubtful[0][:3])}")


def _check_feed(sides: Mapping[str, list[Side]], ports: Mapping[str, Side]) -> None:
    """With as many antennas as meta-atoms, only the words tell the two apart."""
    antennas, layer = sides["feed"]
    if len(antennas) != len(layer) or _ANTENNA.search(antennas[0].name):
        return
    inner = sides["gap"][1][0].words if "gap" in sides else None
    if antennas != ports["feed"][: len(antennas)] or antennas[0].words == inner != layer[0].words:
        raise _refusal("feed", ports["feed"], "do not tell which are the antennas")


def _check_gap(sides: Mapping[str, list[Side]], ports: Side, matrix: np.ndarray) -> None:
    """Out may be a layer's or the gap's, so only the names in the other files tell which side is which."""
    near, far = (side[0] for side in sides["gap"])
    inner, outer = sides["feed"][1][0], sides["face"][0][0]
    if near.words == far.words:
        is_right, is_reversed = near.numbers <= far.numbers, near.numbers > far.numbers
    else:
        is_right = near.words == outer.words or far.words == inner.words
        is_reversed = far.words == outer.words or near.words == inner.words
    is_side_by_side = max(port.at for port in sides["gap"][0]) < len(ports) // 2
    if is_right or (is_side_by_side and not is_reversed):
        return
    taken, turned = (matrix[np.ix_(at, at)] for at in map(places, (sides["gap"], sides["gap"][::-1])))
    if np.linalg.norm(taken - turned) > _SYMMETRIC * np.linalg.norm(taken):
        raise _refusal("gap", ports, "leave in doubt which side faces the antennas")


def _refusal(key: str, ports: Side, fault: str) -> InputError:
    return InputError(
        f"the ports of {key} ({_quoted(ports)}) {fault}. Order and name them as Ant1, ..., In1, ... in feed, "
        "Out1, ..., In1, ... in gap and Out1, ... in face. If the order is right, delete the names."
    )


def _quoted(ports: Side) -> str:
    return listed(f'"{shown(port.name)}"' for port in ports)

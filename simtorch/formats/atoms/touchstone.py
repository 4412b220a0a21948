"""A meta-atom as a Touchstone file for each state."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simtorch.formats.atoms.ports import is_reflection, label, not_held, ports, side_and_mode
from simtorch.formats.atoms.sweep import Sweep, polar, same_frequencies, span
from simtorch.formats.containers import references
from simtorch.formats.containers.opening import naming
from simtorch.formats.containers.stored import listed
from simtorch.formats.containers.touchstone_files import Network, read_network
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_MOST_NOTICES = 3  # of a kind, among thousands of files


def read_touchstone(paths: list[Path], chosen: str | None) -> Sweep:
    """The transmission of each file, in the order given."""
    networks, parameters = [], []
    for path in paths:
        with naming(path.name):
            networks.append(read_network(path))
            parameters.append(_transmission(networks[-1], chosen))
    _check_alike(networks)
    notices = _notices(networks)
    networks = _at_one_reference(networks, notices)
    values: list[np.ndarray] = []
    taken: dict[str, bool] = {}
    for network, (leaves, enters) in zip(networks, parameters, strict=True):
        name = label((str(leaves + 1), str(enters + 1)))
        if not network.matrices[:, leaves, enters].any():
            raise InputError(
                f"{network.file}: its {name} is zero throughout, so nothing passes, as in a reflecting cell. "
                "Measure or export the transmission, or name it in atom_parameter."
            )
        values.append(network.matrices[:, leaves, enters])
        ends = tuple(network.port_names[at] for at in (enters, leaves) if all(network.port_names))
        name += " from {} to {}".format(*map(shown, ends)) if ends else ""
        name += f" out of {network.kind} parameters" if network.kind != "S" else ""
        taken[name] = leaves == enters or (bool(ends) and is_reflection((ends[0], ends[1])))
    ohms = np.array([network.ohms[:, at] for network, at in zip(networks, parameters, strict=True)])
    phase, level = polar(np.concatenate(values))
    return Sweep(
        source="Touchstone",
        taken=f"{listed(taken)} at {references.ohms_text(ohms)}",
        phase_deg=phase,
        level_db=level,
        frequency=np.tile(networks[0].frequencies_hz, len(paths)),
        unit_hz=1.0,
        names=tuple(path.name.encode(errors="replace").decode() for path in paths),
        engineering=True,
        is_parameter=True,
        is_reflection=any(taken.values()),
        notices=tuple(notices),
    )


def _check_alike(networks: list[Network]) -> None:
    first = networks[0].frequencies_hz
    for network in networks:
        if not same_frequencies(own := network.frequencies_hz, first):
            raise InputError(
                f"the frequencies of {network.file} ({len(own)}, {span(own)}) differ from those of "
                f"{networks[0].file} ({len(first)}, {span(first)}). Save every state with one sweep."
            )


def _notices(networks: list[Network]) -> list[str]:
    """A state may well reflect, so the unit is refused only if most files put it in doubt."""
    doubts = [f"{network.file}: {network.unit_doubt}" for network in networks if network.unit_doubt]
    if 2 * len(doubts) > len(networks):
        raise InputError(doubts[0])
    others = [f"{network.file}: {notice}" for network in networks for notice in network.notices]
    return doubts[:_MOST_NOTICES] + others[:_MOST_NOTICES]


def _at_one_reference(networks: list[Network], notices: list[str]) -> list[Network]:
    """All states are of one meta-atom between the same two media."""
    first = networks[0].ohms
    odd = [network for network in networks if not _is_at(network, first)]
    if not odd:
        return networks
    differ = (
        f"{networks[0].file} is at {references.ohms_text(first)} and {odd[0].file} at "
        f"{references.ohms_text(odd[0].ohms)}"
    )
    for network in networks:
        is_whole = network.matrices.any(axis=(0, 1)).all()  # some analysers drive only the first port
        if network.ohms.shape != first.shape or np.isnan(network.ohms).any() or not is_whole:
            raise InputError(
                f"{differ}, and {network.file} lacks what it takes to renormalise them. "
                "Export every state with the same ports and reference."
            )
    common = references.common_ohms(np.array([network.ohms for network in networks]))
    notices.append(
        f"{differ}, so all states are renormalised to {references.ohms_text(common)}. "
        "For another reference, export them all at it."
    )
    return [
        replace(own, ohms=common, matrices=references.renormalised(own.matrices, own.ohms, common, own.waves))
        for own in networks
    ]


def _is_at(network: Network, ohms: np.ndarray) -> bool:
    if network.ohms.shape != ohms.shape:  # other ports, which can only be compared as a whole
        return references.ohms_text(network.ohms) == references.ohms_text(ohms)
    return bool(references.are_alike(network.ohms, ohms).all())


def _transmission(network: Network, chosen: str | None) -> tuple[int, int]:
    """The ports, from 0, at which the wave leaves and enters."""
    count, names = len(network.port_names), network.port_names if all(network.port_names) else ()
    if count == 1:
        raise InputError("it is a one-port file, which holds no transmission. Save both ports, as .s2p.")
    if chosen is not None:
        numbers = [str(port + 1) for port in range(count)]
        places = {side_and_mode(name): at for known in (names, numbers) for at, name in enumerate(known)}
        wanted = [places.get(side_and_mode(port)) for port in ports(chosen) or ("", "")]
        if wanted[0] is None or wanted[1] is None:
            raise not_held(chosen, [label((port, "1")) for port in numbers[1:]])
        return wanted[0], wanted[1]
    sides: dict[str, list[tuple[int, int]]] = {}
    for at, (side, mode) in enumerate(map(side_and_mode, names)):
        sides.setdefault(side, []).append((mode, at))
    if len(sides) == 1 and len(set(names)) > 1:
        raise InputError(
            f"its ports {listed(map(shown, names))} are modes of one side, so nothing passes: this looks "
            "like a reflecting cell. Export a port on each side, or name the parameter in atom_parameter."
        )
    if count == 2:
        return 1, 0
    if len(sides) != 2 or len(set(names)) < count:
        raise InputError(
            f"it has {count} ports, and its comments do not tell their two sides. Name the transmission, as "
            "atom_parameter=S31 if the ports go side by side, or S21 if they go mode by mode."
        )
    enters, leaves = (min(modes)[1] for modes in sides.values())
    return leaves, enters

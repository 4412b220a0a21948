"""A stack's Touchstone files as matrices that can be joined: one frequency, reference and order."""

from collections.abc import Mapping

import numpy as np

from simtorch.formats.atoms.sweep import SAME_FREQUENCY, span
from simtorch.formats.containers import references
from simtorch.formats.containers.opening import naming
from simtorch.formats.containers.references import STANDARD_OHMS, ohms_text
from simtorch.formats.containers.stored import listed
from simtorch.formats.containers.touchstone_files import Network
from simtorch.formats.port_order import Side, places, stack_sides
from simtorch.settings.errors import InputError

_SMOOTH = 0.1  # of ‖ΔS‖ / ‖S‖ between two frequencies; a straight line is then off by about 0.1%


def joined(
    networks: Mapping[str, Network], carrier_hz: float, notices: list[str]
) -> tuple[dict[str, np.ndarray], dict[str, list[Side]], str]:
    """The matrices, where their ports stood in the files, and what they were read from."""
    matrices, ohms = {}, {}
    for name, network in networks.items():
        with naming(network.file):
            matrices[name], ohms[name] = _at_carrier(name, network, carrier_hz, notices)
            _check_known(name, network, ohms[name], notices)
    sides = stack_sides(matrices, {name: network.port_names for name, network in networks.items()})
    wanted, reference = _one_reference(ohms, [port.at for port in sides["feed"][0]])
    for name, network in networks.items():
        if not references.are_alike(ohms[name], wanted[name]).all():
            notices.append(
                f"{name} has ports at {ohms_text(ohms[name])}, and is renormalised to {reference}, to which "
                "the phase shifters and sources are taken to be matched. If they are not, export all files "
                "at their impedance."
            )
        arguments = matrices[name][None], ohms[name][None], wanted[name][None]
        matrix, order = references.renormalised(*arguments, network.waves)[0], places(sides[name])
        if order != sorted(order):
            notices.append(f"the ports of {name} are put in the order that their names show.")
        matrices[name] = matrix[np.ix_(order, order)]
    kinds = listed(sorted({network.kind for network in networks.values()}))
    return matrices, sides, f"Touchstone, {kinds} parameters at {span(np.array([carrier_hz]))}, {reference}"


def _at_carrier(
    name: str, network: Network, carrier_hz: float, notices: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and its ports' references."""
    known, carrier = network.frequencies_hz, span(np.array([carrier_hz]))
    nearest = abs(known - carrier_hz).argmin()
    if abs(known[nearest] - carrier_hz) <= SAME_FREQUENCY * carrier_hz:
        return network.matrices[nearest], network.ohms[nearest]
    if not known[0] < carrier_hz < known[-1]:
        raise InputError(f"it holds {span(known)}, and the carrier is {carrier}. Set carrier_ghz to match.")
    near = np.searchsorted(known, carrier_hz) + np.array([-1, 0])
    (below, above), missing = network.matrices[near], f"has no frequency between {span(known[near])}"
    if np.linalg.norm(above - below) > _SMOOTH * np.linalg.norm(below):
        raise InputError(f"it {missing}, and changes too much there to interpolate. Export it at {carrier}.")
    notices.append(f"{name} {missing}, and is interpolated to {carrier}.")
    share = np.interp(carrier_hz, known[near], [0, 1])
    ohms_below, ohms_above = network.ohms[near]
    return below + share * (above - below), ohms_below + share * (ohms_above - ohms_below)


def _check_known(name: str, network: Network, ohms: np.ndarray, notices: list[str]) -> None:
    """Refuses values whose unit or reference is not known."""
    if network.unit_doubt:
        raise InputError(network.unit_doubt)
    if np.isnan(ohms).any():
        raise InputError(
            f"the reference impedance of port {np.isnan(ohms).argmax() + 1} is not known, so it cannot be "
            "joined to the others. Export it renormalised, as to 50 ohms, or with its port impedances."
        )
    if network.ohms_in_doubt:
        notices.append(
            f"{name} says that it is not renormalised, and has no port impedances. Its ports are taken to "
            f"be at the {ohms_text(ohms)} that it states. If they are wave ports, export it renormalised."
        )
    notices += [f"{network.file}: {notice}" for notice in network.notices]


def _one_reference(ohms: Mapping[str, np.ndarray], antennas: list[int]) -> tuple[dict[str, np.ndarray], str]:
    """Each port's new reference, which is that of the meta-atoms' ports, and the same in words."""
    of_atoms = [np.delete(own, antennas) if name == "feed" else own for name, own in ohms.items()]
    common = references.common_ohms(np.concatenate(of_atoms))
    wanted = {name: np.full(len(own), common) for name, own in ohms.items()}
    if common == STANDARD_OHMS or not references.are_same(ohms["feed"][antennas], STANDARD_OHMS):
        return wanted, ohms_text(common)
    wanted["feed"][antennas] = STANDARD_OHMS  # ordinary sources, which are joined to no other port
    return wanted, f"{ohms_text(common)} (the antennas {STANDARD_OHMS:g})"

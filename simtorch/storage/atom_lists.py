"""A row for each atom of each design: where it is and its phase in the model, or what to set it to."""

import itertools
import re
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from simtorch.formats.atoms.response import AtomResponse
from simtorch.runs.job import Job
from simtorch.storage.atomic import replacing

_AT_ONCE = 2**18  # phases; it bounds the memory
_FORMULA = re.compile(r"[=+\-@\s]")
_SIGNED_SETTING = re.compile(r"[+-]\d[\w.]*")  # -1.5V.s2p, which is no formula that could be run


def write_phases(path: Path, job: Job, phases: np.ndarray) -> None:
    geometry, wavelength_m = job.scenario.geometry, speed_of_light / (job.settings.carrier_ghz * 1e9)
    atoms_m, gap_m = (geometry.atoms() * wavelength_m).tolist(), geometry.gap_wl * wavelength_m
    places = [
        f"{m},{n},{x:.9g},{y:.9g},{(m + 1 - geometry.M) * gap_m:.9g}"
        for m in range(geometry.M)
        for n, (x, y) in enumerate(atoms_m)
    ]
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        file.write("sample,layer,atom,x_m,y_m,z_m,phase_rad\n")
        for sample, design in enumerate(phases):
            rows = zip(places, design.ravel().tolist(), strict=True)
            file.write("".join(f"{sample},{place},{phase!r}\n" for place, phase in rows))


def write_device(
    path: Path, atom: AtomResponse | None, phases: np.ndarray, device_phases: np.ndarray
) -> None:
    """Without an atom's data, `state` is empty."""
    S, M, N = phases.shape
    places, step = [f"{m},{n}" for m in range(M) for n in range(N)], max(1, _AT_ONCE // max(1, M * N))
    names = [""] if atom is None or atom.names is None else [_cell(name) for name in atom.names.tolist()]
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write("sample,layer,atom,phase_deg,state\n")
        for first in range(0, S if M else 0, step):
            part = slice(first, first + step)
            states = None if atom is None else atom.nearest_states(phases[part])
            degrees = (np.degrees(device_phases[part]).round(10) % 360).ravel().tolist()
            rows = zip(
                itertools.product(range(S)[part], places),
                degrees,
                [0] * len(degrees) if states is None else states.ravel().tolist(),
                strict=True,
            )
            file.write(
                "".join(f"{s},{place},{phase!r},{names[state]}\n" for (s, place), phase, state in rows)
            )


def _cell(name: str) -> str:
    """A spreadsheet would run `=x.s2p` as a formula. With ./ it is text, and the same file."""
    if _FORMULA.match(name) and not _SIGNED_SETTING.fullmatch(name):
        name = f"./{name}"
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',;"\t\r\n') else name

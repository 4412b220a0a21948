"""A design, loaded into a link that is built here in exp(+jωt) from the user's own files."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf.io.touchstone import Touchstone
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from simtorch.commands.train import main

BRIEF = ["engine=torch", "rounds=1", "starts=2", "steps=5", "sinr_min_db=null", "threads=1", "out=run"]
S, M, NX, NY, L, K, GAP = 2, 2, 4, 3, 3, 2, 1.5


def device_rows():
    with Path("run/device.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def green(to, start, nu):
    """Rayleigh-Sommerfeld, for waves that go as exp(−jkd)."""
    d = np.sqrt(((to[:, None] - start) ** 2).sum(-1) + GAP**2)
    return 0.25 * GAP / d**2 * (1 / (2 * np.pi * d) + 1j * nu) * np.exp(-2j * np.pi * nu * d)


def s21(path, hz):
    frequencies, matrices = Touchstone(path).get_sparameter_arrays()
    return np.exp(
        np.interp(
            hz, frequencies, np.log(abs(matrices[:, 1, 0])) + 1j * np.unwrap(np.angle(matrices[:, 1, 0]))
        )
    )


@pytest.mark.parametrize(("method", "F"), [("joint", 1), ("adam", 3)])
@pytest.mark.slow
def test_the_states_and_the_device_precoder_give_the_runs_sinrs(method, F, here, folder, capsys):
    atom = folder()
    sionna = np.random.default_rng(0).normal(0, 1e-4, (S, K, 1, 1, NX * NY, 1, F, 2)) @ [1, 1j]
    np.save("h.npy", sionna)
    sizes = f"M={M} Nx={NX} Ny={NY} L={L} gap_wl={GAP} subcarriers={F} bandwidth_mhz=1200 method={method}"
    files = "data.path=h.npy data.axes=sionna atom_response=atom atom_states=discrete"
    main([*BRIEF, *sizes.split(), *files.split()])
    assert "device_precoder" in "".join(capsys.readouterr())
    assert "atom" in EventAccumulator("run").Reload().Tags()["images"]

    # Sionna counts down each column; device.csv counts along each row, from the bottom.
    column, down = np.divmod(np.arange(NX * NY), NY)
    atoms = np.column_stack([column - (NX - 1) / 2, (NY - 1) / 2 - down]) / 2
    antennas = np.column_stack([np.arange(L) - (L - 1) / 2, np.zeros(L)]) / 2
    rows, run = device_rows(), np.load("run/results.npz")
    names = np.reshape([row["state"] for row in rows], (S, M, -1))[..., (NY - 1 - down) * NX + column]
    for s, f in np.ndindex(S, F):
        nu = 1 + ((f + 0.5) / F - 0.5) * 1.2 / 28
        passed = {name: s21(atom / name, 28e9 * nu) for name in set(names.flat)}
        field = run["device_precoder"].reshape(S, F, L, K)[s, f]
        for m in range(M):
            field = green(atoms, atoms if m else antennas, nu) @ field
            field *= np.array([passed[name] for name in names[s, m]])[:, None]
        received = abs(sionna[s, :, 0, 0, :, 0, f] @ field) ** 2
        disturbing = received.sum(1) - received.diagonal() + 10 ** (-20.4) * 1.2e9 / F
        assert_allclose(received.diagonal() / disturbing, run["sinr"].reshape(S, F, K)[s, f], rtol=1e-6)
    listed = np.exp(1j * np.radians([float(row["phase_deg"]) for row in rows]))
    own = np.array([s21(atom / row["state"], 28e9) for row in rows])
    assert_allclose(listed, own / abs(own), atol=1e-7)


def test_the_published_phase_shifter_trains_within_its_range(shared, here):
    path = shared / "outside/phase_shifter"
    main([*BRIEF, "method=joint", "N=9", "samples=1", "carrier_ghz=5.8", f"atom_response={path}"])
    own = {file.name: np.angle(s21(file, 5.8e9), deg=True) % 360 for file in path.glob("*.s2p")}
    for row in device_rows():
        degrees = float(row["phase_deg"])
        assert min(own.values()) - 1e-6 <= degrees <= max(own.values()) + 1e-6
        assert abs(own[row["state"]] - degrees) == pytest.approx(
            min(abs(each - degrees) for each in own.values()), abs=1e-6
        )

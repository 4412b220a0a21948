from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from simtorch.formats.scattering import read_scattering
from simtorch.settings.errors import InputError


def network(ports, reciprocal=True):
    matrix = np.random.default_rng(ports).normal(size=(ports, ports, 2)) @ [1, 1j]
    matrix = matrix + matrix.T if reciprocal else matrix
    return 0.9 * matrix / np.linalg.norm(matrix, 2)


def stack(N=2, L=1, reciprocal=True):
    return {name: network(n, reciprocal) for name, n in {"feed": L + N, "gap": 2 * N, "face": N}.items()}


def read(path, ghz=28):
    return read_scattering(str(path), ghz * 1e9)


def touchstone(path, by_ghz, kind="S", version=1):
    lines = [f"# GHz {kind} RI R 50"]
    ports = len(next(iter(by_ghz.values())))
    if version == 2:
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {ports}", "[Two-Port Data Order] 12_21"]
    for ghz, matrix in by_ghz.items():
        rows = [matrix.T.ravel()] if (ports, version) == (2, 1) else matrix
        lines.append(f"{ghz} " + "\n".join(" ".join(f"{v.real} {v.imag}" for v in row) for row in rows))
    path.write_text("\n".join(lines))


@pytest.mark.parametrize("form", ["npz", "v5", "v7.3", "s", "ts", "z"])
def test_every_form_gives_the_matrices_untransposed(form, tmp_path):
    given, path = stack(reciprocal=False), tmp_path
    if form == "npz":
        np.savez(path := tmp_path / "s.npz", **given, own=70 + 3j)
    elif form == "v5":
        scipy.io.savemat(path := tmp_path / "s.mat", given)
    elif form == "v7.3":
        with h5py.File(path := tmp_path / "s.mat", "w", userblock_size=512) as file:
            for name, matrix in given.items():
                file[name] = matrix.T.copy().view([("real", float), ("imag", float)])
                file[name].attrs["MATLAB_class"] = np.bytes_("double")
    for name, matrix in given.items():
        one = np.eye(len(matrix))
        if form == "s":
            touchstone(tmp_path / f"{name.title()}.S{len(matrix)}P", {27: 0 * matrix, 28: matrix})
        elif form == "ts":
            touchstone(tmp_path / f"{name}.ts", {28: matrix}, version=2)
        elif form == "z":
            impedances = (one + matrix) @ np.linalg.inv(one - matrix)
            touchstone(tmp_path / f"{name}.s{len(matrix)}p", {28: impedances}, "Z")
    found = read(path)
    for name, matrix in given.items():
        assert_allclose(getattr(found, name), matrix, atol=1e-12)
    assert (found.N, found.L) == (2, 1) and "N=2, L=1" in found.description
    assert len(found.notices) == 3 and all("not reciprocal" in notice for notice in found.notices)


def test_one_layer_a_matched_face_and_a_slight_gain(tmp_path):
    np.savez(tmp_path / "s.npz", feed=network(5) / 0.9 * 1.008, face=np.zeros((3, 3)))
    found = read(tmp_path / "s.npz")
    assert (found.gap, found.N, found.L, found.face.dtype) == (None, 3, 2, complex)
    np.savez(tmp_path / "s.npz", feed=network(5) / 0.9 * 1.02, face=np.zeros((3, 3)))
    with pytest.raises(InputError, match=r"feed amplifies: its norm is 1\.020"):
        read(tmp_path / "s.npz")


def test_a_carrier_that_the_files_do_not_hold(tmp_path):
    for name, matrix in stack().items():
        touchstone(tmp_path / f"{name}.s{len(matrix)}p", {27: matrix, 31: 0.96 * matrix, 33: 1j * matrix})
    assert_allclose(read(tmp_path).gap, 0.99 * network(4))
    assert "interpolated to 28 GHz" in read(tmp_path).notices[0]
    for ghz, words in ((5.8, "27 to 33 GHz, and the carrier is 5.8"), (32, "changes too much")):
        with pytest.raises(InputError, match=f"feed.s3p: .*{words}"):
            read(tmp_path, ghz)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"face": None}, "face is missing: it holds feed"),
        ({"gap": network(5)}, "disagree: feed has 3, gap has 5, face has 2"),
        ({"feed": network(2)}, "disagree"),
        ({"gap": network(4)[:2]}, r"gap \[2 x 4\] is not square"),
        ({"gap": np.stack([network(4)] * 3)}, "at the carrier alone"),
        ({"gap": network(4) * [1, 1, np.nan, 1]}, "gap is NaN or infinite in row 1, column 3"),
        ({"face": abs(network(2))}, "face is real"),
        ({"feed": 20 * np.log10(abs(network(3)))}, "feed is real, and looks like dB"),
        ({"gap": 2 * network(4)}, "gap amplifies: its norm is 1.8"),
        ({"face": np.zeros((1025, 1025), np.int8)}, "face has 1,025 ports, above the limit"),
    ],
)
def test_refusals(change, words, tmp_path):
    arrays = {name: matrix for name, matrix in (stack() | change).items() if matrix is not None}
    np.savez(tmp_path / "s.npz", **arrays)
    scipy.io.savemat(tmp_path / "s.mat", arrays)
    for name in ("s.npz", "s.mat"):
        with pytest.raises(InputError, match=f"^s_parameters=.*{words}"):
            read(tmp_path / name)


def test_too_many_ports_are_refused_unread(tmp_path):
    for name in ("feed.s1029p", "face.s1025p"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="above the limit of N=1024"):
        read(tmp_path)


@pytest.mark.parametrize("side", [3, 7])
def test_the_dipoles_of_nec(side, shared):
    path = shared / f"wires/stack_screen_{side}x{side}.npz"
    found = read(path)
    assert (found.N, found.L, found.notices) == (side**2, 4, ())
    assert_array_equal(found.gap, np.load(path)["gap"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"face": np.eye(2)}, "face reflects everything"),
        ({"face": np.array([[0.6j, 0.8], [0.8, 0.6j]]) * np.exp(1j).round(4)}, "face reflects everything"),
        ({"feed": 0.5j * np.eye(3)}, "feed passes nothing"),
        ({"gap": np.kron(np.eye(2), network(2))}, "gap passes nothing"),
    ],
)
def test_a_stack_that_lets_nothing_through(change, words, tmp_path):
    np.savez(tmp_path / "s.npz", **stack() | change)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "s.npz")


@pytest.mark.parametrize("name", ["feed", "gap", "face"])
def test_admittances_among_arrays(name, tmp_path):
    given = stack(N=4)
    one = np.eye(len(given[name]))
    given[name] = np.linalg.solve(one + given[name], one - given[name]) / 50
    np.savez(tmp_path / "s.npz", **given)
    (notice,) = read(tmp_path / "s.npz").notices
    assert f"{name} looks like admittances in siemens" in notice


def test_the_forms_that_users_brought(shared):
    folder = shared / "inputs/stacks"
    right = read(folder / "right")
    assert "50 ohms" in right.description and "1-2 (Ant1 to Ant2) as the antennas" in right.description
    assert "siemens" in read(folder / "admittances.npz").notices[0]
    for form in filter(Path.is_dir, folder.iterdir()):
        if "_in_" in form.name:
            with pytest.raises(InputError, match=f"seem to be in {form.name[5:]}"):
                read(form)
            continue
        for name in ("feed", "gap", "face"):
            assert_allclose(getattr(read(form), name), getattr(right, name), atol=1e-8, err_msg=form.name)

import pickle
import re

import numpy as np
import pytest

SAVED = {
    "lower case": str.lower,
    "upper case": str.upper,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda text: text.replace(" ", "\t"),
    "indented, with empty lines": lambda text: text.replace("\n", " \n\n  "),
    "comments": lambda text: text.replace("\n", " ! 25 °C # MHz\n! Port Impedance 1 0\n"),
    "a mark of the byte order": lambda text: "\ufeff" + text,
    "options in another order": lambda text: text.replace("# GHz S RI R 50", "#RI R 377 GHz"),
    "a second option line": lambda text: text.replace("R 50\n", "R 50\n# saved at the bench\n"),
    "a remark before the option line": lambda text: "# unit cell\n#\n" + text,
    "the frequency alone": lambda text: re.sub(r"(?m)^(2\S+) ", r"\1\n", text),
    "a shared frequency": lambda text: re.sub(r"(?m)^27.6 .*\n", r"\g<0>\g<0>", text).replace(
        "ies] 4", "ies] 5"
    ),
    "commas and spaces": lambda text: re.sub(r"(?<=\d) (?=[-\d])", ", ", text),
    "commas alone": lambda text: re.sub(r"(?<=\d) (?=[-\d])", ",", text),
    "commas for both": lambda text: re.sub(r"(?<=\d) (?=[-\d])", ", ", text).replace(".", ","),
    "version 2.1": lambda text: text.replace("] 2.0", "] 2.1"),
}


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("order", [None, "12_21", "21_12"])
def test_every_form_version_and_unit_gives_the_same_atom(form, order, folder, is_true):
    for unit in ("Hz", "kHz", "MHz", "GHz"):
        is_true(folder(form=form, unit=unit, order=order))


@pytest.mark.parametrize("order", [None, "12_21"])
@pytest.mark.parametrize("way", SAVED)
def test_as_people_save_it(way, order, folder, is_true):
    is_true(folder(SAVED[way], order=order))


def test_other_encodings_suffixes_and_what_the_standard_allows(folder, is_true):
    for encoding in ("utf-16", "cp1252"):
        is_true(folder(SAVED["comments"], encoding))
    is_true(folder(lambda text: text.replace("# GHz S MA R 50", "#"), form="MA"))
    is_true(folder(lambda text: text.replace(".", ",")))
    is_true(folder(lambda text: text + "! noise\n27 1.5 0.3 40 0.2\n29 1.6 0.3 45 0.2\n"))
    is_true(folder(lambda text: re.sub(r" 0\.3 0 ", "\n 0.3 0 ", text), order="21_12"))


@pytest.mark.parametrize("name", ["{}V.S2P", "cell2_bias_{}.ts", "C={}pF.s2p"])
def test_states_are_in_the_order_of_their_numbers(name, folder, is_true, read):
    path = folder(name=name, order="12_21")
    for other in ("LICENSE", "notes 1.txt", "._V0.s2p"):
        (path / other).write_bytes(b"\0\5no data")
    (path / "older").mkdir()
    is_true(path)
    assert read(path).names.tolist() == [name.format(f"{1.5 * state:g}") for state in range(12)]


def test_signed_numbers_in_names(folder, read):
    path = folder()
    for state in range(12):
        (path / f"V{1.5 * state:g}.s2p").rename(path / f"bias_{state - 6}V.s2p")
    assert read(path).names.tolist() == [f"bias_{volts}V.s2p" for volts in range(-6, 6)]


def test_the_line_on_what_was_read(folder, read):
    line = read(folder()).description
    for words in ("12 states", "28 GHz", "360 degrees", "0.80 to 1.90 dB", "exp(+jwt)"):
        assert words in line
    as_it_stands = read(folder(), conjugate=False)
    assert "exp(-jwt)" in as_it_stands.description
    np.testing.assert_allclose(as_it_stands.states, read(folder()).states.conj())


def test_a_carrier_or_a_band_outside_the_data(folder, refusal):
    assert re.search("27 to 29 GHz.*5.8 GHz.*carrier_ghz", refusal(folder(), carrier_hz=5.8e9))
    assert re.search("27 to 29 GHz.*bandwidth_mhz", refusal(folder(), bands_hz=(26.5e9, 29.5e9)))


def test_one_bad_file_is_named(folder, touchstone, sweep, refusal):
    path, (ghz, values) = folder(), sweep
    sound = touchstone(ghz, values[2])
    for text, words in [
        (touchstone(ghz + 0.1, values[2]), "frequencies of V3.s2p .* differ .* one sweep"),
        (touchstone(ghz[1:], values[2, 1:]), "frequencies of V3.s2p .* differ"),
        (touchstone(ghz, 2 * values[2]), "V3.s2p has a gain of 5.02 dB.*calibration"),
        (touchstone(ghz, 0 * values[2]), "V3.s2p: its S21 is zero"),
        (touchstone(ghz, np.nan * values[2]), "V3.s2p is NaN"),
        ("# GHz S RI R 50\n27 0.1 0.2\n29 0.1 0.2\n", "V3.s2p: it is a one-port file.*both ports"),
        (sound.replace("# GHz S RI R 50\n", ""), "V3.s2p: it has no option line"),
        (sound[:-30], "V3.s2p: it is cut short"),
        (touchstone(ghz, values[2], order="12_21").rsplit("\n", 3)[0], "V3.s2p: it is cut short"),
        ("", "V3.s2p: it is cut short"),
    ]:
        (path / "V3.s2p").write_text(text)
        assert re.search(words, refusal(path))


def test_what_is_no_folder_of_states(folder, tmp_path, refusal):
    path = folder()
    assert "Give the folder" in refusal(path / "V3.s2p")
    assert "no Touchstone files" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "missing")
    (path / "V3.s2p").rename(path / "V3.s4p")
    assert "V3.s4p: it is cut short, or no file of 4 ports" in refusal(path)


def test_nothing_is_unpickled(folder, tmp_path, refusal):
    class Mark:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    path = folder()
    for protocol in (0, 4):
        (path / "V3.s2p").write_bytes(pickle.dumps(Mark(), protocol))
        assert "V3.s2p" in refusal(path)
    np.savez(tmp_path / "atom.npz", s21=np.array([Mark(), Mark()]))
    refusal(tmp_path / "atom.npz")
    assert not (tmp_path / "unpickled").exists()


def line_section(state, ohms):
    """A lossy line of 50 ohms between ports of another impedance, from its ABCD matrix."""
    length = 0.05 + 1j * np.radians(10 + 30 * state)
    a, b, c = np.cosh(length), 50 * np.sinh(length) / ohms, np.sinh(length) * ohms / 50
    return np.array([b - c, 2, 2, b - c]) / (2 * a + b + c)


def write_state(path, values, heading, after=""):
    path.write_text(f"{heading}\n28 " + " ".join(f"{v.real} {v.imag}" for v in values) + f"\n{after}")


@pytest.mark.parametrize(("most", "odd", "count"), [(50, 75, 1), (50, 200, 7), (377, 50, 1), (75, 75, 0)])
def test_states_at_different_references(most, odd, count, tmp_path, read):
    for state in range(12):
        ohms = odd if state < count else most
        form = (
            (f"# GHz S RI R {ohms}", "") if state % 2 else ("# RI", f"! Port Impedance {ohms} 0 {ohms} 0\n")
        )
        write_state(tmp_path / f"{state}.s2p", line_section(state, ohms), *form)
    atom = read(tmp_path, states="discrete")
    np.testing.assert_allclose(atom.states.conj(), [line_section(state, most)[1] for state in range(12)])
    assert f"S21 at {most} ohms" in atom.description
    assert any("renormalised" in notice for notice in atom.notices) == bool(count)


def test_references_that_cannot_be_made_one(tmp_path, refusal):
    for state in range(12):
        write_state(tmp_path / f"{state}.s2p", line_section(state, 50), "# RI R 50")
    for values, heading in (([1, 1, 1, 1], "# RI R 0"), ([1, 1, 0, 0], "# RI R 75")):
        write_state(tmp_path / "3.s2p", line_section(3, 75) * values, heading)
        assert "3.s2p lacks what it takes to renormalise" in refusal(tmp_path)


@pytest.mark.parametrize(("kind", "unit"), [("Z", "ohms"), ("Y", "siemens")])
def test_version_1_that_is_not_normalised(kind, unit, tmp_path, refusal):
    for state in range(12):
        length = 0.05 + 1j * np.radians(10 + 30 * state)
        ohms = 50 * np.array([[np.cosh(length), 1], [1, np.cosh(length)]]) / np.sinh(length)
        values = ohms if kind == "Z" else np.linalg.inv(ohms)
        write_state(tmp_path / f"{state}.s2p", values.ravel(), f"# GHz {kind} RI R 50")
    assert f"seem to be in {unit}" in refusal(tmp_path)


@pytest.mark.parametrize("name", ["V{}.snp", "V{}.ts"])
def test_version_1_without_the_number_of_ports(name, folder, is_true):
    is_true(folder(name=name))


def test_a_file_that_is_cut_in_its_last_number(folder, read, cst, tmp_path):
    path = folder(lambda text: text.replace(" -0.2\n", " -0.2000\n"))
    (path / "V3.s2p").write_text((path / "V3.s2p").read_text()[:-3])
    (notice,) = read(path).notices
    assert "V3.s2p: it ends without a line break" in notice
    (tmp_path / "cst.txt").write_text((cst("Magnitude") + cst("Phase / deg"))[:-9])
    assert "may be cut short" in read(tmp_path / "cst.txt").notices[0]

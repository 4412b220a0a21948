"""One stack, known by its impedances, in the forms that solvers give its Touchstone files."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simtorch.formats.scattering import read_scattering
from simtorch.settings.errors import InputError

L, N = 2, 12
SIZES = {"feed": L + N, "gap": 2 * N, "face": N}


def impedances(ports):
    a, b = np.random.default_rng(ports).normal(size=(2, ports, ports))
    return 30 * np.eye(ports) + 30 * a @ a.T / ports + 5j * (b + b.T)


Z = {name: impedances(ports) for name, ports in SIZES.items()}


def scattering(name, ohms=50, waves="traveling"):
    ohms = np.broadcast_to(ohms, SIZES[name]).astype(complex)
    root = np.sqrt(ohms if waves == "traveling" else ohms.real)
    leaving = Z[name] - np.diag(ohms if waves == "traveling" else ohms.conj())
    return leaving @ np.linalg.inv(Z[name] + np.diag(ohms)) * root / root[:, None]


def pairs(values):
    return " ".join(f"{value.real:.9e} {value.imag:.9e}" for value in values)


def text(matrix, heading="# GHz S RI R 50", after="", ghz=(28,)):
    rows = "\n".join(map(pairs, matrix))
    return f"{heading}\n" + "".join(f"{each} {rows}\n{after}" for each in ghz)


def version_2(ports, kind="S", more="", version="2.0"):
    return f"[Version] {version}\n# GHz {kind} RI R 50\n[Number of Ports] {ports}\n{more}[Network Data]"


@pytest.fixture
def read(tmp_path):
    def read(suffix=None, **texts):
        for name, ports in SIZES.items():
            (tmp_path / f"{name}.{suffix or f's{ports}p'}").write_text(
                texts.get(name) or text(scattering(name))
            )
        return read_scattering(str(tmp_path), 28e9)

    return read


def check(found, ohms=50):
    for name in SIZES:
        assert_allclose(getattr(found, name), scattering(name, ohms), atol=1e-7, err_msg=name)
    return found


@pytest.mark.parametrize("name", SIZES)
@pytest.mark.parametrize("form", ["one", "option line", "keyword", "hfss", "wrapped", "matrix", "power"])
def test_references_are_made_one(name, form, read):
    ports = SIZES[name]
    real = np.linspace(40, 200, ports)
    own, listed = real + 1j * np.linspace(-20, 30, ports), [f"{ohms:.9f}" for ohms in real]
    hfss = "!Data is not renormalized\n# GHZ S RI"
    wrapped = "! Gamma ! 0 1\n! 0 1\n! Port Impedance" + "\n!   ".join(pairs([each]) for each in own) + "\n"
    forms = {
        "one": text(scattering(name, 75), "# GHz S RI R 75"),
        "option line": text(scattering(name, real), "# GHz S RI R " + " ".join(listed)),
        "keyword": text(
            scattering(name, real), version_2(ports, more="\n".join(["[Reference]", *listed, ""]))
        ),
        "hfss": text(scattering(name, own), hfss, f"! Port Impedance {pairs(own)}\n", (27, 28)),
        "wrapped": text(scattering(name, own), f"{hfss} R 50", wrapped, (28, 29)),
        "matrix": text(scattering(name, own), hfss, f"! Port Impedance {pairs(np.diag(own).ravel())}\n"),
        "power": text(
            scattering(name, own, "power"),
            f"! S-parameter uses the power definition\n{hfss} R",
            f"! Port Impedance {pairs(own)}\n",
        ),
    }
    found = check(read(**{name: forms[form]}))
    (notice,) = found.notices
    assert re.search(f"{name} has ports at .* renormalised to 50 ohms", notice)
    assert "50 ohms" in found.description


def test_a_shared_reference_is_kept(read):
    texts = {name: text(scattering(name, 377), "# GHz S RI R 377") for name in SIZES}
    found = check(read(**texts), 377)
    assert "377 ohms" in found.description and not found.notices
    ohms = [50] * L + [377] * N
    texts["feed"] = text(scattering("feed", ohms), "# GHz S RI R " + " ".join(map(str, ohms)))
    assert_allclose(read(**texts).feed, scattering("feed", ohms), atol=1e-7)


@pytest.mark.parametrize(
    "heading",
    [
        "!Data is not renormalized\n# GHz S RI",
        "# GHz S RI R 0",
        "# GHz S RI R 50 75",
        "# RI\n! Port Impedance 9 0",
    ],
)
def test_an_unknown_reference_is_refused(heading, read):
    with pytest.raises(InputError, match=r"gap\.s24p: the reference impedance of port 1 is not known"):
        read(gap=text(scattering("gap"), heading))


def test_a_remark_on_the_reference(read):
    check(read(gap=text(scattering("gap", 75), "! Port impedance: 75 ohms each\n# RI")))


def test_a_reference_that_may_be_a_default(read):
    found = check(read(gap=text(scattering("gap"), "!Data is not renormalized\n# GHz S RI R 50")))
    assert "wave ports" in found.notices[0]


@pytest.mark.parametrize("kind", "ZY")
@pytest.mark.parametrize("version", [1, 2])
def test_the_unit_of_the_other_version(kind, version, read):
    in_units, normalised = (
        Z["gap"] / ohms if kind == "Z" else np.linalg.inv(Z["gap"] / ohms) for ohms in (1, 50)
    )
    right, wrong = (normalised, in_units) if version == 1 else (in_units, normalised)
    heading = f"# GHz {kind} RI R 50" if version == 1 else version_2(2 * N, kind)
    check(read(gap=text(right, heading)))
    with pytest.raises(InputError, match="seem to be .*" + {"Z": "ohms", "Y": "siemens"}[kind]):
        read(gap=text(wrong, heading))


def named(name, names, order=None):
    order = list(range(SIZES[name]) if order is None else order)
    comments = "".join(f"! Port[{port}] = {names[at]}\n" for port, at in enumerate(order, 1))
    return text(scattering(name)[np.ix_(order, order)], comments + "# GHz S RI R 50")


def names_like(antenna, inner, outer):
    def side(pattern, count):
        return [pattern.format(n=n + 1, x=n % 4, y=n // 4) for n in range(count)]

    antennas, inners, outers = side(antenna, L), side(inner, N), side(outer, N)
    return {"feed": antennas + inners, "gap": outers + inners, "face": outers}


NAMES = names_like("Ant{n}", "In{n}", "Out{n}")
BY_CELL = np.arange(2 * N).reshape(2, N).T.ravel()


@pytest.mark.parametrize(
    "patterns",
    [
        ("Ant{n}", "In{n}", "Out{n}"),
        ("P{n}:1", "cell{n}_bottom:1", "cell{n}_top:1"),
        ("horn_{n}", "rx_x{x}_y{y}", "tx_row{y}_col{x}"),
        ("Feed{n}_T1", "Layer2_{n}", "Layer1_{n}"),
    ],
)
@pytest.mark.parametrize("way", ["right", "antennas last", "by cell", "sides shuffled"])
def test_ports_are_put_in_order_by_their_names(patterns, way, read):
    names, shuffled = names_like(*patterns), np.random.default_rng(0).permutation
    orders = {
        "right": {},
        "antennas last": {"feed": np.roll(range(L + N), -L)},
        "by cell": {"gap": BY_CELL},
        "sides shuffled": {
            "feed": shuffled(L + N),
            "gap": [*shuffled(N), *N + shuffled(N)],
            "face": shuffled(N),
        },
    }[way]
    found = check(read(**{name: named(name, names[name], orders.get(name)) for name in SIZES}))
    assert len(found.notices) == len(orders)
    assert f"({names['feed'][0]} to {names['feed'][1]}) as the antennas" in found.description


def test_numbered_ports_that_were_sorted_as_text(read):
    names = [f"Port{n + 1}" for n in range(2 * N)]
    check(read(gap=named("gap", names, np.argsort(names))))


def test_names_that_show_no_order_leave_it(read):
    cells = [f"{row}{column}" for row in "ABC" for column in range(4)]
    assert not check(read(face=named("face", cells), feed=named("feed", ["left", "right", *cells]))).notices


def test_names_and_references_together(read):
    ohms = np.repeat([50, 75], N)[BY_CELL]
    comments = "".join(f"! Port[{port}] = {NAMES['gap'][at]}\n" for port, at in enumerate(BY_CELL, 1))
    matrix = scattering("gap", np.repeat([50, 75], N))[np.ix_(BY_CELL, BY_CELL)]
    gap = text(matrix, comments + "# GHz S RI R " + " ".join(map(str, ohms)))
    check(read(gap=gap, face=named("face", NAMES["face"])))


@pytest.mark.parametrize(
    ("name", "names", "order", "words"),
    [
        ("gap", NAMES["gap"], np.roll(range(2 * N), N), '"In1", .* which side faces the antennas'),
        ("gap", [*NAMES["gap"][:-1], "Out13"], None, '"Out1", .* one side of 12 ports'),
        ("feed", [f"P{n}" for n in range(L + N)], np.roll(range(L + N), L), '"P12", .* not in the order'),
        ("face", [f"Out_{n // 4}_{n % 4}" for n in range(N)], [1, 0, *range(2, N)], "which is x"),
    ],
)
def test_names_that_leave_the_order_in_doubt(name, names, order, words, read):
    with pytest.raises(InputError, match=words):
        read(**{key: named(key, NAMES[key]) for key in SIZES} | {name: named(name, names, order)})


def test_sides_that_run_different_ways(read):
    names = names_like("Ant{n}", "In_{y}_{x}", "Out_{y}_{x}")
    texts = {name: named(name, names[name]) for name in SIZES}
    check(read(**texts))
    with pytest.raises(InputError, match="run in another order"):
        read(**texts | {"face": named("face", names["face"], np.arange(N).reshape(3, 4).T.ravel())})


@pytest.mark.parametrize("suffix", ["snp", "SNP", "ts"])
@pytest.mark.parametrize("version", [None, "2.0", "2.1"])
def test_a_suffix_without_the_number_of_ports(suffix, version, read):
    headings = {
        name: version_2(ports, version=version) if version else "# RI" for name, ports in SIZES.items()
    }
    check(read(suffix, **{name: text(scattering(name), headings[name], ghz=(27, 28)) for name in SIZES}))


@pytest.mark.parametrize("ghz", [(26, 27, 27, 28), (27, 28, 28, 29), (27, 28, 29, 28, 29, 30), (29, 28, 27)])
def test_segments_of_a_sweep(ghz, read):
    check(read(gap=text(scattering("gap"), ghz=ghz)))


def test_two_sweeps_in_one_file(read):
    with pytest.raises(InputError, match="28 GHz twice, with different values"):
        read(gap=text(scattering("gap")) + text(-scattering("gap")))


def test_a_second_option_line_that_differs(read):
    found = check(read(gap=text(scattering("gap"), "# GHz S RI R 50\n# MHz S MA R 75")))
    assert "only the first counts" in found.notices[0]


def test_a_file_that_is_cut_in_its_last_number(read):
    whole = text(scattering("face"))
    assert not read(face=whole[:-1]).notices
    small = whole.rsplit(" ", 1)[0]  # a number that leaves the face passive wherever it is cut
    for end in ("0.000000000e+0", "0.0000", "0"):
        (notice,) = read(face=f"{small} {end}").notices
        assert "face.s12p: it ends without a line break" in notice

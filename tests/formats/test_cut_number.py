"""Each kind of text file, cut within its last number."""

import numpy as np
import pytest

from simtorch.formats.atoms import read_atom
from simtorch.formats.channels import read_channels
from simtorch.formats.containers.cut_number import cut_notices
from simtorch.settings.data import DataSettings


@pytest.mark.parametrize(
    ("last", "others", "is_cut"),
    [
        ("-1.2", ["-0.55", "-10.25"], True),
        ("-1", ["-0,5", "-0,6"], True),
        ("1.25e-0", ["1.25e-03"], True),
        ("1.2345678901234567", ["1.234567890123456e-07"], True),
        ("0.12", ["0.0", "0.123456789", "0.987654321"], True),
        ("-1.2\n", ["-0.55"], False),
        ("-1.2 ", ["-0.55"], False),
        ("-1.25", ["-10.55", "-11.25"], False),
        ("0", ["0", "0"], False),
        ("1.2e-07", ["1.23456e-07"], False),
        ("0.123456789012345", ["0.12345678901234567"], False),
        ("1+2i", ["1.25+2.25i"], False),
    ],
)
def test_what_counts_as_cut(last, others, is_cut):
    assert bool(cut_notices(last, others)) == is_cut


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_tables(separator, tmp_path):
    def atom(path):
        return read_atom(str(path), carrier_hz=28e9)

    def channels(path):
        return read_channels(DataSettings(path=str(path)))

    states = ["phase_deg amplitude_db", *(f"{30 * i} {-0.55 - 0.1 * i:.2f}" for i in range(12))]
    entries = ["user element real imag", *(f"{k} {n} 0.125 0.{k}{n}5" for k, n in np.ndindex(2, 4))]
    for read, lines in ((atom, states), (channels, entries)):
        whole, path = "\n".join(lines).replace(" ", separator), tmp_path / "table.csv"
        path.write_text(whole)
        assert not read(path).notices
        path.write_text(whole[:-1])
        (notice,) = read(path).notices
        assert "may be cut short" in notice

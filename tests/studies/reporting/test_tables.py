import numpy as np
import pytest

from simtorch.studies.reporting.intervals import gain, interval
from simtorch.studies.reporting.tables import share, write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(
        tmp_path / "t.csv", [{"a": "=1+1", "b": -0.1, "c": float("nan"), "d": None, "e": "x,y", "f": True}]
    )
    assert (tmp_path / "t.csv").read_text() == 'a,b,c,d,e,f\n\'=1+1,-0.1,,null,"x,y",true\n'


def test_rounding_hides_no_outage():
    assert list(map(share, (0, 0.001, 0.5, 0.999, 1))) == ["0%", "<1%", "50%", ">99%", "100%"]


def test_intervals_cover_the_truth_19_times_in_20():
    random = np.random.default_rng(0)
    bases = random.normal(10, 1, (4000, 6))
    means = [interval(base) for base in bases]
    gains = [gain(1.2 * base + random.normal(0, 0.5, 6), base) for base in bases]
    assert np.mean([found.low < 10 < found.high for found in means]) == pytest.approx(0.95, abs=0.012)
    assert np.mean([found.low < 0.2 < found.high for found in gains]) == pytest.approx(0.95, abs=0.012)

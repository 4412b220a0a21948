"""What the problems' pictures show, against what is known without them."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from simtorch.runs.preparing import prepare
from simtorch.runs.solving import solve
from simtorch.settings.schema import Settings
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures import streams
from simtorch.studies.pictures.choosing import draw_problem

TINY = {"N": 4, "K": 2, "L": 2, "M": 1, "samples": 2, "link_gain_db": 50, "sinr_min_db": None}
QUICK = {"method": "joint", "starts": 1, "rounds": 1, "steps": 2, "threads": 1}


def entry_of(channels=None, **keys):
    job = prepare(Settings.from_dict(TINY | QUICK | keys), channels)
    return Entry("joint", job, solve(job), is_run=True)


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """The axes and the caption of an entry's one picture."""
    figures = []

    def keep(figure, path, **_):
        figures.append(figure)
        Path(path).touch()

    def draw(entry):
        (picture,) = draw_problem(tmp_path, [entry])
        return figures[-1].axes, picture.caption

    monkeypatch.setattr(Figure, "savefig", keep)
    return draw


def test_the_beam_pattern_passes_through_the_saved_eirp_at_each_target(drawn):
    targets = {"problem.targets_deg": [[30, 10], [-40, -20]], "problem.eirp_dbm": 15}
    entry = entry_of(problem="sensing", phase_error_deg=10, **targets)
    (whole, cut, _), _ = drawn(entry)
    saved_dbm = 30 + 10 * np.log10(entry.result.eirp_w[0])
    pattern, marks = cut.lines
    assert np.interp(30, *pattern.get_data()) == pytest.approx(saved_dbm[0])
    assert marks.get_xydata() == pytest.approx(np.array([[30, 15]]))
    assert whole.images[0].get_array()[(88 - 20) // 2, (88 - 40) // 2] == pytest.approx(saved_dbm[1])
    assert whole.lines[0].get_xydata().tolist() == targets["problem.targets_deg"]


def test_the_private_and_common_bars_add_up_to_each_users_rate(drawn):
    entry = entry_of(problem="rate_splitting", objective="min_rate", K=3)
    (axes,), _ = drawn(entry)
    assert [bar.get_y() + bar.get_height() for bar in axes.containers[1]] == pytest.approx(
        entry.result.rates.mean(0)
    )


def test_the_streams_powers_behind_the_combiners_give_each_users_rate():
    entry = entry_of(problem="mimo")
    heard = 10 ** (streams.combined_db(entry) / 10)
    own = heard.diagonal()
    assert np.log2(1 + own / (1 + heard.sum(1) - own)) == pytest.approx(entry.result.rates[0])


def test_access_points_are_mapped_only_where_their_positions_are_known(drawn):
    placed = entry_of(problem="cell_free", **{"problem.access_points": 2})
    (plan, *_), _ = drawn(placed)
    assert plan.lines[-2].get_xydata() == pytest.approx(np.array([[0, 0], [0, 200]]), abs=1e-9)
    given = entry_of(placed.job.channels, problem="cell_free", link_gain_db=0)
    (powers, _), caption = drawn(given)
    assert "no map" in caption and not powers.lines
    assert powers.images[0].get_array().sum() == pytest.approx(np.sum(abs(given.result.precoder[0]) ** 2))

"""Channels that simtorch gave out include `link_gain_db`, and applying it again draws a warning."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from simtorch import draw_channels
from simtorch.channels import own_gain
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings

SIZES = {"N": 4, "K": 2, "L": 2, "samples": 3}


@pytest.fixture(autouse=True)
def new_process():
    own_gain._given_out.clear()


def told(channels=None, **keys):
    return any("applied twice" in each for each in prepare(Settings.from_dict(keys), channels).warnings)


@pytest.mark.parametrize(
    "passed",
    [
        lambda h: h,
        lambda h: h[2],
        lambda h: h[1:, 1:].copy(),
        lambda h: torch.from_numpy(h)[[2, 0]].to(torch.complex64),
        lambda h: h[1:].tolist(),
    ],
)
def test_drawn_channels_are_known_however_they_come_back(passed):
    gained = draw_channels(**SIZES, channel="rician", link_gain_db=20)
    assert told(passed(gained), link_gain_db=20) and told(passed(gained), link_gain_db=-3)
    assert not told(passed(gained))
    assert not told(passed(draw_channels(**SIZES, channel="rician")), link_gain_db=20)


def test_channels_that_another_process_drew_and_saved(here):
    np.savez("gained.npz", channels=draw_channels(**SIZES, link_gain_db=20))
    np.savez("plain.npz", channels=draw_channels(**SIZES))
    own_gain._given_out.clear()
    assert told(**{"data.path": "gained.npz"}, link_gain_db=20)
    assert not told(**{"data.path": "plain.npz"}, link_gain_db=20)


def test_a_runs_results_as_the_channel_file(here):
    shutil.copytree(Path(__file__).parents[1] / "storage/format1/finished", "run")
    assert told(**{"data.path": "run/results.npz"}, link_gain_db=7)
    assert not told(**{"data.path": "run/results.npz"})

import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.studies.reporting.losses import losses_db

NETWORK = {"front_end": "phased_array", "loss_db": 6, "splitter_loss_db": 0.5}  # 16 elements on 2 RF chains


def designs(**keys):
    job, random = prepare(Settings(N=16, K=2, L=2, samples=3, **keys)), np.random.default_rng(0)
    geometry = job.scenario.geometry
    precoder = random.normal(size=(3, *job.scenario.bands, geometry.L, 2, 2)) @ [1, 1j]
    return job, SimpleNamespace(precoder=precoder, phases=random.uniform(0, 6, (3, geometry.M, 16)))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (NETWORK, {"splitter": 1.5, "elements": 6}),
        (NETWORK | {"subcarriers": 2}, {"splitter": 1.5, "elements": 6}),
        (NETWORK | {"element_gain_db": 20}, {"splitter": 1.5, "elements": 6, "made_up": 7.5}),
        ({"front_end": "digital_array", "loss_db": 6}, {}),
    ],
)
def test_an_arrays_losses_are_those_of_its_network(keys, expected):
    found = losses_db(*designs(**keys))
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected, abs=1e-9)


def test_a_stacks_losses_add_up_to_what_all_its_outputs_receive():
    job, design = designs(M=3, loss_db=1, propagation="angular_spectrum", gap_wl=1)
    whole = job.scenario.stack()(torch.eye(16), torch.tensor(design.phases)).numpy()
    share = (np.linalg.norm(whole @ design.precoder) / np.linalg.norm(design.precoder)) ** 2
    found = losses_db(job, design)
    assert sum(found.values()) == pytest.approx(-10 * math.log10(share))
    assert found["elements"] == 3 and found["feed"] > 0 and found["rest"] > 0

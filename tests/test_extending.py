"""The code of docs/extending.md."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import simtorch
from simtorch.commands import train

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "extending.md").read_text("utf-8")
*SCRIPT, METHOD = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
(CONFIG,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def page():
    """What it defines. `trained` is what its first loop reaches."""
    names = {}
    torch.manual_seed(0)
    exec("\n".join([SCRIPT[0], "trained = transmitter(channels)", *SCRIPT[1:]]), names)
    return names


@pytest.fixture(scope="module")
def plain():
    return simtorch.optimize(samples=2, rounds=4)


def test_knowing_the_atom_beats_a_design_for_ideal_ones(page, plain):
    scenario = simtorch.make_scenario(stack=page["LeakyStack"])
    effective = scenario.stack()(torch.from_numpy(plain.channels), torch.from_numpy(plain.phases))
    unaware = scenario.measure(effective, simtorch.SCAPrecoder(scenario)(effective, iterations=10))
    assert (unaware.ee.numpy() < page["leaky"].ee).all() and (page["leaky"].ee < plain.ee).all()


def test_the_objective_wins_on_its_own_measure(page, plain):
    def value(result):
        return np.log(result.rates).sum(1) - 0.2 * 1e7 * result.se / result.ee

    np.testing.assert_allclose(page["fair"].objective, value(page["fair"]))
    assert value(page["fair"]).mean() > value(plain).mean()


def test_a_plain_loop_trains_a_transmitter_within_its_limits(page, plain):
    trained = page["trained"]
    assert len(SCRIPT[0].partition("import simtorch")[2].strip().splitlines()) <= 10
    assert (trained.ee.detach().numpy() > 0.9 * plain.ee).all()
    assert trained.antenna_w.max() <= 1 + 1e-12 and trained.antenna_w.sum(-1).max() <= 10**0.5 + 1e-12


def test_every_armijo_step_lowers_each_loss(page):
    assert (torch.stack(page["losses"]).detach().diff(dim=0) < 0).all()


def test_the_class_b_model_is_what_is_trained_and_reported(page, plain):
    def ee(result):
        amplifiers_w = 4 / np.pi * np.linalg.norm(result.precoder, axis=2).sum(1)  # at a limit of 1 W
        return 1e7 * result.se / (4.5 + 147 * 0.01 + 10**-0.5 + 4 * 0.1 + 4 * 0.4 + amplifiers_w)

    np.testing.assert_allclose(page["class_b"].ee, ee(page["class_b"]))
    assert page["class_b"].ee.mean() > ee(plain).mean()


def test_the_scripts_method_comes_near_the_search(page, plain):
    assert page["by_determinant"].feasible.all() and page["by_determinant"].ee.mean() > 0.9 * plain.ee.mean()


def test_a_class_and_a_config_make_a_method(here):
    (here / "search.py").write_text(METHOD)
    (here / "mine/method").mkdir(parents=True)
    (here / "mine/method/random.yaml").write_text(CONFIG)
    train.main(
        ["--config-dir", "mine", "method=random", "samples=4", "sinr_min_db=null", "threads=1", "out=run"]
    )
    first, *_, last = json.loads((here / "run/summary.json").read_text("utf-8"))["history"]["ee"]
    assert last > first > 0


@pytest.mark.slow
def test_they_make_one_in_a_clone_too(here):
    for folder in ("simtorch", "configs"):
        shutil.copytree(ROOT / folder, here / folder)
    (here / "simtorch/methods/random_search.py").write_text(METHOD)
    dotted = CONFIG.replace("search.py:", "simtorch.methods.random_search.")
    (here / "configs/method/random.yaml").write_text(dotted)
    run = "simtorch.optimize(method='random', samples=4, sinr_min_db=None)"
    script = f"import simtorch; print(*{run}.history['ee'])"
    printed = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    ).stdout
    first, *_, last = map(float, printed.split())
    assert last > first > 0

import json

import numpy as np
import pytest
import torch

from simtorch import optimize
from simtorch.commands.train import main
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.training.statistical import StatisticalModule


@pytest.mark.slow
def test_learnt_phases_double_the_se_of_random_ones_on_unseen_realisations(here):
    scenario = ["channel=rician", "k_factor_db=10", "sinr_min_db=null", "samples=16"]
    main(["csi=statistical", *scenario, "rounds=3", "train_samples=64", "out=run"])
    learnt = np.load("run/results.npz")
    random = optimize(method="digital", channel="rician", sinr_min_db=None, samples=16)
    assert np.array_equal(learnt["channels"], random.channels)
    assert (learnt["phases"] == learnt["phases"][0]).all()
    assert learnt["se"].mean() >= 2 * random.se.mean()
    summary = json.loads((here / "run/summary.json").read_text())
    assert max(summary["history"]["ee"][:-1]) == pytest.approx(summary["ee_mean"], rel=0.1)


@pytest.mark.parametrize(
    "given", [None, 2e-7 * np.random.default_rng(0).normal(size=(20, 2, 8)).view(complex)]
)
def test_training_validation_and_results_share_no_realisation(given):
    job = prepare(Settings(csi="statistical", N=4, K=2, samples=4), given)
    firsts = np.concatenate([part[:, 0, 0] for part in (job.channels, job.training, job.validation)])
    assert len(set(firsts)) == len(firsts) >= 20


def test_the_gradient_passes_through_the_precoder():
    module = StatisticalModule(prepare(Settings(csi="statistical", N=9, samples=1, link_gain_db=30)))
    precoders = []
    module.sca.register_forward_hook(lambda _, inputs, output: precoders.append(output))
    loss = module.training_step([torch.from_numpy(module.job.training[:2])])
    (upstream,) = torch.autograd.grad(loss, precoders[-1], retain_graph=True)
    through = torch.autograd.grad(precoders[-1], list(module.stack.parameters()), upstream)
    assert all(part.abs().max() > 1e-6 for part in through)


def test_it_stops_early_and_keeps_to_the_grid(here, capsys):
    stalled = ["train_samples=8", "steps=1", "learning_rate=1e-6"]
    main(["csi=statistical", "N=9", "samples=2", *stalled, "patience=2", "phase_bits=2", "out=run"])
    assert "3 rounds (early stopping)" in capsys.readouterr().out
    assert np.isin(np.load("run/results.npz")["phases"], np.arange(4) * np.pi / 2).all()

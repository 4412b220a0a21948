import ast
import functools
import math
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch

import simtorch
from simtorch import Geometry, SIMStack, propagation_matrix

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def parts(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def numbers(line):
    return [float(text) for text in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?", line)]


@pytest.fixture
def quick(here, monkeypatch, capsys):
    """Runs an example with --quick, and returns the lines that it prints."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, "--quick", *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        assert [path.name for path in here.iterdir()] == [f"{name}.png"]
        assert plt.imread(here / f"{name}.png").std() > 0
        return capsys.readouterr().out.splitlines()

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield run
    torch.set_num_threads(threads)
    plt.close("all")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_it_imports_public_names_alone_and_is_in_the_manual(path):
    imported = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {prefix + alias.name for alias in node.names}
    ours = {name.removeprefix("simtorch.") for name in imported if name.startswith("simtorch")}
    assert ours and ours <= set(simtorch.__all__)
    assert f"examples/{path.name}" in (ROOT / "docs" / "examples.md").read_text("utf-8")


@pytest.mark.slow
def test_dft_is_exact_and_pays_for_accuracy_with_power(quick):
    *passive, last = quick("dft")
    assert re.fullmatch(r"NMSE \S+ dB, throughput \S+ dB", last)
    allowed, reached, passed = np.array([numbers(line) for line in passive]).T
    assert numbers(last)[0] < -100 and (reached < allowed + 1).all()
    assert numbers(last)[1] < passed[-1] < passed[0] < 0


def test_the_dfts_scores_ignore_the_scale_and_count_the_power():
    target = torch.eye(2, dtype=torch.cdouble)
    response = 0.1j * torch.tensor([[[1, 0.5], [0.5, 1]]], dtype=torch.cdouble)
    nmse, throughput = parts("dft")["score"](response, target)
    assert nmse.item() == pytest.approx(10 * math.log10(0.25 / 1.25))
    assert throughput.item() == pytest.approx(10 * math.log10(0.0125))


@pytest.mark.slow
def test_both_ends_reach_the_bound_only_with_the_free_gain(quick):
    (nmse, least_gain_db, _), *rates = map(numbers, quick("both_ends"))
    bound, with_gain, without, passive = (rate for (rate,) in rates)
    assert nmse < 0.0016 and least_gain_db > 0
    assert with_gain == pytest.approx(bound, abs=0.02) and without + 0.5 < passive < bound


def test_the_link_is_the_product_of_its_matrices():
    geometry, example = Geometry(M=2, Nx=3, Ny=3), parts("both_ends")
    phases, channels = 6 * torch.rand(1, 2, 2, 9).double(), torch.randn(1, 9, 9, dtype=torch.cdouble)
    W, feed = propagation_matrix(geometry), propagation_matrix(geometry, geometry.antennas())
    (t1, t2), (r1, r2) = torch.exp(1j * phases[0]).diag_embed()
    link = example["end_to_end"](SIMStack(geometry), channels, phases)
    torch.testing.assert_close(link, feed.T @ r1 @ W @ r2 @ channels @ t2 @ W @ t1 @ feed)
    leaky, powers = torch.tensor([[[2.0, 1], [0, 3]]]), torch.tensor([[1.0, 2]])
    assert example["rate"](leaky, powers).item() == pytest.approx(math.log2((1 + 4 / 3) * (1 + 18)))


@pytest.mark.slow
def test_the_controller_is_compared_with_shared_phases_and_joint(quick):
    lines = quick("controller")
    ee = {found[1]: float(found[2]) for line in lines if (found := re.match(r"(.*): (\S+) Mbit/J in", line))}
    for name in ("Shared phases", "Network"):
        assert 0 < ee[f"{name}, zero forcing"] < ee[f"{name}, SCA"] < ee["joint, least"]
    assert lines[-1].startswith("Network, SCA:") and "beats" not in lines[-1]


def test_the_network_gets_gradients_and_ignores_the_users_order_and_phases():
    example = parts("controller")
    model = example["Controller"](blind=False)
    channels = torch.from_numpy(simtorch.draw_channels(**example["SETTINGS"], samples=2)).cfloat()
    turns = torch.exp(6j * torch.rand(4, 1))
    effective, turned = model(channels)[0], model(turns * channels.flip(1))[0]
    assert (turned - turns * effective.flip(1)).norm() < 1e-4 * effective.norm()
    model.training_step([channels]).backward()
    assert all(weight.grad.abs().sum() > 0 for weight in model.parameters() if weight.requires_grad)


@pytest.mark.slow
def test_sensing_trades_ee_for_power_on_the_target(quick):
    (_, ee, dbm, outage), (bound_dbm, less_ee, more_dbm, outage_then) = map(numbers, quick("sensing"))
    assert less_ee < ee and more_dbm > dbm + 10 and outage == outage_then == 0
    assert more_dbm == pytest.approx(bound_dbm, abs=0.2)


def test_secure_sensing_beats_the_published_rate_by_the_authors_definitions(quick, shared):
    lines = quick("secure_sensing", shared / "outside" / "secure_sensing" / "channels.mat")
    (ours, in_numpy), (published,), (user_rate,), (on_target_dbm,), (sent_w,) = map(numbers, lines)
    assert ours == pytest.approx(in_numpy, abs=1e-3) and ours > 2 * published
    assert user_rate >= 0.5 and on_target_dbm >= -10 and sent_w <= 1


def test_secure_sensing_poses_the_authors_problem_on_any_channels():
    example, random = parts("secure_sensing"), np.random.default_rng(0)
    shapes = {"H": (49, 32), "Psi": (49, 49), "h": (49, 4), "v": (49, 4)}
    draw = {name: random.normal(size=(*shape, 2)) @ [0.1, 0.1j] for name, shape in shapes.items()}
    draw["h"], draw["v"] = 1e-5 * draw["h"], 1e-7 * draw["v"]
    turns = -1j * np.pi * np.arange(7)
    draw["a"] = np.kron(np.exp(turns * math.sqrt(1 / 8)), np.exp(turns * math.sqrt(3 / 4))) / 7
    result = simtorch.optimize(
        {"channels": draw["h"].conj().T[None], "eavesdropper_channels": draw["v"].conj().T[None]},
        problem=example["SecureSensing"],
        stack=functools.partial(example["GivenStack"], draw["H"], draw["Psi"]),
        **example["SETTINGS"] | {"method": "adam", "starts": 1, "rounds": 1, "steps": 20},
    )
    secrecy, user_rate, on_target_w, _ = example["recomputed"](draw, result.phases[0], result.precoder[0])
    assert 0 < secrecy < user_rate and result.objective[0] == pytest.approx(secrecy)
    assert result.eirp_w.item() == pytest.approx(example["APERTURE_GAIN"] * on_target_w)


@pytest.mark.parametrize("degrees", [0, 40])
def test_an_aperture_focused_on_a_far_user_has_its_textbook_gain_there(degrees):
    angle, sizes = math.radians(degrees), {"front_end": "digital_array", "N": 16, "K": 1}
    place = [[1e3 * math.sin(angle), 0, 1e3 * math.cos(angle)]]
    row = torch.from_numpy(simtorch.draw_channels(**sizes, channel="los", user_positions_m=place, samples=1))[
        0
    ]
    stack = SIMStack(simtorch.make_scenario(**sizes).geometry)
    gain = parts("sensing")["eirp"](stack, torch.zeros(0, 16), row.mH / row.norm(), torch.tensor([degrees]))
    assert gain.item() == pytest.approx(4 * math.pi * 16 * 0.25 * math.cos(angle), rel=1e-4)

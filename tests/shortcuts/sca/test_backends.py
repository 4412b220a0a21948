"""The CVXPY problem is the SCA step, whichever solver takes it."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from simtorch import InputError, SCAPrecoder, make_scenario
from simtorch.shortcuts.sca import interior, surrogate

SIZES = {"K": 2, "L": 3}
LAST = "        cp.sum(power) <= total_limit,\n"


def channels(scenario):
    unit = torch.randn(4, 2, 3, dtype=torch.complex128, generator=torch.Generator().manual_seed(0))
    return unit * (30 * scenario.noise_w) ** 0.5


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Adds a line to the problem's constraints, as a reader would."""

    def edit(constraint):
        text = Path(surrogate.__file__).read_text("utf-8")
        (edited := tmp_path / "edited.py").write_text(text.replace(LAST, f"{LAST}{constraint},\n"), "utf-8")
        monkeypatch.setattr(surrogate, "surrogate", runpy.run_path(str(edited))["surrogate"])

    return edit


@pytest.mark.parametrize(
    "keys", [{}, {"objective": "min_rate"}, {"objective": "power"}, {"precoder": "diagonal"}]
)
def test_the_backends_agree(keys, monkeypatch):
    def reached(backend):
        scenario = make_scenario(**SIZES, **keys, sinr_min_db=-10, sca_backend=backend)
        effective = channels(scenario)
        return scenario.measure(effective, SCAPrecoder(scenario)(effective, iterations=5)).ranking_key

    fast = reached("fast")
    monkeypatch.delattr(interior, "optimum")
    torch.testing.assert_close(reached("cvxpy"), fast, rtol=1e-3, atol=0)


@pytest.mark.parametrize("backend", ["fast", "cvxpy"])
def test_an_added_constraint_holds_even_from_a_better_start_that_breaks_it(backend, add):
    scenario = make_scenario(**SIZES, sca_backend=backend)
    step, effective = SCAPrecoder(scenario), channels(scenario)
    free = step(effective, iterations=10, select=False)
    assert (scenario.power.antennas(free)[:, 0] > 0.02).all()
    add('cp.Parameter(1, "unit_w", nonneg=True) * power[0] <= 0.01')
    with pytest.warns(UserWarning, match="has been edited"):
        capped = step(effective, free, iterations=3, select=False)
    assert scenario.power.antennas(capped)[:, 0].tolist() == pytest.approx([0.01] * 4, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*has been edited")
def test_an_added_constraint_that_cannot_hold_is_reported(add):
    scenario = make_scenario(**SIZES)
    step, effective = SCAPrecoder(scenario), channels(scenario)
    add("gamma >= 1000")
    with pytest.warns(UserWarning, match="no precoder that meets"):
        torch.testing.assert_close(step(effective, select=False), step.initial(effective))


@pytest.mark.filterwarnings("ignore:.*has been edited")
def test_a_parameter_without_a_value_is_named(add):
    scenario = make_scenario(**SIZES)
    add('power[0] <= cp.Parameter(name="cap")')
    with pytest.raises(InputError, match="parameter cap"):
        SCAPrecoder(scenario)(channels(scenario))


@pytest.mark.slow
def test_a_default_run_does_not_import_cvxpy():
    script = "import sys, simtorch; simtorch.optimize(samples=2, rounds=2); assert 'cvxpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)

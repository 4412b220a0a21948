"""The calls from Python, in the surroundings that programs put them in."""

import copy
import pickle
import sys

import numpy as np
import pytest
import torch

from simtorch import InputError, minimize, optimize
from simtorch.shortcuts.kernel import descent

TINY = {
    "M": 2,
    "N": 4,
    "K": 2,
    "L": 2,
    "link_gain_db": 40,
    "samples": 2,
    "rounds": 2,
    "starts": 2,
    "steps": 3,
}


@pytest.mark.parametrize("method", ["adam", "joint", "pga"])
@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_optimize_needs_no_gradients_from_its_caller(method, mode):
    with mode():
        inside = optimize(**TINY, method=method)
    assert np.array_equal(inside.ee, optimize(**TINY, method=method).ee)


def test_own_code_may_hold_tensors_made_in_inference_mode():
    def both():
        weights = torch.tensor([1.0, 3.0]).double()
        point = minimize(lambda x: (weights * x - 1).square().sum(-1), torch.zeros(1, 2).double())
        return point, optimize(**TINY, objective=lambda design: (weights * design.rates).sum(-1)).ee

    with torch.inference_mode():
        point, ee = both()
    assert point[0].tolist() == pytest.approx([1, 1 / 3]) and np.array_equal(ee, both()[1])


def test_a_result_of_a_lambda_pickles_and_prints_briefly():
    result = optimize(**TINY, objective=lambda design: design.se)
    again = pickle.loads(pickle.dumps(result))
    assert np.array_equal(again.objective, result.objective) and repr(again) == repr(result)
    assert len(repr(result)) < 200 and copy.deepcopy(result).settings.objective is result.settings.objective
    with pytest.raises(InputError, match="<lambda> could not be pickled"):
        optimize(**TINY, objective=again.settings.objective)


@pytest.mark.parametrize("fault", ["import", "compiler"])
def test_without_the_kernel_a_run_goes_on_with_torch(fault, monkeypatch):
    if fault == "import":
        monkeypatch.setitem(sys.modules, "simtorch.shortcuts.kernel.adapter", None)
    else:
        monkeypatch.setattr(descent, "run", lambda *_: descent.no_such_private_method)
    with pytest.warns(UserWarning, match="the kernel cannot be loaded or compiled.*uses engine=torch"):
        result = optimize(**TINY, method="joint")
    assert np.array_equal(result.ee, optimize(**TINY, method="joint", engine="torch").ee)
    with pytest.raises(InputError, match="engine=kernel, but the kernel cannot be loaded"):
        optimize(**TINY, method="joint", engine="kernel")

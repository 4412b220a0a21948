"""No GPU is needed: tensors that claim to be on `meta` hold real values, and refuse to meet the CPU's."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from simtorch import InputError, optimize
from simtorch.methods.downlink import adam, quantising
from simtorch.shortcuts.engine import Engine

aten, AWAY = torch.ops.aten, torch.device("meta")
MAY_MIX = (aten.index.Tensor, aten.index_put_.default, aten.copy_.default)  # as on a GPU


class Away(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, real):
        real = real.resolve_conj().resolve_neg()
        layout = {"strides": real.stride(), "storage_offset": real.storage_offset(), "dtype": real.dtype}
        self = torch.Tensor._make_wrapper_subclass(cls, real.shape, device=AWAY, **layout)
        self.real_one = real
        return self

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments, keywords=None):
        return run(operation, arguments, keywords or {})


def run(operation, arguments, keywords):
    tensors = [leaf for leaf in tree_leaves((arguments, keywords)) if isinstance(leaf, torch.Tensor)]
    away = any(isinstance(tensor, Away) for tensor in tensors)
    left = any(not isinstance(tensor, Away) and tensor.ndim for tensor in tensors)
    if away and left and not (operation in MAY_MIX and isinstance(arguments[0], Away)):
        raise RuntimeError(f"{operation} mixes devices")
    if keywords.get("device") is not None:
        away, keywords = keywords["device"] == AWAY, keywords | {"device": torch.device("cpu")}
    plain, keywords = tree_map_only(Away, lambda tensor: tensor.real_one, (arguments, keywords))
    found = operation(*plain, **keywords)
    Device.used += away and operation is aten.cos.default
    if operation._schema.is_mutable and isinstance(found, torch.Tensor) and "out" not in keywords:
        return arguments[0]
    return tree_map_only(torch.Tensor, Away, found) if away else found


class Device(TorchDispatchMode):
    used = 0

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        return run(operation, arguments, keywords or {})


class KeepValues(TorchFunctionMode):
    """`new_tensor` would drop its values on the way to `meta`."""

    def __torch_function__(self, function, types, arguments=(), keywords=None):
        if function is torch.Tensor.new_tensor and isinstance(arguments[0], Away):
            return torch.tensor(arguments[1], dtype=arguments[0].dtype).to(AWAY)
        return function(*arguments, **(keywords or {}))


@pytest.fixture
def short(monkeypatch):
    """The stand-in is slow, and one step of each stage shows as much as hundreds."""
    monkeypatch.setattr(quantising, "_WEIGHTS", [20.0])
    monkeypatch.setattr(quantising, "_STAGES", 1)
    monkeypatch.setattr(adam, "_UPDATE_EVERY", 2)
    descend, anneal = Engine.descend, Engine.anneal
    monkeypatch.setattr(Engine, "descend", lambda e, c, h, g, steps, *a, **k: descend(e, c, h, g, 2, *a, **k))
    monkeypatch.setattr(Engine, "anneal", lambda e, c, h, g, hot, r: anneal(e, c, h, g, hot[:1], r))


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "adam", "rounds": 2, "steps": 2, "objective": lambda design: design.ee.log()},
        {"method": "pga", "rounds": 2, "steps": 2},
        {"method": "joint", "subcarriers": 2, "reflection_db": -20, "user_weights": [1, 2]},
        {"method": "wave", "engine": "torch", "phase_bits": 2},
        {"method": "joint", "front_end": "digital_array", "objective": "power"},
    ],
    ids=lambda changes: changes["method"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_whole_search_keeps_to_its_device(short, changes):
    keys = {
        "N": 4,
        "M": 2,
        "K": 2,
        "L": 3,
        "link_gain_db": 50,
        "samples": 2,
        "starts": 2,
        "rounds": 1,
    } | changes
    Device.used = 0
    with Device(), KeepValues():
        there = optimize(device="meta", **keys)
    assert Device.used or "front_end" in keys
    np.testing.assert_allclose(there.ee, optimize(**keys).ee, rtol=0.02)


def test_the_stand_in_sees_a_stray_tensor():
    with Device(), pytest.raises(RuntimeError, match="mixes devices"):
        torch.ones(2, device=AWAY) + torch.ones(2)


@pytest.mark.parametrize("name", ["cuda:99", "meta", "abacus"])
def test_an_absent_device_is_refused(name):
    with pytest.raises(InputError, match=f"device={name} is not available.*Use device=cpu"):
        optimize(device=name, samples=1)

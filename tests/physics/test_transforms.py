"""Torch's transforms work on a stack."""

import pytest
import torch

from simtorch import Atoms, make_scenario


@pytest.fixture
def gain():
    stack, channels = make_scenario(N=4, M=2, K=2, L=2).stack(), torch.randn(2, 4, dtype=torch.cdouble)
    return lambda phases: stack(channels, phases).abs().square().sum()


def test_torch_func_gives_the_slopes_of_finite_differences(gain):
    phases, way = torch.rand(2, 3, 2, 4, dtype=torch.float64)
    slopes = torch.func.vmap(torch.func.grad(gain))(phases)
    difference = (gain(phases + 1e-6 * way) - gain(phases - 1e-6 * way)) / 2e-6
    assert float((slopes * way).sum()) == pytest.approx(float(difference), rel=1e-5)


def test_a_stack_compiles(gain):
    phases = torch.rand(2, 4, dtype=torch.float64, requires_grad=True)
    compiled = torch.compile(gain, backend="aot_eager")
    torch.testing.assert_close(*(torch.autograd.grad(each(phases), phases) for each in (compiled, gain)))


def test_many_phases_have_the_derivatives_of_torchs_exponential():
    def total(passed):
        return lambda phases: (passed(phases) * weights).sum().real.square()

    phases, way = torch.rand(2, 2, 10_000, dtype=torch.float64)
    weights = torch.randn(10_000, dtype=torch.cdouble)
    own, torchs = (
        torch.func.jvp(torch.func.vmap(torch.func.grad(total(each))), (phases,), (way,))
        for each in (Atoms().transmission, lambda phases: torch.exp(1j * phases))
    )
    torch.testing.assert_close(own, torchs)

import cmath
import math

import h5py
import numpy as np
import pytest
import torch

from simtorch import Atoms, Geometry, SIMStack
from simtorch.physics.atoms import wrap
from simtorch.physics.diffraction import feed_matrix, layer_matrix
from simtorch.physics.front_ends import FrontEnd
from simtorch.physics.geometry import grid
from simtorch.physics.kernels import rayleigh_sommerfeld
from simtorch.physics.phase_set import PhaseSet


def channels(*shape):
    return torch.randn(*shape, dtype=torch.complex128)


def test_the_kernel_is_the_rayleigh_sommerfeld_formula_in_metres():
    wavelength, gap, offset, area = 0.0107, 0.018, (0.005, -0.011), 2.9e-5
    d = math.hypot(gap, *offset)
    expected = (
        area
        * (gap / d)
        / d
        * (1 / (2 * math.pi * d) - 1j / wavelength)
        * cmath.exp(2j * math.pi * d / wavelength)
    )
    found = rayleigh_sommerfeld(
        torch.tensor(offset, dtype=torch.float64) / wavelength, gap / wavelength, area / wavelength**2
    )
    assert complex(found) == pytest.approx(expected, rel=1e-12)


def test_it_reproduces_a_published_stack(shared):
    with h5py.File(shared / "outside" / "trained_stack.mat") as file:

        def leaves(node):
            if node.dtype == object:
                return [leaf for reference in node[()].ravel() for leaf in leaves(file[reference])]
            return [(node["real"] + 1j * node["imag"]).T] if node.dtype.names else []

        layers = np.array([np.diagonal(matrix) for matrix in leaves(file["Upsilon_trained"])])
        (published,) = leaves(file["G_vs_eta"])
    ports = grid(4, 4, 0.5)
    geometry = Geometry(
        M=12,
        Nx=14,
        Ny=14,
        L=16,
        thickness_wl=12,
        pitch_wl=4 / 9,
        atom_area_wl2=0.25,
        antenna_positions_wl=ports.tolist(),
    )
    stack = SIMStack(geometry, phases=np.angle(layers))
    for layer, passed in zip(stack.layers, torch.from_numpy(abs(layers)), strict=True):
        layer.register_forward_hook(
            lambda _, inputs, field, passed=passed: field * passed
        )  # each atom's loss
    response = stack(feed_matrix(geometry).T).detach().numpy()
    assert np.linalg.norm(response - published) < 1e-6 * np.linalg.norm(published)


def test_both_directions_equal_the_product_of_matrices():
    geometry = Geometry(M=3, Nx=4, Ny=3, L=5)
    stack, h, precoder = SIMStack(geometry, Atoms(loss_db=1.0)), channels(2, 12), channels(5, 2)
    product = feed_matrix(geometry)
    for m, phases in enumerate(stack.phases):
        product = (
            10**-0.05
            * torch.diag(torch.exp(1j * phases))
            @ (layer_matrix(geometry) @ product if m else product)
        )
    torch.testing.assert_close(stack(h), h @ product)
    torch.testing.assert_close(stack.radiate(precoder), product @ precoder)


@pytest.mark.parametrize("sides", [(7, 7), (6, 3), (1, 5)])
def test_fft_equals_the_matrix_with_its_gradients(sides):
    geometry = Geometry(M=3, Nx=sides[0], Ny=sides[1])
    h, phases = (
        channels(2, 3, geometry.N),
        torch.rand(2, 3, geometry.N, dtype=torch.float64, requires_grad=True),
    )
    plain, by_fft = (SIMStack(geometry, fft=fft)(h, phases) for fft in (False, True))
    torch.testing.assert_close(by_fft, plain)
    torch.testing.assert_close(*(torch.autograd.grad(out.abs().sum(), phases) for out in (by_fft, plain)))


def test_gradients_through_an_atoms_response_equal_finite_differences():
    stack = SIMStack(Geometry(M=2, Nx=2, Ny=2), Atoms(amplitudes=(1.0, 0.6, 0.8)))
    h, phases = channels(2, 4), (6 * torch.rand(2, 4, dtype=torch.float64)).requires_grad_()
    assert torch.autograd.gradcheck(lambda phases: stack(h, phases), phases)


def test_it_follows_its_module_to_another_precision_and_device():
    stack, h = SIMStack(batch=2), channels(2, 4, 49)
    exact = stack(h)
    torch.testing.assert_close(stack.float()(h), exact.to(torch.complex64), rtol=1e-4, atol=1e-4)
    assert stack.to("meta")(h.to("meta")).device.type == "meta"


@pytest.mark.parametrize(("side", "norm"), [(7, 1.05), (9, 1.12)])
def test_thin_gaps_amplify_unless_passive(side, norm):
    assert FrontEnd.of(Geometry(M=10, Nx=side, Ny=side)).largest_norms()[1] == pytest.approx(norm, abs=0.005)
    passive = layer_matrix(Geometry(M=10, Nx=side, Ny=side, passive=True))
    assert float(torch.linalg.matrix_norm(passive, 2)) == pytest.approx(1)


def test_passive_leaves_a_matrix_alone_that_does_not_amplify():
    assert torch.equal(feed_matrix(Geometry(passive=True)), feed_matrix(Geometry()))


def test_the_norm_of_a_large_layer_equals_that_of_its_matrix():
    geometry = Geometry(M=10, Nx=33, Ny=32)
    assert FrontEnd.of(geometry).largest_norms()[1] == pytest.approx(
        float(torch.linalg.matrix_norm(layer_matrix(geometry), 2)), rel=1e-5
    )


def test_wrapping_never_gives_a_whole_turn():
    edges = torch.tensor([-1e-20, 2 * math.pi, 2 * math.pi - 1e-9], dtype=torch.float64)
    assert wrap(edges).tolist()[:2] == [0, 0]
    assert PhaseSet.of(Atoms(), 2).nearest(edges).tolist() == [0, 0, 0]


def test_uneven_knots_are_exact_and_linear_between_round_the_turn():
    atoms = Atoms(amplitudes=(0.9, 0.5, 0.7), phases=(1.0, 2.0, 5.0), dispersion=((1j, 1, 1), (1, 1, 0.5)))
    phases = torch.tensor([[1.0, 5.0, 1.5, 3 + math.pi, 2 - 4 * math.pi]], dtype=torch.float64)
    carrier = torch.tensor([0.9, 0.7, 0.7, 0.8, 0.5], dtype=torch.float64) * torch.exp(1j * phases)
    bands = torch.tensor([[1j, 1, 0.5 + 0.5j, 0.5 + 0.5j, 1], [1, 0.5, 1, 0.75, 1]])
    torch.testing.assert_close(atoms.transmission(phases), carrier * bands)


def test_the_nearest_phase_that_a_device_reaches():
    phases = torch.tensor([0.0, 0.9, 3.0, 5.2, -0.1], dtype=torch.float64)
    limited = PhaseSet.of(Atoms(gaps=((5.0, 2 * math.pi - 4),)), None)
    assert limited.nearest(phases).tolist() == pytest.approx([1, 1, 3, 5, 1])
    assert torch.equal(limited.rounded(phases), limited.nearest(phases))
    assert torch.equal(torch.func.grad(lambda x: limited.rounded(x).sum())(phases), torch.ones_like(phases))
    assert (limited.gap_penalty(phases) > 0).tolist() == [True, True, False, True, True]
    assert PhaseSet.of(Atoms(phases=(1.0, 2.0, 5.0), discrete=True), 3).nearest(phases).tolist() == [
        1,
        1,
        2,
        5,
        1,
    ]

import numpy as np
import pytest
import skrf
import torch

from simtorch import Atoms, Geometry, InputError, SIMStack
from simtorch.physics.diffraction import feed_matrix, layer_matrix

THIN = {"propagation": "angular_spectrum", "gap_wl": 0.5}


def test_two_one_atom_layers_are_a_fabry_perot_cavity():
    geometry, r = Geometry(M=2, Nx=1, Ny=1, L=1, **THIN), 10 ** (-3 / 20)
    stack = SIMStack(geometry, Atoms(reflection_db=-3, loss_db=0.5), batch=5)
    both, w = 10**-0.05 * torch.exp(1j * stack.phases.sum((1, 2))), layer_matrix(geometry)[0, 0]
    expected = feed_matrix(geometry)[0, 0] * (1 - r**2) * both * w / (1 + r**2 * both * w**2)
    torch.testing.assert_close(stack(torch.ones(1, 1))[:, 0, 0], expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize(("M", "db"), [(1, -10), (3, -10), (6, -3)])
def test_a_stack_is_the_cascade_of_its_scattering_matrices(M, db):
    geometry, r = Geometry(M=M, Nx=3, Ny=2, L=2, **THIN), 10 ** (db / 20)
    stack, frequency = SIMStack(geometry, Atoms(reflection_db=db)), skrf.Frequency(28, 28, 1, "GHz")
    two_port = np.array([[1j * r, np.sqrt(1 - r**2)], [np.sqrt(1 - r**2), 1j * r]])
    gap = skrf.Network(frequency=frequency, s=np.kron([[0, 1], [1, 0]], layer_matrix(geometry))[None])
    first, *others = (
        skrf.Network(frequency=frequency, s=np.kron(two_port, np.diag(np.exp(1j * phases)))[None])
        for phases in stack.phases.detach().numpy()
    )
    for layer in others:
        first = first**gap**layer
    expected = first.s[0, 6:, :6] @ feed_matrix(geometry).numpy()
    np.testing.assert_allclose(stack(torch.eye(6)).detach(), expected, atol=1e-9)
    np.testing.assert_allclose(stack.radiate(torch.eye(2)).detach(), expected, atol=1e-9)


def test_lossless_atoms_never_put_out_more_than_goes_in():
    geometry = Geometry(M=3, Nx=5, Ny=5, antenna_layout="grid", antenna_pitch_wl=1, **THIN)
    stack = SIMStack(geometry, Atoms(reflection_db=-6), batch=4)
    optimizer, gains = torch.optim.Adam(stack.parameters(), 0.2), []
    for _ in range(40):  # it seeks the resonances
        gains.append(torch.linalg.matrix_norm(stack.radiate(torch.eye(4)), 2))
        optimizer.zero_grad()
        (-gains[-1].sum()).backward()
        optimizer.step()
    assert 0.85 < torch.stack(gains).max() <= 1


@pytest.mark.parametrize("bands", [(1.0,), (0.99, 1.01)])
def test_gradients_equal_finite_differences(bands):
    geometry = Geometry(M=3, Nx=2, Ny=2, L=2, frequencies=bands, **THIN)
    stack = SIMStack(geometry, Atoms(reflection_db=-6, amplitudes=(1.0, 0.7, 0.9)))
    h = torch.randn(len(bands), 2, 4, dtype=torch.complex128, requires_grad=True)
    phases = (6 * torch.rand(2, 3, 4, dtype=torch.float64)).requires_grad_()
    assert torch.autograd.gradcheck(stack, (h, phases), atol=1e-4, fast_mode=True)


def test_waves_that_grow_are_refused():
    stack = SIMStack(Geometry(M=4, Nx=3, Ny=3, gap_wl=0.1), Atoms(reflection_db=-3))
    with pytest.raises(InputError, match="do not settle"):
        stack(torch.ones(1, 9))

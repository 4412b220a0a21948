"""Pools, structs and sub-bands, from the file through `train.py` to the results."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from simtorch.commands.train import main

QUICK = ["M=1", "rounds=1", "steps=2", "sinr_min_db=null", "threads=1", "engine=torch", "out=run"]
pytestmark = pytest.mark.usefixtures("here")


def draw(*shape):
    real, imag = np.random.default_rng(0).standard_normal((2, *shape))
    return 2e-7 * (real + 1j * imag)


def solved(keys):
    main([*QUICK, *keys.split()])
    with np.load("run/results.npz") as results:
        return dict(results)


def test_a_pool_is_told_how_to_be_grouped_and_then_is(refused, capsys):
    np.save("pool.npy", h := draw(22, 16))
    message = refused(main, "data.path=pool.npy")
    assert "[22 x 16]" in message and "K=16, N=22" in message and "data.axes=UN" in message
    assert_array_equal(solved("data.path=pool.npy data.axes=UN K=4")["channels"], h[:20].reshape(5, 4, 16))
    assert "2 left over" in "".join(capsys.readouterr())


def test_a_simulators_pool_is_told_how_to_be_grouped(refused):
    np.save("pool.npy", draw(22, 1, 1, 16, 1, 1))
    message = refused(main, "data.path=pool.npy data.axes=sionna")
    assert "K=22, N=16" in message and "data.axes=sionna with K" in message


def test_the_advice_on_deepmimos_struct_works_over_its_band(refused):
    h, users = draw(5, 1, 4, 6), np.empty(5, object)
    users[:] = [{"channel": own} for own in h]
    scipy.io.savemat("struct.mat", {"dataset": {"user": users}})
    assert "data.axes=deepmimo" in refused(main, "data.path=struct.mat")
    results = solved("data.path=struct.mat data.axes=deepmimo data.fft_size=9 K=2 L=2 subcarriers=2")
    expected = 3 * h[:4, 0][..., [1, 4]].conj().reshape(2, 2, 4, 2).transpose(0, 3, 1, 2)
    assert_allclose(results["channels"], expected)
    assert results["precoder"].shape == (2, 2, 2, 2)


def test_an_f_axis_sets_the_sub_bands_and_the_results_read_back(refused):
    scipy.io.savemat("band.mat", {"H": (h := draw(2, 3, 1, 4)).transpose(2, 3, 1, 0)})
    results = solved("data.path=band.mat data.axes=KNFS L=1")
    assert_array_equal(results["channels"], h)
    assert results["sinr"].shape == (2, 3, 1)
    assert "has 3 sub-bands" in refused(main, "data.path=run/results.mat subcarriers=2")

import numpy as np
import pytest
from matplotlib.figure import Figure

from simtorch.formats.atoms import read_atom
from simtorch.formats.atoms.picture import plot_atom


@pytest.mark.parametrize("conjugate", [False, True])
def test_the_picture_shows_the_data_as_given_and_the_states_in_use(conjugate, tmp_path):
    degrees = np.arange(20, 201, 20)
    np.savetxt(tmp_path / "atom.csv", np.column_stack([degrees, -degrees / 100]))
    atom = read_atom(str(tmp_path / "atom.csv"), carrier_hz=28e9, conjugate=conjugate)
    used = np.radians([[[41, 38, 200]]]) * (-1 if conjugate else 1) % (2 * np.pi)
    plot_atom(figure := Figure(), atom, used)
    (states,), (_, curve, _) = figure.axes[0].collections, figure.axes[0].lines
    given = 10 ** (-degrees / 2000) * np.exp(1j * np.radians(degrees))
    np.testing.assert_allclose(states.get_offsets().data @ [1, 1j], given)
    assert (2 * states.get_sizes() / states.get_sizes().max()).tolist() == [0, 2, *[0] * 7, 1]
    drawn = np.angle(curve.get_xydata() @ [1, 1j], deg=True) % 360
    assert np.isnan(drawn).sum() == 1
    assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx((20, 200))

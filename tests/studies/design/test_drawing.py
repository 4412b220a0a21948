import matplotlib.image
import pytest

from simtorch.settings.rules import resolve
from simtorch.settings.schema import Settings
from simtorch.studies.design.drawing import draw_stack


@pytest.mark.parametrize(
    "geometry",
    [
        {"M": 1, "N": 324, "feed_gap_wl": 1.6, "antenna_layout": "grid", "antenna_pitch_wl": 3.5},
        {"M": 2, "N": 16, "antenna_side": 4, "antenna_pitch_wl": 2},
        {"M": 10, "N": 16, "gap_wl": 5},
    ],
)
def test_no_label_of_the_drawing_is_cut_off(tmp_path, geometry):
    draw_stack(tmp_path / "stack.png", resolve(Settings(**geometry)))
    image = matplotlib.image.imread(tmp_path / "stack.png")
    assert image.min() < 0.1
    assert all(edge.min() == 1 for edge in (image[0], image[-1], image[:, 0], image[:, -1]))

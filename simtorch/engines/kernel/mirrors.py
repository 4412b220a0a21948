"""W in a quarter of the arithmetic, by the mirror symmetries of a centred rectangular layer.

The kernel stores a layer as four quadrants, each the mirror image of the first. An atom on an axis takes
the first of its slots, and the others stay empty. W between two slots then depends on their quadrants only
through the reflection that relates them, so a Hadamard transform over the quadrants splits W into four
blocks of a quarter of its size.
"""

import numpy as np
import scipy.linalg
import torch

from simtorch.engines.kernel.scratch import padded
from simtorch.physics.diffraction import layer_matrix
from simtorch.physics.geometry import Geometry


def slots(geometry: Geometry) -> tuple[np.ndarray, int]:
    """Each atom's slot [N], and the number of slots."""
    images = _images(geometry)
    size = padded(images.shape[1])
    quadrant, place = np.divmod(np.unique(images, return_index=True)[1], images.shape[1])
    return quadrant * size + place, 4 * size


def blocks(geometry: Geometry) -> np.ndarray:
    """[4, Q, Q], with the 1/4 of the inverse transform."""
    images = _images(geometry)
    from_first = layer_matrix(geometry, torch.from_numpy(images[0])).numpy()[images]
    return np.einsum("sg,gpq->sqp", scipy.linalg.hadamard(4) / 4, from_first)


def _images(geometry: Geometry) -> np.ndarray:
    """[4, Q]: the atoms of the first quadrant, and their images in x, in y and in both."""
    atoms = np.arange(geometry.N).reshape(geometry.Ny, geometry.Nx)
    rows, columns = (geometry.Ny + 1) // 2, (geometry.Nx + 1) // 2
    return np.stack([atoms[::y, ::x][:rows, :columns].ravel() for y in (1, -1) for x in (1, -1)])

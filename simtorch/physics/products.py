"""A batch of fields times one matrix, which is most of a gradient step's arithmetic."""

import torch
from torch import Tensor


def times(field: Tensor, matrix: Tensor) -> Tensor:
    """field @ matrix. For a matrix a sub-band, `@` would copy them all for each item of the batch."""
    if not matrix.ndim:
        return field * matrix
    if matrix.ndim > 2:
        return torch.einsum("...frn,fnm->...frm", field, matrix)
    return field @ matrix

"""Complex matrices as a plane of real and one of imaginary parts, [2, rows, columns], in either precision."""

from typing import Any

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.jit.lanes import DOUBLES, lanes_of, load, repeat, splat, store
from simtorch.shortcuts.kernel.layout import ROWS


@compiled
def entry(matrix: np.ndarray, row: int, column: int) -> complex:
    return complex(matrix[0, row, column], matrix[1, row, column])


@compiled
def put(matrix: np.ndarray, row: int, column: int, value: complex) -> None:
    matrix[0, row, column], matrix[1, row, column] = value.real, value.imag


@compiled
def scaled(z: complex, factor: float) -> complex:
    """Numba would make the factor complex first."""
    return complex(z.real * factor, z.imag * factor)


@compiled
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled
def _add_row(sums: Any, left: np.ndarray, row: int, column: int, c: Any, d: Any) -> tuple[Any, Any]:
    a, b = repeat(left, (0, row, column)), repeat(left, (1, row, column))
    return sums[0] + a * c - b * d, sums[1] + a * d + b * c


@compiled
def keep(out: np.ndarray, row: int, column: int, parts: Any) -> None:
    store(out, (0, row, column), parts[0])
    store(out, (1, row, column), parts[1])


@compiled
def product(left: np.ndarray, right: np.ndarray, out: np.ndarray, start: int, span: tuple[int, int]) -> None:
    """out = left · right, from the column `start` of `left` and `out`, over a span of `right`'s rows."""
    zero = splat(out, 0)
    for k in range(0, left.shape[1], ROWS):
        for column in range(0, right.shape[2], lanes_of(out)):
            first = second = third = fourth = zero, zero
            for line in range(span[0], span[1]):
                c, d = load(right, (0, line, column)), load(right, (1, line, column))
                first = _add_row(first, left, k, start + line, c, d)
                second = _add_row(second, left, k + 1, start + line, c, d)
                third = _add_row(third, left, k + 2, start + line, c, d)
                fourth = _add_row(fourth, left, k + 3, start + line, c, d)
            keep(out, k, start + column, first)
            keep(out, k + 1, start + column, second)
            keep(out, k + 2, start + column, third)
            keep(out, k + 3, start + column, fourth)


@compiled
def invert(matrix: np.ndarray, others: np.ndarray) -> None:
    """In place, by Gauss-Jordan. It needs no pivoting on a positive definite matrix or an M-matrix.

    Args:
        others: [size, columns], 1 − I. Clearing an entry by a mask keeps whole vectors in flight.
    """
    size, one = len(others), splat(matrix, 1)
    for p in range(size):
        pivot = splat(matrix, 1 / matrix[0, p, p])
        for j in range(0, size, DOUBLES):
            mask = load(others, (p, j))
            real, imag = load(matrix, (0, p, j)) * mask + (one - mask), load(matrix, (1, p, j)) * mask
            keep(matrix, p, j, (real * pivot, imag * pivot))
        for i in range(size):
            if i != p:
                a, b = repeat(matrix, (0, i, p)), repeat(matrix, (1, i, p))
                for j in range(0, size, DOUBLES):
                    mask, c, d = load(others, (p, j)), load(matrix, (0, p, j)), load(matrix, (1, p, j))
                    real, imag = load(matrix, (0, i, j)) * mask, load(matrix, (1, i, j)) * mask
                    keep(matrix, i, j, (real - a * c + b * d, imag - a * d - b * c))

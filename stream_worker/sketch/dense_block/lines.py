"""A matrix laid out so that its rows and its columns can both be read as vectors.

A line is a row or a column. `lines` has the shape (2 * width, width), where `width` is the bucket
count padded to whole vectors: line `i` is row `i`, and line `width + j` is column `j`.
"""

import numpy as np
from numpy.typing import NDArray

from stream_worker.jit.compile import constant, piece
from stream_worker.sketch.cpu_cache import aligned_zeros
from stream_worker.sketch.simd import padded

Lines = NDArray[np.float64]

FIRST_ROW = constant(0)

MAX_COUNT = 1e100
"""Far above any sum of weights, and low enough that the square of a matrix's total is finite."""


def new_lines(hashes: int, buckets: int) -> Lines:
    return aligned_zeros(hashes, 2 * padded(buckets), padded(buckets))


@piece
def add_edge(lines: Lines, row: int, column: int, weight: float) -> None:
    # Unsigned indexes spare numba's test for negative ones.
    count = lines[np.uint64(row), np.uint64(column)] + weight
    lines[np.uint64(row), np.uint64(column)] = count
    lines[np.uint64(lines.shape[1] + column), np.uint64(row)] = count


@piece
def load(lines: Lines, matrix: NDArray[np.float64]) -> bool:
    """Copy a square matrix in, and say whether all its cells are from 0 to MAX_COUNT."""
    sound = True
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            count = matrix[row, column]
            lines[row, column] = count
            sound &= (count >= 0) & (count <= MAX_COUNT)
    columns = lines[lines.shape[1] :]
    for column in range(len(matrix)):
        for row in range(len(matrix)):
            columns[column, row] = matrix[row, column]
    return sound


@piece
def add_crossing(sums: NDArray[np.float64], lines: Lines, line: int) -> None:
    """Add each cell of `line` to the sum of the line that crosses it there."""
    width = lines.shape[1]
    crossing = sums[width:] if line < width else sums
    for at in range(width):
        crossing[at] += lines[line, at]

"""Grows a dense block around a cell."""

import math

import numpy as np
from numpy.typing import NDArray

from stream_worker.sketch.arguments import Floats
from stream_worker.sketch.compile import kernel


@kernel
def grow(matrix: Floats, row: int, column: int, members: NDArray[np.bool_]) -> float:
    size = len(matrix)
    row_sums, column_sums = matrix[:, column].copy(), matrix[row].copy()
    row_sums[row] = column_sums[column] = -np.inf
    best = weight = matrix[row, column]
    rows = columns = 1
    members[:] = False
    members[0, row] = members[1, column] = best > 0
    while rows + columns < 2 * size:
        row, column = int(np.argmax(row_sums)), int(np.argmax(column_sums))
        if row_sums[row] > column_sums[column]:
            weight += row_sums[row]
            row_sums[row] = -np.inf
            rows += 1
            for at in range(size):
                column_sums[at] += matrix[row, at]
        else:
            weight += column_sums[column]
            column_sums[column] = -np.inf
            columns += 1
            for at in range(size):
                row_sums[at] += matrix[at, column]
        if weight / math.sqrt(rows * columns) > best:
            best = weight / math.sqrt(rows * columns)
            for at in range(size):
                members[0, at], members[1, at] = row_sums[at] < 0, column_sums[at] < 0
    return float(best)

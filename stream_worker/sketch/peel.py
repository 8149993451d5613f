"""Peels light rows and columns off a matrix to find a dense block."""

import math

import numpy as np
from numpy.typing import NDArray

from stream_worker.sketch.arguments import Floats
from stream_worker.sketch.compile import kernel


@kernel
def peel(matrix: Floats, ratio: float, best: float, members: NDArray[np.bool_]) -> float:
    size = rows = columns = len(matrix)
    row_sums, column_sums = np.zeros(size), np.zeros(size)
    weight = 0.0
    for row in range(size):
        for column in range(size):
            row_sums[row] += matrix[row, column]
            column_sums[column] += matrix[row, column]
        weight += row_sums[row]
    while rows and columns:
        if weight / math.sqrt(rows * columns) > best:
            best = weight / math.sqrt(rows * columns)
            for at in range(size):
                members[0, at], members[1, at] = row_sums[at] < np.inf, column_sums[at] < np.inf
        row, column = np.argmin(row_sums), np.argmin(column_sums)
        if ratio * row_sums[row] < column_sums[column]:
            weight -= row_sums[row]
            row_sums[row] = np.inf
            rows -= 1
            for at in range(size):
                column_sums[at] -= matrix[row, at]
        else:
            weight -= column_sums[column]
            column_sums[column] = np.inf
            columns -= 1
            for at in range(size):
                row_sums[at] -= matrix[at, column]
    return best

"""The step that growing and peeling share: take the line with the largest sum, update the rest.

A search keeps a sum for each line (a row or a column) in its workspace. A line that is padding, or
has been taken, has a sum of minus infinity and is never chosen.
"""

import numpy as np
from numpy.typing import NDArray

from stream_worker.jit.compile import constant, piece
from stream_worker.sketch.cpu_cache import aligned_zeros
from stream_worker.sketch.dense_block.lines import Lines
from stream_worker.sketch.simd import add_vectors, padded

Workspace = NDArray[np.float64]
Order = NDArray[np.int64]
"""The lines in the order in which they were taken. It has room for every row and column."""
Search = tuple[Workspace, Order]
Members = NDArray[np.bool_]
Largest = tuple[float, float]
"""The largest sum of a row, and of a column."""

# The rows of a workspace: the sums now, before any line is taken, and as saved to start again from.
SUMS, FRESH, SAVED, MARK = map(constant, range(4))


def new_search(buckets: int) -> Search:
    width = padded(buckets)
    workspace = aligned_zeros(4, 2 * width)
    workspace[FRESH, buckets:width] = workspace[FRESH, width + buckets :] = -np.inf
    # Adding a slice of this row marks one line as taken. Storing a single value instead would
    # stall the vector load that follows.
    workspace[MARK, width] = -np.inf
    return workspace, np.zeros(2 * buckets, np.int64)


@piece
def take(lines: Lines, workspace: Workspace, line: int, origin: int) -> Largest:
    """Mark a line as taken and add its cells to the sums across it, read from the row `origin`."""
    width = lines.shape[1]
    before, mark = 2 * origin * width, (2 * MARK + 1) * width - line
    if line < width:
        row_sum = add_vectors(workspace, 0, before, workspace, mark, width)
        return row_sum, add_vectors(workspace, width, before + width, lines, line * width, width)
    row_sum = add_vectors(workspace, 0, before, lines, line * width, width)
    return row_sum, add_vectors(workspace, width, before + width, workspace, mark + width, width)

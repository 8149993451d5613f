"""AnoGraph-K: Algorithm 5 of Bhatia et al., KDD 2023."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.detectors.graph import GraphDetector
from stream_worker.settings.detection import Detection
from stream_worker.sketch.arguments import Floats, checked
from stream_worker.sketch.compile import borrowing
from stream_worker.sketch.greedy import Members, Search
from stream_worker.sketch.grow import grow
from stream_worker.sketch.lines import Lines

Heaviest = tuple[Floats, NDArray[np.int64]]
"""The counts of the heaviest cells, in falling order, and the row and column of each."""


class AnoGraphK(GraphDetector):
    """Grows a block from each of the `top_k` heaviest cells, and scores the densest.

    It misses a block of light cells when heavier ones lie elsewhere.

    >>> AnoGraphK().score(["a", "a", "b", "b", "x"], ["c", "d", "c", "d", "y"], [5, 5, 5, 5, 1])
    10.0
    """

    def __init__(
        self,
        *,
        top_k: int = Detection.top_k,
        hashes: int = Detection.hashes,
        buckets: int = Detection.buckets,
        seed: int = Detection.seed,
        undirected: bool = Detection.undirected,
    ) -> None:
        super().__init__(hashes=hashes, buckets=buckets, seed=seed, undirected=undirected)
        starts = min(checked("top_k", top_k), self._sketch.buckets**2)
        self._heaviest = np.zeros(starts), np.zeros((starts, 2), np.int64)

    def _find_block(self, enough: float, members: Members) -> float:
        return _grow_heaviest(self._lines, self._search, self._heaviest, enough, members)


@borrowing
def _grow_heaviest(
    lines: Lines, search: Search, heaviest: Heaviest, enough: float, members: Members
) -> float:
    order, cells = search[1], heaviest[1]
    total = _rank_cells(lines, len(order) // 2, heaviest)
    best = 0.0
    for start in range(len(cells)):
        cell = cells[start, 0], cells[start, 1]
        density, size = grow(lines, search, lines.shape[1], cell, total, (best, enough))
        if density > best:
            best = density
            for line in range(len(members)):
                members[line] = False
            for step in range(size):
                members[order[step]] = True
        if best >= enough:
            break
    return best


@borrowing
def _rank_cells(lines: Lines, buckets: int, heaviest: Heaviest) -> float:
    """Fill `heaviest`, earlier cells first among equals, and return the matrix's weight."""
    counts, cells = heaviest
    for at in range(len(counts)):
        counts[at] = -1.0
    total, lightest = 0.0, -1.0
    for row in range(buckets):
        row_sum = 0.0
        for column in range(buckets):
            count = lines[row, column]
            row_sum += count
            if count > lightest:
                at = len(counts) - 1
                while at > 0 and counts[at - 1] < count:
                    counts[at] = counts[at - 1]
                    cells[at, 0], cells[at, 1] = cells[at - 1, 0], cells[at - 1, 1]
                    at -= 1
                counts[at], cells[at, 0], cells[at, 1] = count, row, column
                lightest = counts[-1]
        total += row_sum
    return total

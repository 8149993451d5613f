"""What every graph detector does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_worker.errors import SettingsError
from stream_worker.settings.detection import Detection
from stream_worker.sketch.arguments import Floats, Hosts
from stream_worker.sketch.greedy import Members, new_search
from stream_worker.sketch.hcms import HCMS
from stream_worker.sketch.lines import MAX_COUNT, load, new_lines


@dataclass(frozen=True, slots=True)
class Blocks:
    """The dense block of each matrix. A matrix with no weight has a block with no members."""

    score: float
    """The least of `densities`."""
    rows: Members
    columns: Members
    """Shape (hashes, buckets)."""
    densities: Floats


class GraphDetector(ABC):
    """Scores a whole graph, such as a window of a stream, by the densest block found in its sketch.

    A block's density is its weight over the square root of its cell count. Nothing is carried
    from one graph to the next, but a detector reuses its memory: give each thread its own.
    """

    def __init__(
        self,
        *,
        hashes: int = Detection.hashes,
        buckets: int = Detection.buckets,
        seed: int = Detection.seed,
        undirected: bool = Detection.undirected,
    ) -> None:
        self._sketch = HCMS(hashes, buckets, seed, undirected)
        self._lines: Floats = new_lines(1, self._sketch.buckets)[0]
        self._search = new_search(self._sketch.buckets)
        self._unused_members = np.zeros(len(self._lines), np.bool_)

    def score(self, src: Hosts, dst: Hosts, weight: ArrayLike | None = None) -> float:
        """The score of the graph made of these edges."""
        self._sketch.reset()
        self._sketch.update(src, dst, weight)
        return self.score_counts(self._sketch.counts)

    def score_counts(self, counts: Floats) -> float:
        """The score of the graph in an HCMS's `counts`."""
        score = np.inf
        for matrix in self._matrices(counts):
            score = min(score, self._density(matrix, score, self._unused_members))
        return score

    def blocks(self, counts: Floats) -> Blocks:
        """`score_counts`, with the rows and columns behind it."""
        matrices = self._matrices(counts)
        buckets, width = self._sketch.buckets, self._lines.shape[1]
        members = np.zeros((len(matrices), 2 * width), np.bool_)
        densities = [self._density(matrices[at], np.inf, members[at]) for at in range(len(members))]
        rows, columns = members[:, :buckets].copy(), members[:, width : width + buckets].copy()
        return Blocks(min(densities), rows, columns, np.array(densities))

    def _matrices(self, counts: Floats) -> Floats:
        matrices = np.ascontiguousarray(counts, np.float64)
        if matrices.shape[1:] != self._sketch.counts.shape[1:] or not len(matrices):
            raise SettingsError(
                f"counts has shape {matrices.shape}, but this detector takes "
                f"{self._sketch.counts.shape}. Give it the same buckets as the sketch."
            )
        return matrices

    def _density(self, matrix: Floats, enough: float, members: Members) -> float:
        if not load(self._lines, matrix):
            raise SettingsError(f"Every count must be a number from 0 to {MAX_COUNT:g}.")
        return self._find_block(enough, members)

    @abstractmethod
    def _find_block(self, enough: float, members: Members) -> float:
        """The best density in `_lines`, or any that reaches `enough`. Marks the block's lines."""

"""What every graph detector does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_worker.errors import SettingsError
from stream_worker.settings.detection import Detection
from stream_worker.sketch.arguments import Floats, Hosts
from stream_worker.sketch.hcms import HCMS

Members = NDArray[np.bool_]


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
    from one graph to the next.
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

    def score(self, src: Hosts, dst: Hosts, weight: ArrayLike | None = None) -> float:
        """The score of the graph made of these edges."""
        self._sketch.reset()
        self._sketch.update(src, dst, weight)
        return self.score_counts(self._sketch.counts)

    def score_counts(self, counts: Floats) -> float:
        """The score of an HCMS's `counts`, which must be finite and not negative."""
        return self.blocks(counts).score

    def blocks(self, counts: Floats) -> Blocks:
        """`score_counts`, with the rows and columns behind it."""
        counts = np.ascontiguousarray(counts, np.float64)
        if counts.ndim != 3 or counts.shape[1] != counts.shape[2] or not counts.size:
            raise SettingsError(f"counts has shape {counts.shape}, not (hashes, buckets, buckets).")
        members = np.zeros((len(counts), 2, counts.shape[1]), np.bool_)
        densities = [self._search(*pair) for pair in zip(counts, members, strict=True)]
        return Blocks(
            min(densities), members[:, 0].copy(), members[:, 1].copy(), np.array(densities)
        )

    @abstractmethod
    def _search(self, matrix: Floats, members: Members) -> float:
        """Mark the dense block's rows in `members[0]`, columns in `members[1]`; give its density."""

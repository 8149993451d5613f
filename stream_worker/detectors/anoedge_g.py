"""AnoEdge-G."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_worker.detectors.edge import Batch, EdgeDetector
from stream_worker.settings.detection import Detection
from stream_worker.sketch.arguments import Floats, checked
from stream_worker.sketch.compile import kernel
from stream_worker.sketch.decay import fade, power
from stream_worker.sketch.grow import grow
from stream_worker.sketch.placement import bucket, hash_keys


class AnoEdgeG(EdgeDetector):
    def __init__(
        self,
        *,
        hashes: int = Detection.hashes,
        buckets: int = Detection.buckets,
        decay: float = Detection.decay,
        tick: float | str = Detection.tick / 1e6,
        seed: int = Detection.seed,
        undirected: bool = Detection.undirected,
    ) -> None:
        super().__init__(tick, seed, undirected)
        hashes, buckets = checked("hashes", hashes), checked("buckets", buckets)
        self._decay: float = checked("decay", decay)
        self._keys = hash_keys(self._seed, hashes)
        self._counts = np.zeros((hashes, buckets, buckets))

    def _score(self, batch: Batch, now: int, scores: Floats) -> int:
        return _score(self._counts, self._keys, self._decay, self._undirected, batch, now, scores)

    def _parts(self) -> dict[str, NDArray[Any]]:
        return {"counts": self._counts}


@kernel
def _score(
    counts: Floats,
    keys: NDArray[np.uint64],
    decay: float,
    undirected: bool,
    batch: Batch,
    now: int,
    scores: Floats,
) -> int:
    src, dst, weight, tick = batch
    buckets = counts.shape[1]
    members = np.empty((2, buckets), np.bool_)
    for edge in range(len(src)):
        if tick[edge] > now:
            fade(counts.reshape(-1), power(decay, tick[edge] - now))
            now = tick[edge]
        scores[edge] = np.inf
        for matrix in range(len(keys)):
            row = np.int64(bucket(src[edge], keys[matrix], buckets))
            column = np.int64(bucket(dst[edge], keys[matrix], buckets))
            counts[matrix, row, column] += weight[edge]
            if undirected:
                counts[matrix, column, row] += weight[edge]
            scores[edge] = min(scores[edge], grow(counts[matrix], row, column, members))
    return now

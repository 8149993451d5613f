"""AnoGraph-K."""

from typing import Any

import numpy as np

from stream_worker.detectors.graph import GraphDetector, Members
from stream_worker.sketch.arguments import Floats
from stream_worker.sketch.grow import grow


class AnoGraphK(GraphDetector):
    def __init__(self, *, top_k: int = 5, **sketch: Any) -> None:
        super().__init__(**sketch)
        self._top_k = top_k

    def _search(self, matrix: Floats, members: Members) -> float:
        best, found = 0.0, members.copy()
        for cell in np.argsort(-matrix, axis=None, kind="stable")[: self._top_k]:
            density = grow(matrix, *divmod(int(cell), len(matrix)), found)
            if density > best:
                best, members[:] = density, found
        return best

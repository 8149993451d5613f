"""How unusual each edge is against the partition's past."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_worker.events.edges import Edges
from stream_worker.settings.detection import Detection
from stream_worker.state import State


class Surprises(NamedTuple):
    surprise: NDArray[np.float64]
    expected: NDArray[np.float64]


class EdgeSurprise:
    def __init__(self, detection: Detection) -> None:
        self._total = 1.0
        self._count = 1

    def measure(
        self, edges: Edges, tick: NDArray[np.int64], score: NDArray[np.float64]
    ) -> Surprises:
        totals = np.cumsum(np.concatenate([[self._total], score]))
        expected = totals[:-1] / (self._count + np.arange(len(score)))
        self._total, self._count = float(totals[-1]), self._count + len(score)
        return Surprises(score / expected, expected)

    def state(self) -> State:
        return {"total": self._total, "count": self._count}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._total, self._count = state["total"], state["count"]

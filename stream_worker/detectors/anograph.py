"""AnoGraph."""

from stream_worker.detectors.graph import GraphDetector, Members
from stream_worker.sketch.arguments import Floats
from stream_worker.sketch.peel import peel


class AnoGraph(GraphDetector):
    def _search(self, matrix: Floats, members: Members) -> float:
        return peel(matrix, 1.0, 0.0, members)

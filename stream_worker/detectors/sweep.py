"""Peeling at every ratio of rows to columns."""

from stream_worker.detectors.graph import GraphDetector, Members
from stream_worker.sketch.arguments import Floats
from stream_worker.sketch.peel import peel


class Sweep(GraphDetector):
    def _search(self, matrix: Floats, members: Members) -> float:
        best, steps = 0.0, (len(matrix) - 1).bit_length()
        for step in range(-steps, steps + 1):
            best = peel(matrix, 2.0**step, best, members)
        return best

"""A window's total tally to its score, the hosts behind it, and its record."""

from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from stream_worker.alerts.window import Window
from stream_worker.detectors import graph_detector
from stream_worker.events.edges import DST, SECOND, SRC
from stream_worker.pipeline.tally import Tally, empty_sketch
from stream_worker.settings.detection import Detection

_MOST_HOSTS = 10


class GraphScore(NamedTuple):
    window: Window
    surprise: float
    tally: Tally

    def encode(self) -> bytes:
        window = self.window
        start, end = _seconds(window.start), _seconds(window.end)
        record = {
            "id": f"{start}-{end}",
            "start": start,
            "end": end,
            "edges": window.edges,
            "late": self.tally.late,
            "weight": window.weight,
            "score": window.score,
            "surprise": round(float(self.surprise), 6),
            "sources": window.sources,
            "destinations": window.destinations,
        }
        return orjson.dumps(record)


class WindowScorer:
    def __init__(self, detection: Detection) -> None:
        self._detection = detection
        self._detector = graph_detector(detection)
        self._sketch = empty_sketch(detection)

    def counts(self, tally: Tally) -> NDArray[np.float64]:
        counts = np.zeros_like(self._sketch.counts)
        counts.ravel()[tally.cells] = tally.counts
        return counts

    def score(self, start: int, tally: Tally) -> Window:
        blocks = self._detector.blocks(self.counts(tally))
        src, dst = np.ascontiguousarray(tally.pairs.T)
        matrices = np.arange(self._detection.hashes)[:, None]
        inside = np.zeros((len(matrices), len(src)), bool)
        for ends in [(src, dst), (dst, src)][: 1 + self._detection.undirected]:
            rows, columns = self._sketch.cells(*ends)
            inside |= blocks.rows[matrices, rows] & blocks.columns[matrices, columns]
        # A bystander shares the block of one matrix by chance, seldom that of all. Where the
        # matrices found different blocks, the one that gave the score decides.
        deciding = int(blocks.densities.argmin())
        members = np.flatnonzero(inside.all(axis=0))
        if not len(members):
            members = inside[deciding].nonzero()[0]
        return Window(
            start=start,
            end=start + self._detection.window,
            edges=tally.edges,
            weight=tally.weight,
            evidence=tally.evidence,
            score=float(blocks.score),
            sources=_heaviest(tally, members, SRC),
            destinations=_heaviest(tally, members, DST),
            rows=int(np.count_nonzero(blocks.rows[deciding])),
            columns=int(np.count_nonzero(blocks.columns[deciding])),
        )


def _heaviest(tally: Tally, members: NDArray[np.int64], side: int) -> list[str]:
    text = tally.text.tobytes()
    weights: dict[bytes, float] = {}
    for (start, end), weight in zip(
        tally.spans[members, side].tolist(), tally.pair_weights[members].tolist(), strict=True
    ):
        name = text[start:end]
        weights[name] = weights.get(name, 0.0) + weight
    ranked = sorted(weights, key=lambda name: (-weights[name], name))
    return [name.decode() for name in ranked[:_MOST_HOSTS]]


def _seconds(microseconds: int) -> float:
    return microseconds / SECOND if microseconds % SECOND else microseconds // SECOND

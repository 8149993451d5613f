"""What one partition saw in one window: its sketch, and the heaviest pairs of each cell."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stream_worker.events.edges import Edges
from stream_worker.settings.detection import Detection
from stream_worker.sketch.compile import kernel
from stream_worker.sketch.hcms import HCMS
from stream_worker.state import State

_SETS, _WAYS = 1024, 4
MOST_PAIRS = _SETS * _WAYS


def empty_sketch(detection: Detection) -> HCMS:
    return HCMS(detection.hashes, detection.buckets, detection.seed, detection.undirected)


class Tally(NamedTuple):
    """A finished count. Tallies add up, since the sketch is linear."""

    edges: int
    late: int
    weight: float
    evidence: float
    cells: NDArray[np.int64]
    """Flat indices of the sketch's cells that are not zero, and their counts."""
    counts: NDArray[np.float64]
    pairs: NDArray[np.uint64]
    """Shape (n, 2): fingerprints of source and destination."""
    pair_weights: NDArray[np.float64]
    text: NDArray[np.uint8]
    spans: NDArray[np.int64]
    """Shape (n, 2, 2): where the two names lie in `text`."""

    @classmethod
    def total(cls, tallies: Sequence[Self]) -> Self:
        if len(tallies) == 1:
            return tallies[0]
        edges, late, weight, evidence, cells, counts, pairs, pair_weights, text, spans = zip(
            *tallies, strict=True
        )
        summed = np.bincount(np.concatenate(cells), np.concatenate(counts)).astype(np.float64)
        used = np.flatnonzero(summed)
        bases = np.cumsum([0, *map(len, text[:-1])])
        return cls(
            sum(edges),
            sum(late),
            sum(weight),
            sum(evidence),
            used,
            summed[used],
            np.concatenate(pairs),
            np.concatenate(pair_weights),
            np.concatenate(text),
            np.concatenate([part + base for part, base in zip(spans, bases, strict=True)]),
        )

    def trimmed(self) -> Self:
        """With no more pairs than one partition may send."""
        kept = np.argsort(-self.pair_weights, kind="stable")[:MOST_PAIRS]
        unchanged = np.full(len(kept), -1)
        text, spans = _copy_names(self.text, self.spans[kept], unchanged, self.text, self.spans)
        return self._replace(
            pairs=self.pairs[kept], pair_weights=self.pair_weights[kept], text=text, spans=spans
        )


class OpenWindow:
    """Counts edges. Pairs compete only within their own cell, by the Space-Saving rule, so the
    hosts of a dense block keep their places however much other traffic there is."""

    def __init__(self, detection: Detection) -> None:
        self._sketch = empty_sketch(detection)
        self._totals = np.zeros(4)  # edges, late edges, weight, evidence
        self._ways = np.full((_SETS, _WAYS), -1, np.int16)
        self._pairs = np.empty((0, 2), np.uint64)
        self._weights = np.empty((0, 2))  # since the pair came in; and with what it displaced
        self._text = np.empty(0, np.uint8)
        self._spans = np.empty((0, 2, 2), np.int64)

    def add(
        self, edges: Edges, late: int, cells: NDArray[np.int64], evidence: NDArray[np.float64]
    ) -> None:
        """`cells` numbers each edge's cell in the first matrix."""
        self._sketch.update_hashed(edges.src, edges.dst, edges.weight)
        self._totals[1] += late
        table = (self._totals, self._ways, self._pairs, self._weights)
        self._pairs, self._weights, named_by = _count_pairs(
            table, cells, edges.src, edges.dst, edges.weight, evidence
        )
        self._text, self._spans = _copy_names(
            self._text, self._spans, named_by, edges.text, edges.spans
        )

    def tally(self) -> Tally:
        edges, late, weight, evidence = self._totals.tolist()
        counts = self._sketch.counts.ravel()
        cells = (counts != 0).nonzero()[0]
        pairs = (self._pairs, self._weights[:, 0].copy(), self._text, self._spans)
        return Tally(int(edges), int(late), weight, evidence, cells, counts[cells], *pairs)

    def state(self) -> State:
        arrays = {name: getattr(self, f"_{name}").copy() for name in _ARRAYS}
        return {"counts": self._sketch.counts.copy(), **arrays}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._sketch.counts = state["counts"]
        for name in _ARRAYS:
            setattr(self, f"_{name}", state[name].copy())


_ARRAYS = ("totals", "ways", "pairs", "weights", "text", "spans")


@kernel
def _count_pairs(
    table: tuple[Any, Any, Any, Any],
    cells: NDArray[np.int64],
    src: NDArray[np.uint64],
    dst: NDArray[np.uint64],
    weight: NDArray[np.float64],
    evidence: NDArray[np.float64],
) -> tuple[NDArray[np.uint64], NDArray[np.float64], NDArray[np.int64]]:
    """The new pairs and weights, and for each pair the row that brought it in, or -1."""
    totals, ways, old_pairs, old_weights = table
    used = len(old_pairs)
    room = min(used + len(src), MOST_PAIRS)
    pairs, weights = np.empty((room, 2), np.uint64), np.empty((room, 2))
    named_by = np.full(room, -1)
    for entry in range(used):
        for side in range(2):
            pairs[entry, side] = old_pairs[entry, side]
            weights[entry, side] = old_weights[entry, side]
    for row in range(len(src)):
        cell = cells[row] & (_SETS - 1)
        entry, known = -1, False
        for way in range(_WAYS):
            held = ways[cell, way]
            if held < 0:
                entry = ways[cell, way] = used
                weights[entry, 1] = 0.0
                used += 1
                break
            if pairs[held, 0] == src[row] and pairs[held, 1] == dst[row]:
                entry, known = held, True
                break
            if entry < 0 or weights[held, 1] < weights[entry, 1]:
                entry = held
        if not known:
            pairs[entry, 0], pairs[entry, 1] = src[row], dst[row]
            weights[entry, 0], named_by[entry] = 0.0, row
        weights[entry, 0] += weight[row]
        weights[entry, 1] += weight[row]
        totals[2] += weight[row]
        totals[3] += evidence[row]
    totals[0] += len(src)
    return pairs[:used], weights[:used], named_by[:used]


@kernel
def _copy_names(
    old_text: NDArray[np.uint8],
    old_spans: NDArray[np.int64],
    named_by: NDArray[np.int64],
    new_text: NDArray[np.uint8],
    new_spans: NDArray[np.int64],
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    spans = np.empty((len(named_by), 2, 2), np.int64)
    size = 0
    for entry, row in enumerate(named_by):
        source, index = (old_spans, entry) if row < 0 else (new_spans, row)
        for side in range(2):
            spans[entry, side, 0] = source[index, side, 0]
            spans[entry, side, 1] = source[index, side, 1]
            size += source[index, side, 1] - source[index, side, 0]
    text = np.empty(size, np.uint8)
    at = 0
    for entry, row in enumerate(named_by):
        letters = old_text if row < 0 else new_text
        for side in range(2):
            first = at
            for index in range(spans[entry, side, 0], spans[entry, side, 1]):
                text[at] = letters[index]
                at += 1
            spans[entry, side, 0], spans[entry, side, 1] = first, at
    return text, spans

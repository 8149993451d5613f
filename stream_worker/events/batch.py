"""A batch while it is being read. The kernel and the plain reader take turns to add to it."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.events.edges import DST, SRC, Edges
from stream_worker.events.rows import Row
from stream_worker.sketch.compile import kernel
from stream_worker.sketch.hashing import fingerprint

AT, LINE, ROWS, TEXT_END, EXTRA_END, SKIPPED, BLANK, UNDATED = range(8)
"""Places in `Batch.cursor`."""

NO_TIME = -1
NO_TEXT = "\0"
"""Stands for None in `Batch.extra_text`."""

_SHORTEST_RECORD = 2


class Batch:
    def __init__(self, data: bytes, lines: int) -> None:
        """`data` is whole lines."""
        self.data = data
        self.cursor = np.zeros(8, np.int64)
        rows = min(lines, len(data) // _SHORTEST_RECORD)
        self.text = np.empty(len(data) + 256, np.uint8)
        self.spans = np.empty((rows, 3, 2), np.int64)
        self.time = np.empty(rows, np.int64)
        self.weight = np.empty(rows, np.float64)
        self.line = np.empty(rows, np.int64)
        self.extra_text = np.empty(len(data) + 256, np.uint8)
        """The extra values of the kernel's rows, each before a newline."""
        self._extra_rows: dict[int, list[str | None]] = {}

    def add(self, row: Row, time: int, line: int) -> None:
        index, start = self.cursor[ROWS : TEXT_END + 1].tolist()
        dst = start + len(row.src)
        kept = dst + len(row.dst)
        end = kept + len(row.kept)
        self.text = _with_room(self.text, end)
        self.text.data[start:end] = row.src + row.dst + row.kept
        self.spans[index] = (start, dst), (dst, kept), (kept, end)
        self.time[index], self.weight[index], self.line[index] = time, row.weight, line
        self.cursor[ROWS], self.cursor[TEXT_END] = index + 1, end
        if row.extra:
            start = int(self.cursor[EXTRA_END])
            self.cursor[EXTRA_END] = end = start + len(row.extra)
            self.extra_text = _with_room(self.extra_text, end)
            self.extra_text[start:end] = ord("\n")
            self._extra_rows[index] = row.extra

    def edges(self, seed: np.uint64) -> Edges:
        """Each origin is the line within the batch, from 0."""
        rows, end = self.cursor[ROWS : TEXT_END + 1].tolist()
        text, spans = self.text[:end], self.spans[:rows]
        src, dst = _fingerprint_names(text, spans, seed)
        return Edges(text, spans, src, dst, self.time[:rows], self.weight[:rows], self.line[:rows])

    def extra(self, names: tuple[str, ...]) -> dict[str, list[str | None]]:
        if not names:
            return {}
        text = self.extra_text[: self.cursor[EXTRA_END]].tobytes().decode()
        values: list[str | None] = [*text.split("\n")]
        values.pop()
        if NO_TEXT in text:
            values = [None if value == NO_TEXT else value for value in values]
        for index, row in self._extra_rows.items():
            values[index * len(names) : (index + 1) * len(names)] = row
        return {name: values[place :: len(names)] for place, name in enumerate(names)}


def _with_room(buffer: NDArray[np.uint8], end: int) -> NDArray[np.uint8]:
    """Ample room, since the kernel hands back any line that it has no room for."""
    if 2 * end <= len(buffer):
        return buffer
    return np.concatenate([buffer, np.empty(3 * end, np.uint8)])


@kernel
def _fingerprint_names(
    text: NDArray[np.uint8], spans: NDArray[np.int64], seed: np.uint64
) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    src, dst = np.empty(len(spans), np.uint64), np.empty(len(spans), np.uint64)
    for row in range(len(spans)):
        src[row] = fingerprint(text, spans[row, SRC, 0], spans[row, SRC, 1], seed)
        dst[row] = fingerprint(text, spans[row, DST, 0], spans[row, DST, 1], seed)
    return src, dst

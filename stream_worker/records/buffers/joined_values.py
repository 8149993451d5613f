"""The values of many Kafka records in one buffer."""

from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from stream_worker.records.buffers.line_buffer import LineBuffer


class JoinedValues(Sequence[bytes | None]):
    """Each is followed by a newline.

    >>> values = JoinedValues.of([b"a", None, b"b\\nc"])
    >>> values.lines.data, list(values[1:])
    (b'a\\n\\nb\\nc\\n', [None, b'b\\nc'])
    """

    def __init__(
        self, lines: LineBuffer, ends: NDArray[np.int64], tombstones: NDArray[np.bool_]
    ) -> None:
        """`ends` tells where each ends, after its newline."""
        self.lines, self.ends, self._tombstones = lines, ends, tombstones

    @staticmethod
    def of(values: Sequence[bytes | None]) -> "JoinedValues":
        if isinstance(values, JoinedValues):
            return values
        texts: Sequence[bytes] = values  # type: ignore[assignment]
        try:
            data, tombstones = b"\n".join([*texts, b""]), np.zeros(len(values), np.bool_)
        except TypeError:  # cheaper than looking for tombstones first
            texts = [value or b"" for value in values]
            data, tombstones = b"\n".join([*texts, b""]), np.array([it is None for it in values])
        sizes = np.fromiter(map(len, texts), np.int64, len(texts))
        return JoinedValues(LineBuffer.of(data), np.cumsum(sizes + 1), tombstones)

    def __len__(self) -> int:
        return len(self.ends)

    @overload
    def __getitem__(self, index: int) -> bytes | None: ...
    @overload
    def __getitem__(self, index: slice) -> "JoinedValues": ...
    def __getitem__(self, index: int | slice) -> "bytes | JoinedValues | None":
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            start, end = self._start_of(chosen), self.ends[chosen]
            return None if self._tombstones[chosen] else self.lines.array[start : end - 1].tobytes()
        if not chosen or chosen.step != 1:
            return JoinedValues.of([self[it] for it in chosen])
        rows = slice(chosen.start, chosen.stop)
        start, end = self._start_of(rows.start), self._start_of(rows.stop)
        lines = LineBuffer(end - start)
        lines.array[: lines.size] = self.lines.array[start:end]
        return JoinedValues(lines, self.ends[rows] - start, self._tombstones[rows])

    def __iter__(self) -> Iterator[bytes | None]:
        data, start = self.lines.data, 0
        for end, is_tombstone in zip(self.ends.tolist(), self._tombstones.tolist(), strict=True):
            yield None if is_tombstone else data[start : end - 1]
            start = end

    def _start_of(self, index: int) -> int:
        return int(self.ends[index - 1]) if index else 0

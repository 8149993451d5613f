"""One partition of the reports topic, between the fetcher and the merger."""

from collections import deque
from typing import NamedTuple

from stream_worker.kafka.fetcher import Fetched
from stream_worker.worker.state.chunks import ChunkAssembler


class QueuedSummary(NamedTuple):
    data: bytes | ValueError
    """Empty where only transaction markers were passed."""
    next_offset: int


class SummaryQueue:
    def __init__(self) -> None:
        self.size = 0
        self._entries: deque[QueuedSummary] = deque()
        self._assembler = ChunkAssembler()

    def __bool__(self) -> bool:
        return bool(self._entries)

    def add(self, fetched: Fetched) -> None:
        for offset, value in zip(
            fetched.records.offsets.tolist(), fetched.records.values, strict=True
        ):
            try:
                if data := self._assembler.add(value):
                    self._entries.append(QueuedSummary(data, offset + 1))
                    self.size += len(data)
            except ValueError as error:
                self._entries.append(QueuedSummary(error, offset + 1))
        if fetched.at_end and not self._assembler.is_midway:
            self._entries.append(QueuedSummary(b"", fetched.position))

    def pop(self) -> QueuedSummary:
        entry = self._entries.popleft()
        self.size -= len(entry.data) if isinstance(entry.data, bytes) else 0
        return entry

    @property
    def starts_with_markers(self) -> bool:
        return bool(self._entries) and self._entries[0].data == b""

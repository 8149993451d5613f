"""How much a consumer asks for at once, going by how far its records unpack."""

from collections.abc import Iterable

from isal import isal_zlib

from stream_worker.kafka.consumed import Records

_NARROW = {"fetch_max_bytes": 8192, "message_max_bytes": 8192}
"""A broker still gives one whole batch. The client wants the second no larger than the first."""
_SAMPLE_BYTES, _BETWEEN_SAMPLES = 128_000, 8_000_000
_RECORD_BYTES = 400
"""What the client keeps beside each value."""
_NARROW_ABOVE, _WIDE_BELOW = 150, 100
"""Bytes of memory for each compressed one."""


class FetchSize:
    """The client's limits count compressed bytes, and it unpacks a whole answer at once. A
    megabyte of repetitive zstd is then gigabytes. So fetches are narrow until a sample of the
    records has proved ordinary, and again after one that is not."""

    def __init__(self) -> None:
        self.rules = _NARROW
        """For a new consumer."""
        self._sample, self._count, self._skip = bytearray(), 0, 0

    def changes_after(self, fetched: Iterable[Records]) -> bool:
        before = self.rules
        for records in fetched:
            if self._skip > 0:
                self._skip -= records.size
            else:
                self._add(records)
        return self.rules != before

    def _add(self, records: Records) -> None:
        for value in records.values:
            self._sample += (value or b"")[:_SAMPLE_BYTES] + b"\n"
            self._count += 1
            if len(self._sample) >= _SAMPLE_BYTES:
                held = len(self._sample) + _RECORD_BYTES * self._count
                limit = _WIDE_BELOW if self.rules else _NARROW_ABOVE
                compressed = len(isal_zlib.compress(self._sample, 1))
                self.rules = _NARROW if held > limit * compressed else {}
                self._sample, self._count = bytearray(), 0
                self._skip = _BETWEEN_SAMPLES
                return

"""The stored format of a task's state."""

import hashlib
import struct
import zlib
from dataclasses import dataclass
from typing import Self

import orjson

from stream_worker.state import State
from stream_worker.worker.state.codec import decode_state, state_pieces
from stream_worker.worker.state.compatibility import is_of_detection
from stream_worker.worker.state.offset_metadata import OffsetMetadata, too_new

CHECKPOINT_VERSION = 2
"""Version 1 has the same frame. Each part's `restore` takes that version's state as well."""
_REPARTITIONER_VERSION = 1
"""Its state has not changed. Its checkpoints share a partition with the merger's, whose owner may
still be of the first release, and would stop at a version that it does not know."""
GENERATIONS = 3

_MAGIC = b"SWCHECKP"
_HEAD = struct.Struct("<8sHI")  # magic, version, length of the JSON header
_DIGEST_BYTES = 32


@dataclass(frozen=True)
class Checkpoint:
    topic: str
    partition: int
    metadata: OffsetMetadata
    written_at: float
    """Seconds since the epoch."""
    body: bytes
    """The state, compressed."""

    @classmethod
    def of(
        cls, topic: str, partition: int, metadata: OffsetMetadata, at: float, state: State
    ) -> Self:
        compressor = zlib.compressobj(1)  # piece by piece, to spare a copy of the whole state
        body = b"".join([*map(compressor.compress, state_pieces(state)), compressor.flush()])
        return cls(topic, partition, metadata, at, body)

    def state(self) -> State:
        return decode_state(zlib.decompress(self.body))

    def encode(self) -> bytes:
        place = {"topic": self.topic, "partition": self.partition}
        header = orjson.dumps(place | {"bookmark": self.metadata, "written_at": self.written_at})
        version = (
            CHECKPOINT_VERSION
            if is_of_detection(self.metadata.settings)
            else _REPARTITIONER_VERSION
        )
        data = _HEAD.pack(_MAGIC, version, len(header)) + header + self.body
        return data + hashlib.sha256(data).digest()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Raises ValueError if it is damaged, and StateError if a newer release wrote it."""
        if len(data) < _HEAD.size + _DIGEST_BYTES or not data.startswith(_MAGIC):
            raise ValueError("it is cut short, or no checkpoint")
        data, digest = data[:-_DIGEST_BYTES], data[-_DIGEST_BYTES:]
        if hashlib.sha256(data).digest() != digest:
            raise ValueError("its checksum does not match")
        _, version, length = _HEAD.unpack_from(data)
        if version > CHECKPOINT_VERSION:
            raise too_new("A checkpoint has", version)
        header = orjson.loads(data[_HEAD.size : _HEAD.size + length])
        metadata = OffsetMetadata.from_dict(header["bookmark"])
        body = data[_HEAD.size + length :]
        return cls(header["topic"], header["partition"], metadata, header["written_at"], body)

"""The partition of each edge, as a Java producer would choose it from the source's name."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.jit.compile import borrowing, inline, piece
from stream_worker.records.edges import SRC, Edges

_SEED = 0x9747B28C
_MULTIPLIER = 0x5BD1E995
_LOW_32 = 0xFFFFFFFF


def partitions_of(edges: Edges, count: int) -> NDArray[np.int32]:
    if count < 1:
        raise ValueError(f"there must be at least one partition, not {count}")
    partitions = np.empty(len(edges), np.int32)
    _partition_each(edges.text, edges.spans, count, partitions)
    return partitions


def source_keys(edges: Edges) -> list[bytes]:
    """The Kafka key of each edge."""
    text = edges.text.tobytes()
    starts, ends = edges.spans[:, SRC].T.tolist()
    return [text[start:end] for start, end in zip(starts, ends, strict=True)]


@borrowing
def _partition_each(
    text: NDArray[np.uint8], spans: NDArray[np.int64], count: int, partitions: NDArray[np.int32]
) -> None:
    for row in range(len(spans)):
        hashed = _murmur2(text, spans[row, SRC, 0], spans[row, SRC, 1])
        partitions[row] = np.uint32(hashed & 0x7FFFFFFF) % np.uint32(count)


@inline
def _murmur2(text: NDArray[np.uint8], start: int, end: int) -> int:
    value = _SEED ^ (end - start)
    while end - start >= 4:
        word = _little_endian(text, start, 4) * _MULTIPLIER & _LOW_32
        word = (word ^ word >> 24) * _MULTIPLIER & _LOW_32
        value = (value * _MULTIPLIER & _LOW_32) ^ word
        start += 4
    if start < end:
        value = (value ^ _little_endian(text, start, end - start)) * _MULTIPLIER & _LOW_32
    value = (value ^ value >> 13) * _MULTIPLIER & _LOW_32
    return value ^ value >> 15


@piece
def _little_endian(text: NDArray[np.uint8], start: int, length: int) -> int:
    word = 0
    for place in range(length):
        word |= np.int64(text[np.uint64(start + place)]) << 8 * place  # type: ignore[assignment]
    return word

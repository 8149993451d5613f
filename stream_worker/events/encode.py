"""Edges and their scores as JSON records."""

import numpy as np
import orjson
from numpy.typing import NDArray

from stream_worker.events.edges import DST, KEPT, SECOND, SRC, Edges
from stream_worker.events.kernels.access import (
    BACKSLASH,
    COMMA,
    DOT,
    HEX_DIGITS,
    MINUS,
    QUOTE,
    SPACE,
    ZERO,
    Bytes,
    Numbers,
    constant,
    peek,
    put,
    put_all,
    put_span,
)
from stream_worker.events.lines import Lines
from stream_worker.sketch.compile import borrowing, kernel
from stream_worker.sketch.hashing import mix

__all__ = ["EARLY", "LATE", "Lines", "encode_edges", "encode_scores"]

LATE, EARLY = 1, 2

_FIXED_BYTES = 320
"""More than any record needs besides its names and kept fields."""
_ESCAPED_BYTES = len(r"\u0000")
_CLOSE_BRACKET = ord("]")

_OPEN_EDGE = constant(b'{"src":"')
_OPEN_SCORE = constant(b'{"id":"')
_SRC = constant(b'","src":"')
_DST = constant(b'","dst":"')
_TS = constant(b'","ts":')
_WEIGHT = constant(b',"weight":')
_NORMALIZED = constant(b',"normalized":true')
_SCORE = constant(b',"score":')
_SURPRISE = constant(b',"surprise":')
_PARTITION = constant(b',"partition":')
_ON_TIME = constant(b',"late":false')
_LATE = constant(b',"late":true')
_EARLY = constant(b',"early":true')
_CLOSE = constant(b"}\n")
_CONTROL = constant(b"\\u00")


def encode_edges(edges: Edges, normalized: bool = False) -> Lines:
    """Native records that read back exactly. A normalized one does so under any settings."""
    out, ends = _buffers(edges)
    weights = _numerals(edges.weight[edges.weight != 1])
    columns = edges.text, edges.spans, edges.time, edges.weight
    size = _write_edges(out, ends, *columns, weights, normalized)
    return Lines(out[:size].tobytes(), ends)


def encode_scores(
    edges: Edges,
    partition: int,
    sequence: NDArray[np.int64],
    score: NDArray[np.float64],
    surprise: NDArray[np.float64],
    flags: NDArray[np.uint8],
) -> Lines:
    """`score` is written exactly, `surprise` to single precision; what is not finite, as null."""
    if not len(edges) == len(sequence) == len(score) == len(surprise) == len(flags):
        raise ValueError("each edge needs one sequence number, score, surprise and set of flags")
    out, ends = _buffers(edges)
    size = _write_scores(
        out,
        ends,
        (edges.text, edges.spans, edges.time, edges.weight),
        (partition, sequence, edges.src, edges.dst),
        (
            _numerals(edges.weight[edges.weight != 1]),
            _numerals(np.ascontiguousarray(score)),
            _numerals(np.minimum(surprise, np.finfo(np.float32).max).astype(np.float32)),
        ),
        flags,
    )
    return Lines(out[:size].tobytes(), ends)


def _buffers(edges: Edges) -> tuple[Bytes, Numbers]:
    return np.empty(_room(edges.spans), np.uint8), np.empty(len(edges), np.int64)


def _numerals(numbers: NDArray[np.floating]) -> Bytes:
    """A JSON array: orjson finds the shortest exact digits of a float faster than we could."""
    return constant(orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY))


@kernel
def _room(spans: Numbers) -> int:
    room = _FIXED_BYTES * len(spans)
    for row in range(len(spans)):
        for part in (SRC, DST, KEPT):
            growth = 1 if part == KEPT else _ESCAPED_BYTES
            room += growth * (spans[row, part, 1] - spans[row, part, 0])
    return room


@borrowing
def _write_edges(
    out: Bytes,
    ends: Numbers,
    text: Bytes,
    spans: Numbers,
    time: Numbers,
    weight: NDArray[np.float64],
    weights: Bytes,
    normalized: bool,
) -> int:
    at = next_weight = len(ends[:0])
    for row in range(len(ends)):
        at = _put_edge(out, put_all(out, at, _OPEN_EDGE), text, spans, row, time[row])
        if weight[row] != 1:
            at, next_weight = _put_numeral(out, put_all(out, at, _WEIGHT), weights, next_weight)
        if normalized:
            at = put_all(out, at, _NORMALIZED)
        at = put_span(out, at, text, spans[row, KEPT, 0], spans[row, KEPT, 1])
        ends[row] = at = put_all(out, at, _CLOSE)
    return at


@borrowing
def _write_scores(
    out: Bytes,
    ends: Numbers,
    edges: tuple[Bytes, Numbers, Numbers, NDArray[np.float64]],
    identity: tuple[int, Numbers, NDArray[np.uint64], NDArray[np.uint64]],
    numerals: tuple[Bytes, Bytes, Bytes],
    flags: Bytes,
) -> int:
    text, spans, time, weight = edges
    partition, sequence, src, dst = identity
    weights, scores, surprises = numerals
    at = next_weight = next_score = next_surprise = len(ends[:0])
    for row in range(len(ends)):
        at = put(out, _put_whole(out, put_all(out, at, _OPEN_SCORE), partition), MINUS)
        at = put(out, _put_whole(out, at, sequence[row]), MINUS)
        digest = np.int64(mix(mix(src[row] + np.uint64(time[row])) ^ dst[row]))
        for shift in range(28, -1, -4):
            at = put(out, at, HEX_DIGITS[digest >> shift & 15])
        at = _put_edge(out, put_all(out, at, _SRC), text, spans, row, time[row])
        at = put_all(out, at, _WEIGHT)
        if weight[row] == 1:
            at = put(out, at, ZERO + 1)
        else:
            at, next_weight = _put_numeral(out, at, weights, next_weight)
        at, next_score = _put_numeral(out, put_all(out, at, _SCORE), scores, next_score)
        at, next_surprise = _put_numeral(out, put_all(out, at, _SURPRISE), surprises, next_surprise)
        at = _put_whole(out, put_all(out, at, _PARTITION), partition)
        at = put_all(out, at, _LATE) if flags[row] & LATE else put_all(out, at, _ON_TIME)
        if flags[row] & EARLY:
            at = put_all(out, at, _EARLY)
        at = put_span(out, at, text, spans[row, KEPT, 0], spans[row, KEPT, 1])
        ends[row] = at = put_all(out, at, _CLOSE)
    return at


@borrowing
def _put_edge(out: Bytes, at: int, text: Bytes, spans: Numbers, row: int, time: int) -> int:
    at = _put_name(out, at, text, spans[row, SRC, 0], spans[row, SRC, 1])
    at = _put_name(out, put_all(out, at, _DST), text, spans[row, DST, 0], spans[row, DST, 1])
    at = _put_whole(out, put_all(out, at, _TS), time // SECOND)
    if time % SECOND:
        # The leading 1 keeps the fraction's zeros, and the point then takes its place.
        end = _put_whole(out, at, SECOND + time % SECOND)
        put(out, at, DOT)
        while peek(out, end - 1) == ZERO:
            end -= 1
        return end
    return at


@borrowing
def _put_name(out: Bytes, at: int, text: Bytes, start: int, end: int) -> int:
    for index in range(start, end):
        byte = peek(text, index)
        if byte < SPACE:
            at = put(out, put_all(out, at, _CONTROL), HEX_DIGITS[byte >> 4])
            byte = HEX_DIGITS[byte & 15]
        elif byte == QUOTE or byte == BACKSLASH:  # noqa: SIM109
            at = put(out, at, BACKSLASH)
        at = put(out, at, byte)
    return at


@borrowing
def _put_whole(out: Bytes, at: int, number: int) -> int:
    rest, ten = np.uint64(number), np.uint64(10)
    end, power = at + 1, ten
    while rest >= power and end - at < 19:
        end += 1
        power *= ten
    for place in range(end - 1, at - 1, -1):
        out[np.uint64(place)] = np.uint64(ZERO) + rest % ten
        rest //= ten
    return end


@borrowing
def _put_numeral(out: Bytes, at: int, numerals: Bytes, mark: int) -> tuple[int, int]:
    """Copies the element after the comma or bracket at `mark`; also returns the next mark."""
    while True:
        mark += 1
        byte = peek(numerals, mark)
        if byte == COMMA or byte == _CLOSE_BRACKET:  # noqa: SIM109
            return at, mark
        at = put(out, at, byte)

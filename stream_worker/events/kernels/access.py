"""Bytes of a buffer, without the test for a negative index that numba adds to each subscript."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stream_worker.sketch.compile import borrowing

Bytes: TypeAlias = NDArray[np.uint8]
Numbers: TypeAlias = NDArray[np.int64]

TAB, NEWLINE, RETURN, SPACE, QUOTE, BACKSLASH = b'\t\n\r "\\'
PLUS, COMMA, MINUS, DOT, ZERO, COLON = b"+,-.0:"
TILDE = ord("~")
UNSURE = -1
"""In place of a position or a value: the plain reader must decide."""
HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def constant(text: bytes) -> Bytes:
    return np.frombuffer(text, np.uint8)


def byte_table(classes: dict[bytes, int], default: int = 0) -> Bytes:
    """A class for each of the 256 bytes."""
    table = np.full(256, default, np.uint8)
    for members, value in classes.items():
        table[list(members)] = value
    return table


@borrowing
def peek(data: Bytes, at: int) -> int:
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@borrowing
def is_digit(byte: int) -> bool:
    return bool(np.uint64(byte - ZERO) < np.uint64(10))


@borrowing
def put(out: Bytes, at: int, byte: int) -> int:
    """Like every writer here, returns the place after what it wrote."""
    out[np.uint64(at)] = byte
    return at + 1


@borrowing
def put_span(out: Bytes, at: int, data: Bytes, start: int, end: int) -> int:
    for offset in range(end - start):
        out[np.uint64(at + offset)] = data[np.uint64(start + offset)]
    return at + end - start


@borrowing
def put_all(out: Bytes, at: int, text: Bytes) -> int:
    return put_span(out, at, text, 0, len(text))


@borrowing
def absorb(digest: int, byte: int) -> int:
    """A step of FNV-1a."""
    return (digest ^ byte) * 0x100000001B3


@borrowing
def absorb_span(digest: int, data: Bytes, start: int, end: int) -> int:
    for at in range(start, end):
        digest = absorb(digest, peek(data, at))
    return absorb(digest, NEWLINE)

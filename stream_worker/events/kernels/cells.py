"""Cuts a line into cells: rows of (start, end, kind), in the order of the plain reader's values.

Every line ends in a newline, and no loop here goes past one.
"""

import numpy as np

from stream_worker.events.kernels.access import (
    NEWLINE,
    QUOTE,
    RETURN,
    SPACE,
    UNSURE,
    Bytes,
    Numbers,
    byte_table,
    peek,
)
from stream_worker.sketch.compile import borrowing

MAX_CELLS = 512
TEXT, NUMBER, BOOLEAN, NULL, OTHER = range(5)
"""TEXT is ASCII that stands for itself. OTHER is left to the plain reader if it is needed."""

_ORDINARY = byte_table({bytes(range(SPACE, 127)): 1, b'"': 0})


@borrowing
def set_cell(cells: Numbers, index: int, start: int, end: int, kind: int) -> int:
    place = np.uint64(index)
    cells[place, 0], cells[place, 1], cells[place, 2] = start, end, kind
    return index + 1


@borrowing
def get_cell(cells: Numbers, index: int) -> tuple[int, int, int]:
    place = np.uint64(index)
    return cells[place, 0], cells[place, 1], cells[place, 2]


@borrowing
def line_end(data: Bytes, at: int) -> int:
    """The newline, if the line ends at `at`."""
    while peek(data, at) == RETURN:
        at += 1
    return at if peek(data, at) == NEWLINE else UNSURE


@borrowing
def split_row(
    data: Bytes, at: int, delimiter: int, quoted: bool, cells: Numbers
) -> tuple[int, int]:
    """The end of the line and the number of cells."""
    count = 0
    while count < MAX_CELLS:
        in_quotes = quoted and peek(data, at) == QUOTE and delimiter != SPACE
        at += in_quotes
        while peek(data, at) == SPACE:
            at += 1
        start, stop = at, QUOTE if in_quotes else delimiter
        while _ORDINARY[np.uint64(peek(data, at))] and peek(data, at) != stop:
            at += 1
        end = at
        while end > start and peek(data, end - 1) == SPACE:
            end -= 1
        if in_quotes:
            if peek(data, at) != QUOTE:
                break
            at += 1
        if end > start or delimiter != SPACE:
            count = set_cell(cells, count, start, end, TEXT)
        if peek(data, at) != delimiter:
            return line_end(data, at), count
        at += 1
    return UNSURE, count

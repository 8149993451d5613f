"""Text for a person at a terminal."""

import sys
from collections.abc import Sequence

from stream_worker.errors import SettingsError


def printable(text: str) -> str:
    r"""Users' text with control characters spelt out, so that it cannot drive the terminal.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)


def table(rows: Sequence[Sequence[object]]) -> str:
    """
    >>> print(table([("name", "edges"), ("a", 12345)]))
    name  edges
    a     12345
    """
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def status_of(error: Exception) -> int:
    return 2 if isinstance(error, SettingsError) else 1


def fail(error: Exception) -> int:
    """Prints the error, and returns the exit status."""
    print("stream-worker:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
    return status_of(error)

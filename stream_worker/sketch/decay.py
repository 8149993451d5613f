"""Forgetting, with the same result on every CPU."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.jit.compile import inline, piece

TINY = 1e-100
"""Smaller counts become zero, so that neither they nor their squares are slow subnormals."""


@piece
def elapsed(earlier: int, later: int) -> np.uint64:
    """Unsigned, since two ticks can be further apart than an int64 holds."""
    return np.uint64(later) - np.uint64(earlier)


@piece
def power(base: float, exponent: np.uint64) -> float:
    """By squaring, since the C library's `pow` rounds differently from one machine to the next."""
    result = 1.0
    while exponent:
        if exponent & np.uint64(1):
            result = faded(result, base)
        base = faded(base, base)
        exponent >>= np.uint64(1)
    return result


@piece
def faded(value: float, factor: float) -> float:
    value *= factor
    return value if value >= TINY else 0.0


@inline
def fade(values: NDArray[np.float64], factor: float) -> None:
    """Multiply a flat array by `factor`."""
    for at in range(len(values)):
        values[at] = faded(values[at], factor)

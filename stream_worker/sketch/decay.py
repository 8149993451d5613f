"""Forgetting, with the same result on every CPU."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.sketch.compile import inline, kernel

TINY = 1e-100
"""Smaller counts become zero, so that neither they nor their squares are slow subnormals."""


@kernel
def power(base: float, exponent: int) -> float:
    """By squaring, since the C library's `pow` rounds differently from one machine to the next."""
    result = 1.0
    while exponent > 0:
        if exponent & 1:
            result = faded(result, base)
        base = faded(base, base)
        exponent >>= 1
    return result


@inline
def faded(value: float, factor: float) -> float:
    value *= factor
    return value if value >= TINY else 0.0


@kernel
def fade(values: NDArray[np.float64], factor: float) -> None:
    """Multiply a flat array by `factor`."""
    for at in range(len(values)):
        values[at] = faded(values[at], factor)

"""Compiles kernels with numba, once."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL.

    There is no fast-math: a partition that moves to another CPU must keep its scores.
    """
    return _compile(function)


def inline(function: Function) -> Function:
    """A small piece of a kernel, which the compiler copies into its callers."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found nowhere to write
        return cast(Function, numba.njit(**options)(function))

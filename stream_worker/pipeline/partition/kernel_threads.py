"""Threads on which kernels run, without the GIL, while the caller reads and writes records."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


class KernelThread:
    """Runs calls in the order in which they were started."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._renew()
        if hasattr(os, "register_at_fork"):  # a forked child has the executor, but not its thread
            os.register_at_fork(after_in_child=self._renew)

    def start(self, call: Callable[[], Result]) -> Future[Result]:
        return self._executor.submit(call)

    def _renew(self) -> None:
        self._executor = ThreadPoolExecutor(1, self._name)


def at_once(call: Callable[[], Result]) -> Future[Result]:
    """In place of `KernelThread.start`, for a call that is quicker than the handover."""
    future: Future[Result] = Future()
    future.set_result(call())
    return future


BASELINES, DETECTOR = KernelThread("baselines"), KernelThread("detector")

"""Keeps processes that share a kernel cache from compiling the same kernel at the same time."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

LONGEST_WAIT_SECONDS = 60.0
"""Several times what the largest kernel takes. Its holder may have been paused."""
_POLL_SECONDS = 0.02


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Waits while another process holds the claim, which ends if that process does.

    A claim only saves work. Where none can be had, the caller goes on without.
    """
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                folder.mkdir(exist_ok=True)
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                stack.callback(_remove, folder)
                deadline = time.monotonic() + LONGEST_WAIT_SECONDS
                while not _lock(descriptor) and time.monotonic() < deadline:
                    time.sleep(_POLL_SECONDS)
        yield


def _lock(descriptor: int) -> bool:
    import fcntl  # Windows has none

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _remove(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()

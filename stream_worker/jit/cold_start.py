"""Lets other processes fill the kernel cache while a machine's first command compiles."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence

HELPERS = 2


class ColdStart:
    """Starts its helpers once, and only if the first kernel that is needed is not cached.

    The processes share nothing but the cache. If a helper fails, or is slower, the command compiles
    what it needs by itself.
    """

    def __init__(self) -> None:
        self._commands: list[list[str]] = []
        self._processes: list[subprocess.Popen[bytes]] = []

    @contextlib.contextmanager
    def helped_by(self, module: str, *runs: Sequence[str]) -> Iterator[None]:
        """`module` is run once with each of these arguments, and stopped on the way out."""
        # -P keeps the working directory off the path, so that nothing in it is run.
        self._commands = [[sys.executable, "-P", "-m", module, *it] for it in runs]
        try:
            yield
        finally:
            processes, self._commands, self._processes = self._processes, [], []
            for process in processes:
                process.kill()
                process.wait()

    def looked_up(self, will_be_saved: bool) -> None:
        """Called for each kernel. `will_be_saved` means it is missing, and a cache is writable."""
        commands, self._commands = self._commands, []
        for command in commands if will_be_saved and usable_cpus() > 1 else ():
            with contextlib.suppress(OSError):
                quiet = subprocess.DEVNULL
                process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                self._processes.append(process)
                threading.Thread(target=process.wait, daemon=True).start()  # reaps it


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


COLD_START = ColdStart()

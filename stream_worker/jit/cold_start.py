"""Lets other processes fill the kernel cache while a machine's first command compiles."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from stream_worker.jit.claims import claimed

_POLL_SECONDS = 0.05


class ColdStart:
    """Starts its helpers once, and only if the first kernel that is needed is not cached.

    The processes share nothing but the cache. If a helper fails, the command compiles what it
    needs by itself.
    """

    def __init__(self) -> None:
        self._commands: list[list[str]] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        self._only_helpers, self._stack = False, contextlib.ExitStack()

    @contextlib.contextmanager
    def helped_by(
        self, module: str, *runs: Sequence[str], only_helpers: bool = False
    ) -> Iterator[None]:
        """`module` is run once with each of these arguments, and stopped on the way out.

        With `only_helpers` this process waits for them, since what compiling takes in memory is
        never given back. Of several such processes, one has helpers and the others wait for it.
        """
        if self._processes:
            yield
            return
        # -P keeps the working directory off the path, so that nothing in it is run.
        self._commands = [[sys.executable, "-P", "-m", module, *it] for it in runs]
        self._only_helpers = only_helpers
        try:
            yield
        finally:
            processes, self._commands, self._processes = self._processes, [], []
            for process in processes:
                process.kill()
                process.wait()
            self._stack.close()

    def found_nothing_to_do(self) -> None:
        """A kernel is cached, or no cache is writable."""
        self._commands = []

    def missed(self, cache: Path, is_cached: Callable[[], object]) -> None:
        """A kernel is missing from this writable cache."""
        commands, self._commands = self._commands, []
        if commands and usable_cpus() > 1:
            if self._only_helpers:
                self._stack.enter_context(claimed(cache / "helpers-claim"))
            if not is_cached():
                self._start(commands)
        while self._only_helpers and self._is_being_helped and not is_cached():
            time.sleep(_POLL_SECONDS)

    @property
    def _is_being_helped(self) -> bool:
        return any(it.returncode is None for it in self._processes)

    def _start(self, commands: list[list[str]]) -> None:
        for command in commands:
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

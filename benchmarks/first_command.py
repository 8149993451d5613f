"""What compiling the kernels adds to the first command on a machine."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import Blocks, table
from stream_worker.evaluation.traffic.office import office
from stream_worker.evaluation.traffic.writing import zeek_lines

_FEW_LINES = 2000


def measure(earlier: str | None) -> Blocks:
    """`earlier` is a Python that has another release installed."""
    pythons = {"This release": sys.executable} | ({"The earlier one": earlier} if earlier else {})
    lines = b"".join(zeek_lines(office(desks=20, days=1, servers=False))).splitlines(True)
    rows = []
    for count in (_FEW_LINES, len(lines)):
        log = b"".join(lines[:count])
        seconds = {name: _first_and_second(python, log) for name, python in pythons.items()}
        ours = seconds["This release"][0]
        rows += [
            [name, f"{count:,}", f"{first:.1f} s", f"{second:.1f} s", f"{first / ours:.2f}x"]
            for name, (first, second) in seconds.items()
        ]
    titles = ["", "Lines", "First run", "Second run", "First against ours"]
    yield "first-command", table(titles, rows)


def _first_and_second(python: str, log: bytes) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        # Every place that kernels are looked for is empty, and so is the working directory.
        empty = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"), folder)
        Path(folder, "conn.log").write_bytes(log)
        command = [python, "-m", "stream_worker", "score", "conn.log", "--emit", "alerts"]
        for _ in range(2):
            began = time.monotonic()
            done = subprocess.run(command, capture_output=True, cwd=folder, env=os.environ | empty)
            if done.returncode:
                raise SystemExit(f"{python} failed:\n{done.stderr.decode()}")
            seconds.append(time.monotonic() - began)
    return seconds

"""Other processes help with the first compilation, and only with that."""

import os
import subprocess
import sys
import time

import pytest

from stream_worker.jit import cold_start
from stream_worker.jit.cold_start import ColdStart

SLEEPER = """
import os, pathlib, sys, time
pathlib.Path(sys.argv[1], str(os.getpid())).touch()
time.sleep(600)
"""


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The processes that were started."""
    (tmp_path / "sleeper.py").write_text(SLEEPER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(cold_start, "usable_cpus", lambda: 2)
    processes, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    return processes


def test_an_empty_cache_starts_each_helper_once_and_they_end_with_the_command(started, tmp_path):
    cold = ColdStart()
    with cold.helped_by("sleeper", *[[str(tmp_path)]] * 2):
        cold.looked_up(will_be_saved=True)
        cold.looked_up(will_be_saved=True)
        assert len(started) == 2
        while not all((tmp_path / str(it.pid)).exists() for it in started):
            assert all(it.returncode is None for it in started)
            time.sleep(0.01)
    for process in started:
        with pytest.raises(ProcessLookupError):
            os.kill(process.pid, 0)


def test_a_filled_or_unwritable_cache_starts_none_even_if_a_later_kernel_is_missing(started):
    cold = ColdStart()
    with cold.helped_by("sleeper", []):
        cold.looked_up(will_be_saved=False)
        cold.looked_up(will_be_saved=True)
    assert not started


def test_one_cpu_starts_none(started, monkeypatch):
    monkeypatch.setattr(cold_start, "usable_cpus", lambda: 1)
    cold = ColdStart()
    with cold.helped_by("sleeper", []):
        cold.looked_up(will_be_saved=True)
    assert not started


@pytest.mark.parametrize("share", range(cold_start.HELPERS))
def test_the_program_that_compiles_ahead_runs(share):
    """Its output is thrown away in use, so a fault in it would only show as a slower start."""
    module = "stream_worker.pipeline.precompile"
    done = subprocess.run(
        [sys.executable, "-m", module, str(share), "anoedge-g", "sweep"], capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")

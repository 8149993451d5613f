import json

import pytest

from stream_worker.settings.detection import MAX_BUCKETS
from stream_worker.settings.sources import SPECS
from tests.containers.locked_down import finish, locked_down

# numba lists in this file each compiler pass that it runs, whether or not the result is cached.
TRACED = """
traced() {
    NUMBA_CHROME_TRACE=/tmp/trace stream-worker "$@" > /dev/null
    python3 -c 'import json; print(json.dumps(sorted(
        {it["args"]["qualname"] for it in json.load(open("/tmp/trace"))})))'
    rm /tmp/trace
}
stream-worker demo --print-traffic once > /tmp/log
"""


@pytest.fixture
def shell(worker_image):
    def run(script):
        container = locked_down(worker_image, ["-ec", script], entrypoint="sh", network_mode="none")
        with container.with_tmpfs_mount("/tmp", "mode=1777"):
            return finish(container).splitlines()

    return run


def choices(setting):
    with pytest.raises(ValueError, match="one of") as refusal:
        SPECS[setting].parse("")
    return str(refusal.value).partition("one of ")[2].split(", ")


def test_image_runs_as_a_user_who_cannot_change_its_code(shell):
    user, *owned = shell("id -u; find /opt/venv /usr/local/bin ! -type l ! -user 0")
    assert (user, owned) == ("10001", [])


@pytest.mark.parametrize("cpu", ["", "generic"], ids=["this CPU", "a CPU without AVX2"])
def test_no_detector_compiles_anything(shell, cpu):
    commands = [
        f"traced score /tmp/log --partitions 3 --emit {emit} --{flag} {name} --buckets 48"
        for emit, flag in (("edges", "edge-detector"), ("alerts", "graph-detector"))
        for name in choices(flag.replace("-", "_"))
    ]
    commands += [f"head -9 /tmp/log | traced score - --buckets {MAX_BUCKETS}"]
    commands += ["traced demo", "traced evaluate /tmp/log"]  # demo runs the worker's own loop
    compiled = shell("\n".join([f"export NUMBA_CPU_NAME={cpu}", TRACED, *commands]))
    assert dict(zip(commands, map(json.loads, compiled), strict=True)) == {
        it: [] for it in commands
    }


def test_a_compilation_would_be_noticed(shell):
    script = (
        "NUMBA_CHROME_TRACE=/tmp/trace /opt/venv/bin/python -c "
        "'import numba; numba.njit(lambda: 1)()'; cat /tmp/trace"
    )
    assert "<lambda>" in {it["args"]["qualname"] for it in json.loads(shell(script)[0])}


def test_both_sets_of_kernels_give_the_same_scores(shell):
    own, generic = shell(
        "stream-worker demo --print-traffic once > /tmp/log\n"
        "for cpu in '' generic; do\n"
        "    NUMBA_CPU_NAME=$cpu stream-worker score /tmp/log > /tmp/scores; cksum < /tmp/scores\n"
        "done"
    )
    assert own == generic
    assert int(own.split()[1]) > 1_000_000

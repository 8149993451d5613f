"""Exactly once whatever becomes of the state folder."""

import itertools
import json
import random
import shutil
import subprocess

import pytest

from tests.commands import stream_worker
from tests.worker.deployment import Deployment, wait_until

STATIC = ("--instance-id", "one")


def checkpoint_files(folder):
    """Without those that were truncated to nothing before, and cannot be damaged further."""
    files = sorted(folder.rglob("*.checkpoint"))
    assert files
    return [it for it in files if it.stat().st_size]


def truncate(folder, chance):
    for file in checkpoint_files(folder):
        file.write_bytes(file.read_bytes()[: chance.randrange(file.stat().st_size)])


def flip_a_bit(folder, chance):
    for file in checkpoint_files(folder):
        data = bytearray(file.read_bytes())
        data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        file.write_bytes(data)


def on_own_mount(folder, options):
    """A wrapper under which `folder` is a small or read-only disk, which binds root too."""
    folder.mkdir(exist_ok=True)
    mount = f'mount -t tmpfs -o {options} tmpfs "$0" && exec "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, folder]


def test_deleted_truncated_and_bit_flipped_state_is_recovered_from_the_topic(deployment):
    chance, folder = random.Random(1), deployment.folder / "a"
    listing = ("checkpoints", "--json", "--state-dir", folder, *deployment.flags)
    deployment.feed()
    for damage in (truncate, flip_a_bit, lambda *_: shutil.rmtree(folder)):
        worker = deployment.start(*STATIC)
        wait_until(lambda it=worker: it.metric("commit_seconds_count") > 15, deployment.logs)
        worker.kill()
        damage(folder, chance)
    assert "damaged checkpoint" in deployment.workers[1].log
    assert "from a checkpoint" in deployment.finish(*STATIC)
    deployment.assert_exact()

    sound = json.loads(stream_worker(*listing).stdout)
    assert {it["partition"] for it in sound} == {0, 1, 2, 3}
    assert any(it["place"].startswith(str(folder)) for it in sound)
    assert any("-checkpoints[" in it["place"] for it in sound)
    flip_a_bit(folder, chance)
    assert "damaged" in stream_worker(*listing, status=1).stdout


def test_full_or_read_only_disk_is_reported_and_work_goes_on(deployment):
    folder = deployment.folder / "a"
    if (
        not shutil.which("unshare")
        or subprocess.run([*on_own_mount(folder, "ro"), "true"]).returncode
    ):
        pytest.skip("this needs mount namespaces")
    deployment.feed()
    for options, cause in (("size=8k", "No space left"), ("ro", "Read-only")):
        worker = deployment.start(*STATIC, wrapper=on_own_mount(folder, options))
        worker.wait_for_log(f"cannot write checkpoints.*{cause}")
        deployment.wait_for_progress()
        assert worker.metric("checkpoint_errors_total") > 0
        worker.kill()
    deployment.finish(*STATIC)
    deployment.assert_exact()


def test_scores_are_rebuilt_from_an_older_checkpoint_or_the_log(deployment):
    """With the scorers' checkpoints gone from the topic, and some from the disk."""
    deployment.feed()
    worker = deployment.start()
    folder = deployment.folder / "a" / deployment.group
    own = [folder / f"{deployment.prefix}edges-{it}" for it in range(2)]
    wait_until(lambda: len(list(own[0].glob("*.checkpoint"))) == 3, deployment.logs)
    worker.stop()
    topic = f"{deployment.prefix}{deployment.group}-checkpoints"
    deployment.admin.delete_topics([topic])[topic].result()
    checkpoint_files(own[0])[-1].write_bytes(b"")
    shutil.rmtree(own[1])
    log = deployment.finish()
    assert "edges[0]: passing over the damaged checkpoint" in log
    assert "from its first record" in log
    deployment.assert_exact()


def test_many_partitions_are_recovered_from_the_topic_alone(brokers, tmp_path, connections):
    with Deployment(brokers, tmp_path, partitions=40) as deployment:  # more than are read at once
        for state in "ab":
            deployment.send(itertools.islice(connections, 3000))
            log = deployment.backfill(state=state)
        assert log.count("from a checkpoint") > 32
        deployment.assert_edge_scores_exact()

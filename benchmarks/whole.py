"""Whole programs on DARPA: `score` against the authors', memory, and Kafka against the file."""

import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import orjson
from confluent_kafka import Consumer, TopicPartition

from benchmarks.rig import COMMAND, Rig, new_group, peak_megabytes
from benchmarks.throughput import head


def report_score(data: Path, folder: Path, repeats: int, authors: list[float]) -> None:
    """`authors` are the wall times of their whole program, in the same run."""
    command = [*COMMAND, "score", str(data), "--time-field", "paper_ts"]
    ours = statistics.median(_run(command, folder / "out")[0] for _ in range(repeats))
    print(f"`score` reads the gzipped CSV and writes JSON Lines to a file in {ours:.1f} s.")
    if authors:
        theirs = statistics.median(authors)
        print(f"The authors' program takes {theirs:.1f} s: {theirs / ours:.1f}x (target 3x).")


def report_end_to_end(rig: Rig, data: Path) -> None:
    out, whole = rig.folder / "out", rig.load(data)
    tenth_file = head(data, whole.edges // 10, rig.folder)
    print("| Peak MB | A tenth of DARPA | All of it |\n|---|--:|--:|")
    for emit in ("edges", "alerts"):
        peaks = (
            _run([*COMMAND, "score", str(it), "--emit", emit], out) for it in (tenth_file, data)
        )
        print(f"| `score --emit {emit}` | {' | '.join(f'{peak:.0f}' for _, peak in peaks)} |")
    commands = [
        rig.worker_command(it, new_group(), "--backfill") for it in (rig.load(tenth_file), whole)
    ]
    print(f"| `run --backfill` | {' | '.join(f'{_run(it, out)[1]:.0f}' for it in commands)} |")

    group = new_group()
    _run(rig.worker_command(whole, group, "--backfill", "--processes", "2"), out)
    print(
        "\n| Through Kafka, 4 partitions, 2 processes | Records | Equal to `score` |\n|---|--:|---|"
    )
    for emit, topic in (("edges", "edge-scores"), ("graphs", "graph-scores"), ("alerts", "alerts")):
        _run([*COMMAND, "score", str(data), "--partitions", "4", "--emit", emit], out)
        written = sorted(_values(rig, f"{group}-{topic}"))
        print(
            f"| {topic} | {len(written):,} | {written == sorted(out.read_bytes().splitlines())} |"
        )
    _run([*COMMAND, "score", str(data), "--emit", "graphs"], out)
    one, four = (
        {it["id"]: it["score"] for it in map(orjson.loads, lines)}
        for lines in (out.read_bytes().splitlines(), _values(rig, f"{group}-graph-scores"))
    )
    worst = max(abs(four.get(it, 0) / one.get(it, 1e-9) - 1) for it in one.keys() | four.keys())
    print(f"\nGraph scores differ from one partition's by at most {worst:g}, relatively.")
    rig.delete("in-")
    rig.delete("bench-")


def _run(command: list[str], output: Path) -> tuple[float, float]:
    """Seconds and peak megabytes. A child's rusage would include this process's own peak."""
    with open(output, "wb") as out:
        began, peak = time.monotonic(), 0.0
        with subprocess.Popen(command, stdout=out, stderr=subprocess.PIPE) as process:
            while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                peak = max(peak, peak_megabytes(process.pid))
                time.sleep(0.01)
            if process.wait():
                raise SystemExit(process.communicate()[1].decode())
    return time.monotonic() - began, peak


def _values(rig: Rig, topic: str) -> Iterator[bytes]:
    partitions = set(rig.admin.list_topics(topic, 30).topics[topic].partitions)
    config = {"group.id": "compare", "enable.partition.eof": True, "fetch.queue.backoff.ms": 5}
    with closing(Consumer({"bootstrap.servers": rig.brokers, **config})) as consumer:
        consumer.assign([TopicPartition(topic, it, 0) for it in partitions])
        while partitions:
            for message in consumer.consume(10_000, 0.1):
                if message.error():
                    partitions.discard(message.partition())
                else:
                    yield message.value() or b""

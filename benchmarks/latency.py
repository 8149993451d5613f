"""From produce to committed score at half load, and from a warm start to the first score."""

import itertools
import multiprocessing
import statistics
import subprocess
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import orjson
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from benchmarks.rig import Input, Rig, new_group
from benchmarks.throughput import head
from stream_worker.settings.kafka import Running

SECONDS = 30
_EDGES = 1_000_000
_SAMPLE = 50


def report(rig: Rig, data: Path, repeats: int) -> None:
    path = head(data, _EDGES, rig.folder)
    full = rig.worker(rig.load(path)).rate
    source, group = rig.load(head(data, 0, rig.folder)), new_group()
    command = rig.worker_command(source, group)
    config = {"bootstrap.servers": rig.brokers, "group.id": "latency", "fetch.wait.max.ms": 20}
    subprocess.run([*command, "--backfill"], check=True)
    with closing(Consumer(config | {"fetch.queue.backoff.ms": 5})) as consumer:
        scores = [TopicPartition(f"{group}-edge-scores", it, OFFSET_END) for it in range(4)]
        consumer.assign(scores)
        consumer.poll(1)
        starts = [_first_score(rig, command, source, consumer) for _ in range(repeats)]
        with subprocess.Popen(command) as worker:
            time.sleep(2 * max(starts))
            arguments = (rig.brokers, source.topic, path, full / 2)
            producer = multiprocessing.get_context("spawn").Process(target=_produce, args=arguments)
            producer.start()
            delays, count = _delays(consumer)
            producer.join()
            worker.terminate()
    p50, p99 = np.percentile(delays, [50, 99]) * 1000
    print("| Measure | |\n|---|--:|")
    print(f"| Load, of a full {full:,.0f} | {count / SECONDS:,.0f} edges a second |")
    print(f"| Produce to committed score, p50 | {p50:.0f} ms |")
    print(f"| p99 | {p99:.0f} ms, {p99 * 1000 / Running.commit_interval:.2f} commit intervals |")
    print(f"| Warm start to first committed score | {statistics.median(starts):.1f} s |")
    rig.delete("in-")
    rig.delete(group)


def _first_score(rig: Rig, command: list[str], source: Input, consumer: Consumer) -> float:
    producer = Producer({"bootstrap.servers": rig.brokers})
    producer.produce(source.topic, b'{"src":"a","dst":"b","ts":%f}' % time.time(), b"a")
    producer.flush()
    began = time.monotonic()
    with subprocess.Popen(command) as worker:
        message = consumer.poll(120)
        seconds = time.monotonic() - began
        worker.terminate()
    if message is None:
        raise SystemExit("No score came.")
    return seconds


def _produce(brokers: str, topic: str, path: Path, rate: float) -> None:
    """DARPA's pairs, each stamped with the moment at which it was due to be sent."""
    rows = (line.split(b",") for line in path.read_bytes().splitlines()[1:])
    edges = itertools.cycle([(s, b'{"src":"%s","dst":"%s","ts":' % (s, d)) for s, d, *_ in rows])
    quick = {"partitioner": "murmur2_random", "compression.type": "lz4", "linger.ms": 5}
    producer = Producer({"bootstrap.servers": brokers, "queue.buffering.max.messages": 0, **quick})
    began = time.time()
    for step in range(SECONDS * 100):
        due = began + step / 100
        time.sleep(max(0.0, due - time.time()))
        ending = b"%f}" % due
        for key, beginning in itertools.islice(edges, round(rate / 100)):
            producer.produce(topic, beginning + ending, key)
        producer.poll(0)
    producer.flush()


def _delays(consumer: Consumer) -> tuple[list[float], int]:
    delays, count, heard_at = [], 0, time.time() + 30
    while time.time() < heard_at + 3:
        if messages := consumer.consume(2000, 0.005):
            heard_at, count = time.time(), count + len(messages)
            delays += [heard_at - orjson.loads(it.value())["ts"] for it in messages[::_SAMPLE]]
    return delays, count

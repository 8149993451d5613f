"""Offsets: those that a partition's log spans, and those that a group has committed."""

from collections.abc import Iterable
from typing import NamedTuple

from confluent_kafka import (
    Consumer,
    KafkaError,
    KafkaException,
    TopicPartition,
)

from stream_worker.kafka.cluster import REQUEST_SECONDS, Cluster, Topic


class LogRange(NamedTuple):
    start: int
    """The oldest offset that retention has left."""
    end: int
    """The offset that the next record will get."""


def log_ranges(cluster: Cluster, topic: str, partitions: Iterable[int]) -> list[LogRange]:
    if not (wanted := list(partitions)):
        return []
    return list(map(LogRange, cluster.starts(topic, wanted), cluster.ends(topic, wanted)))


def settled_commits(
    consumer: Consumer, topic: str, partitions: Iterable[int], timeout_seconds: float
) -> list[TopicPartition]:
    """Waits while an open transaction holds offsets of these partitions, so that the answer is
    final for whoever owns them."""
    wanted = [TopicPartition(topic, it) for it in partitions]
    return _checked(consumer.committed(wanted, timeout_seconds)) if wanted else []


def last_commits(
    cluster: Cluster, group: str, topic: Topic, timeout_seconds: float = REQUEST_SECONDS
) -> list[TopicPartition]:
    """Of every partition, in order, without waiting for open transactions. A topic that does not
    exist has no id, and no commits."""
    wanted = [TopicPartition(topic.name, it) for it in range(topic.partitions)]
    if not topic.id:
        return wanted
    commits = _checked(cluster.committed(group, wanted, timeout_seconds))
    return sorted(commits, key=lambda it: it.partition)


def _checked(commits: list[TopicPartition]) -> list[TopicPartition]:
    """A partition that is yet to be created has no commit, and that is no error."""
    for commit in commits:
        if commit.error and commit.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise KafkaException(commit.error)
    return commits

"""Questions to a group's coordinator, from outside the group."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from stream_worker.kafka.cluster import REQUEST_SECONDS, Cluster

_DELAYS = (
    KafkaError._TIMED_OUT,
    KafkaError._WAIT_COORD,
    KafkaError.UNSTABLE_OFFSET_COMMIT,
    KafkaError.NOT_COORDINATOR,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
)


Answer = TypeVar("Answer")


def from_coordinator(ask: Callable[[], Answer]) -> Answer:
    """A coordinator takes a moment to load: on a new cluster, at the first such question."""
    deadline = time.monotonic() + REQUEST_SECONDS
    while True:
        try:
            return ask()
        except KafkaException as error:
            if error.args[0].code() not in _DELAYS or time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def describe_group(cluster: Cluster, name: str) -> Any:
    """With a client for each attempt, since one that has lost its coordinator never recovers."""

    def ask() -> Any:
        admin = cluster.new_admin()
        options = {"include_authorized_operations": True, "request_timeout": REQUEST_SECONDS}
        return admin.describe_consumer_groups([name], **options)[name].result()

    return from_coordinator(ask)


def may_hold(cluster: Cluster, group: str, topics: set[str]) -> bool:
    """Whether a member holds partitions of these topics. A rebalance hides who holds what."""
    described = describe_group(cluster, group)
    held = {it.topic for member in described.members for it in member.assignment.topic_partitions}
    return described.state.name != "STABLE" or bool(held & topics)

"""Notices a partition that has records waiting and gives none."""

import time
from collections.abc import Mapping

from confluent_kafka import KafkaException

from stream_worker.kafka.cluster import Cluster

LOOK_SECONDS = 5.0
_ASKING_SECONDS = 1.0


class StallWatch:
    """After a broker is lost, librdkafka can stop fetching one partition and report no error.

    Only another client can tell that from a quiet partition, so this asks the admin client.
    """

    def __init__(self, cluster: Cluster, topic: str) -> None:
        self._cluster, self._topic = cluster, topic
        self._next_look = time.monotonic() + LOOK_SECONDS
        self._positions: dict[int, int] = {}
        self._behind: set[int] = set()
        """Those that had records waiting at the last look."""

    def stalled(self, positions: Mapping[int, int]) -> list[int]:
        """Call it when the client has no more to give, so that no partition is merely in line."""
        if time.monotonic() < self._next_look:
            return []
        unmoved = [it for it, offset in positions.items() if self._positions.get(it) == offset]
        stalled = sorted(self._behind.intersection(unmoved))
        self._positions = dict(positions)
        self._behind = self._with_records(unmoved) if unmoved and not stalled else set()
        self._next_look = time.monotonic() + LOOK_SECONDS
        return stalled

    def forget(self, partition: int) -> None:
        self._positions.pop(partition, None)

    def _with_records(self, partitions: list[int]) -> set[int]:
        try:
            ends = self._cluster.ends(self._topic, partitions, True, _ASKING_SECONDS)
        except KafkaException:  # a partition without a leader is no fault of the client
            return set()
        return {it for it, end in zip(partitions, ends, strict=True) if end > self._positions[it]}

"""Reads chosen partitions of one topic from chosen offsets, outside the group."""

import logging
from itertools import groupby
from typing import NamedTuple

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from stream_worker.errors import StateError
from stream_worker.kafka.cluster import Cluster
from stream_worker.kafka.failures import is_permanent
from stream_worker.kafka.stall_watch import StallWatch

log = logging.getLogger(__name__)

_MOST_RECORDS = 10_000
_MOST_BYTES = 2_000_000


class OffsetGone(StateError):
    """The fetch that raises it is lost, so the fetcher is of no further use."""


class Fetched(NamedTuple):
    partition: int
    messages: list[Message]
    values: list[bytes | None]
    position: int
    """The next offset to read. At the end of the log it is past any transaction marker."""
    at_end: bool

    def split(self, count: int) -> tuple["Fetched", "Fetched"]:
        return (
            self._replace(messages=self.messages[:count], values=self.values[:count]),
            self._replace(messages=self.messages[count:], values=self.values[count:]),
        )

    def time_of(self, index: int) -> int | None:
        """The record's Kafka timestamp, in microseconds."""
        kind, milliseconds = self.messages[index].timestamp()
        return milliseconds * 1000 if kind and milliseconds >= 0 else None


def offset_of(message: Message) -> int:
    return message.offset() or 0


class Fetcher:
    """No rebalance can interrupt a fetch, since group membership has a consumer of its own."""

    def __init__(self, cluster: Cluster, group: str, topic: str) -> None:
        self.topic = topic
        self._cluster, self._group = cluster, group
        self._consumer, self._watch = self._new_consumer(), StallWatch(cluster, topic)
        self._positions: dict[int, int] = {}
        self._records = 16

    def __contains__(self, partition: int) -> bool:
        return partition in self._positions

    @property
    def partitions(self) -> list[int]:
        return list(self._positions)

    def start(self, partition: int, offset: int) -> None:
        self._consumer.incremental_assign([TopicPartition(self.topic, partition, offset)])
        self._positions[partition] = offset

    def stop(self, partition: int) -> None:
        if self._positions.pop(partition, None) is not None:
            self._consumer.incremental_unassign([TopicPartition(self.topic, partition)])
            self._watch.forget(partition)

    def known_end(self, partition: int) -> int:
        """The end of the log as of the last fetch, or -1."""
        own = TopicPartition(self.topic, partition)
        return max(-1, self._consumer.get_watermark_offsets(own, cached=True)[1])

    def fetch(self, timeout_seconds: float, share: float = 1.0) -> list[Fetched]:
        """At most one entry for each partition. `share` shrinks the batch."""
        wanted = max(1, int(self._records * share))
        messages = self._consumer.consume(wanted, timeout_seconds)
        by_partition: dict[int, list[Message]] = {}
        for partition, run in groupby(messages, Message.partition):
            by_partition.setdefault(-1 if partition is None else partition, []).extend(run)
        fetched = [it for entry in by_partition.items() if (it := self._separate_errors(*entry))]
        sizes = [len(value) for it in fetched for value in it.values[::16] if value]
        if sizes:
            fitting = _MOST_BYTES * len(sizes) // sum(sizes)
            self._records = max(1, min(_MOST_RECORDS, fitting, 4 * self._records))
        if len(messages) < wanted and (stalled := self._watch.stalled(self._positions)):
            self._replace_consumer(stalled)
        return fetched

    def close(self) -> None:
        self._consumer.close()

    def _new_consumer(self) -> Consumer:
        rules = {"enable_partition_eof": True, "enable_auto_offset_store": False}
        return self._cluster.consumer(self._group, **rules)

    def _replace_consumer(self, stalled: list[int]) -> None:
        log.warning("%s%s: records wait but none arrive; connecting anew", self.topic, stalled)
        old, self._consumer = self._consumer, self._new_consumer()
        old.close()
        for partition, offset in list(self._positions.items()):
            self.start(partition, offset)

    def _separate_errors(self, partition: int, messages: list[Message]) -> Fetched | None:
        position, at_end = self._positions.get(partition, -1), False
        if any(map(Message.error, messages)):
            errors = list(map(Message.error, messages))
            for message, error in zip(messages, errors, strict=True):
                at_end = error is not None and error.code() == KafkaError._PARTITION_EOF
                if at_end:
                    position = max(position, offset_of(message))
                elif error:
                    self._fail(partition, error)
            messages = [it for it, error in zip(messages, errors, strict=True) if not error]
        if partition not in self._positions:
            return None
        if messages:
            position = max(position, offset_of(messages[-1]) + 1)
        self._positions[partition] = position
        return Fetched(partition, messages, list(map(Message.value, messages)), position, at_end)

    def _fail(self, partition: int, error: KafkaError) -> None:
        if error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE):
            raise OffsetGone(
                f"{self.topic}[{partition}]: offset {self._positions.get(partition)} is no longer "
                "in the log: retention deleted it, or the topic was truncated or recreated."
            )
        if error.fatal() or is_permanent(error):
            raise KafkaException(error)
        log.warning("%s[%d]: %s", self.topic, partition, self._cluster.explain(error))

"""This worker's place in the consumer group. It holds partitions and fetches none."""

import logging
from collections.abc import Callable
from typing import Any

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

from stream_worker.errors import ClusterError
from stream_worker.kafka.cluster import Cluster
from stream_worker.kafka.coordinator import describe_group
from stream_worker.kafka.failures import is_permanent, lost_place
from stream_worker.kafka.meter import Meter
from stream_worker.settings.kafka import Topics
from stream_worker.settings.sources import Settings
from stream_worker.units import MILLISECOND, SECOND, Microseconds
from stream_worker.wall_clock import WallClock

log = logging.getLogger(__name__)

_METADATA_RULES = {"topic_metadata_refresh_interval_ms": 3_000, "metadata_max_age_ms": 900_000}
"""Under the classic protocol, it is a member that notices new partitions. The client's default
is to look every five minutes."""
_REJOIN_PAUSE = SECOND
_LONGEST_JOIN = 30 * SECOND
"""Under KIP-848, a client whose coordinator dies as it joins may never join, and report nothing."""
_LONGEST_SESSION = 90 * SECOND
"""Under KIP-848 the broker sets the session timeout, by default to no more than a minute."""


def inputs_of_members(cluster: Cluster, names: Topics) -> set[str]:
    """Of those that share these internal topics, as their client ids tell."""
    prefix, members = _client_prefix(names), describe_group(cluster, names.group).members
    return {it.client_id.removeprefix(prefix) for it in members if it.client_id.startswith(prefix)}


def _client_prefix(names: Topics) -> str:
    return f"stream-worker/{names.reports}/"


class GroupMember:
    """`partitions` changes only within `poll` and `close`, and loses none before `hand_over`."""

    def __init__(
        self,
        cluster: Cluster,
        settings: Settings,
        topic: str,
        metrics: Meter,
        clock: WallClock,
        hand_over: Callable[[set[int], bool], None],
    ) -> None:
        """`hand_over(partitions, lost)` runs before partitions go. If lost, they already have."""
        running = settings.running
        rules: dict[str, Any] = {"group_protocol": running.group_protocol, **_METADATA_RULES}
        if running.group_protocol == "classic":
            milliseconds = running.session_timeout // MILLISECOND
            rules["partition_assignment_strategy"] = "cooperative-sticky"
            rules["session_timeout_ms"] = milliseconds
            rules["heartbeat_interval_ms"] = min(1000, milliseconds // 3)
        if running.instance_id:
            rules["group_instance_id"] = running.instance_id
        if "client.id" not in cluster.properties:
            rules["client_id"] = _client_prefix(settings.topics) + settings.topics.input
        self.partitions: set[int] = set()
        self.joined = False
        self._cluster, self._metrics, self._hand_over = cluster, metrics, hand_over
        self._id: str | None = None
        self._failure: Exception | None = None
        self._group, self._topic, self._rules = settings.topics.group, topic, rules
        self._clock, self._patience = clock, max(_LONGEST_SESSION, 2 * running.session_timeout)
        self._refused_since: Microseconds | None = None
        self._rejoin_at: Microseconds | None = None
        self._has_other_topic = False
        self._consumer = self._subscribe()

    def poll(self) -> None:
        """Runs the rebalance callbacks."""
        if self._is_stuck_outside():
            log.warning("the group has not taken this worker in, so it joins anew")
            self._rejoin_at = self._clock.monotonic()
        if self._rejoin_at is not None:
            if self._clock.monotonic() < self._rejoin_at:
                return
            self._consumer.close()
            self._consumer, self._rejoin_at = self._subscribe(), None
        if self._has_other_topic:
            # A static member that comes back is handed its old partitions, though it has changed
            # topics. Only joining again makes the group share out the new one's.
            self._has_other_topic = False
            self._consumer.unsubscribe()
            self._subscribe(self._consumer)
        message = self._consumer.poll(0)
        if self._failure:
            failure, self._failure = self._failure, None
            raise failure
        if message is not None and (error := message.error()):
            if self._waits_for_release(error):
                return
            if error.fatal() or error.code() == KafkaError._FATAL:
                raise ClusterError(
                    f"The group turned this worker away: {self._cluster.explain(error)}\nCheck "
                    "that no other worker has the same --instance-id, and the group's ACL."
                )
            if is_permanent(error):
                raise KafkaException(error)
            log.warning("group: %s", self._cluster.explain(error))

    def group_metadata(self) -> bytes:
        """What lets the broker refuse a commit from a worker that has lost its partitions."""
        group_metadata: bytes = self._consumer.consumer_group_metadata()
        # A client that finds itself expelled blanks its id, and brokers do not check a blank one.
        if not self._id or self._consumer.memberid() != self._id:
            raise KafkaException(lost_place("this worker is no longer in the group"))
        return group_metadata

    def commit(self, offsets: list[TopicPartition]) -> None:
        self.group_metadata()
        for offset in self._consumer.commit(offsets=offsets, asynchronous=False):
            if offset.error:
                raise KafkaException(offset.error)

    def close(self) -> None:
        self._consumer.close()

    def _subscribe(self, consumer: Consumer | None = None) -> Consumer:
        consumer = consumer or self._cluster.consumer(self._group, **self._rules)
        self._join_due: Microseconds = self._clock.monotonic() + _LONGEST_JOIN
        consumer.subscribe(
            [self._topic],
            on_assign=self._assigned,
            on_revoke=lambda _, partitions: self._release(partitions, lost=False),
            on_lost=lambda _, partitions: self._release(partitions, lost=True),
        )
        return consumer

    def _is_stuck_outside(self) -> bool:
        is_new = self._id is None and self._rules["group_protocol"] == "consumer"
        return is_new and self._clock.monotonic() >= self._join_due

    def _numbers(self, partitions: list[TopicPartition]) -> set[int]:
        return {it.partition for it in partitions if it.topic == self._topic}

    def _waits_for_release(self, error: KafkaError) -> bool:
        """Under KIP-848, a killed worker keeps its --instance-id until its session times out. The
        client takes that refusal for final, and names it only in the text of a fatal error."""
        if KafkaError(KafkaError.UNRELEASED_INSTANCE_ID).str() not in error.str():
            return False
        now = self._clock.monotonic()
        if self._refused_since is None:
            self._refused_since = now
            log.warning(
                "waiting for the group to let go of the last worker with this --instance-id"
            )
        self._rejoin_at = now + _REJOIN_PAUSE
        return now < self._refused_since + self._patience

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        for partition in partitions:
            partition.offset = OFFSET_END
        consumer.incremental_assign(partitions)
        consumer.pause(partitions)
        self._id, self.joined, self._refused_since = consumer.memberid(), True, None
        self.partitions |= self._numbers(partitions)
        self._has_other_topic = any(it.topic != self._topic for it in partitions)
        if self._numbers(partitions):
            self._metrics["rebalances"] += 1
            log.info("assigned partitions %s", sorted(self._numbers(partitions)))

    def _release(self, partitions: list[TopicPartition], lost: bool) -> None:
        numbers = self._numbers(partitions)
        if numbers:
            self._metrics["rebalances"] += 1
            log.info("%s partitions %s", "lost" if lost else "handing over", sorted(numbers))
        try:
            self._hand_over(numbers, lost)
        except Exception as error:  # raised from here, it would leave the rebalance unfinished
            self._failure = error
        self.partitions -= numbers
        self.joined &= not lost

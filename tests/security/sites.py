"""A group and topics of their own, set up and inspected by an administrator."""

import json
import time
import uuid
from contextlib import closing

from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic, OffsetSpec

PARTITIONS = 2


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def edges(count=200, first=0):
    start = int(time.time()) - 3600
    return [
        {"src": f"10.0.0.{it % 20}", "dst": f"10.1.0.{it % 7}", "ts": start + it}
        for it in range(first, first + count)
    ]


class Site:
    def __init__(self, address, folder):
        self.group = f"g{uuid.uuid4().hex[:8]}"
        self.prefix, self.folder = f"{self.group}.", folder
        self._client = {"bootstrap.servers": address, "log_level": 0}
        self.admin = AdminClient(self._client)
        self.flags = [
            *("--group", self.group, "--topic-prefix", self.prefix, "--partitions", PARTITIONS),
            *("--state-dir", folder / "state", "--http-address", "off"),
            *("--commit-interval", "50ms"),
        ]

    def topic(self, name):
        return self.prefix + name.replace("GROUP", self.group)

    def topics(self):
        """The partition count of each."""
        listed = self.admin.list_topics(timeout=30).topics
        return {it: len(listed[it].partitions) for it in listed if it.startswith(self.prefix)}

    def create(self, configs):
        new = [NewTopic(self.topic(it), PARTITIONS, 1, config=configs[it]) for it in configs]
        for future in self.admin.create_topics(new).values():
            future.result()
        until(lambda: self._have_leaders({it.topic: PARTITIONS for it in new}))

    def widen(self, name, partitions):
        topic = self.topic(name)
        self.admin.create_partitions([NewPartitions(topic, partitions)])[topic].result()
        until(lambda: self._have_leaders({topic: partitions}))

    def delete(self, name):
        topic = self.topic(name)
        self.admin.delete_topics([topic])[topic].result()
        until(lambda: topic not in self.topics())

    def log_file(self, records):
        path = self.folder / "edges.jsonl"
        path.write_text("".join(f"{json.dumps(it)}\n" for it in records))
        return path

    def produce(self, values, key=lambda value: None, partition=lambda index: -1):
        producer = Producer(self._client)
        for index, value in enumerate(values):
            text = value if isinstance(value, str) else json.dumps(value)
            producer.produce(self.topic("edges"), text, key(value), partition(index))
        assert not producer.flush(60)

    def consumer(self):
        return closing(Consumer(self._client | {"group.id": self.group}))

    def read(self, name):
        """The committed records."""
        topic = self.topic(name)
        options = {"group.id": "reader", "enable.partition.eof": True, "fetch.wait.max.ms": 10}
        unfinished, records = set(range(self.topics()[topic])), []
        with closing(Consumer(self._client | options | {"enable.auto.commit": False})) as consumer:
            consumer.assign([TopicPartition(topic, it, 0) for it in unfinished])
            while unfinished:
                message = consumer.poll(60)
                if message.error():
                    unfinished.discard(message.partition())
                else:
                    records.append(json.loads(message.value()))
        return records

    def ends(self, topics=None):
        wanted = {
            TopicPartition(topic, it): OffsetSpec.latest()
            for topic, partitions in (topics or self.topics()).items()
            for it in range(partitions)
        }
        futures = self.admin.list_offsets(wanted) if wanted else {}
        return {(it.topic, it.partition): end.result().offset for it, end in futures.items()}

    def commits(self):
        request = [ConsumerGroupTopicPartitions(self.group)]
        found = self.admin.list_consumer_group_offsets(request)[self.group].result()
        return {(it.topic, it.partition): (it.offset, it.metadata) for it in found.topic_partitions}

    def _have_leaders(self, topics):
        try:
            return self.topics().items() >= topics.items() and self.ends(topics)
        except KafkaException:
            return False

"""The client's own speed: copies records from one topic to another, without transactions."""

import sys
import time

from confluent_kafka import Consumer, Producer


def copy(brokers: str, group: str, source: str, target: str) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": brokers,
            "group.id": group,
            "auto.offset.reset": "earliest",
            "auto.commit.interval.ms": 100,
            "fetch.queue.backoff.ms": 5,
            "fetch.wait.max.ms": 50,
            "max.partition.fetch.bytes": 262_144,
            "fetch.max.bytes": 1_048_576,
            "queued.min.messages": 100_000,
        }
    )
    quick = {"compression.type": "lz4", "linger.ms": 20, "delivery.report.only.error": True}
    producer = Producer({"bootstrap.servers": brokers, **quick})
    produce = producer.produce
    consumer.subscribe([source])
    while True:
        for message in consumer.consume(10_000, 0.02):
            while True:
                try:
                    produce(target, message.value(), None, message.partition())
                    break
                except BufferError:
                    time.sleep(0.001)
        producer.poll(0)


if __name__ == "__main__":
    copy(*sys.argv[1:])

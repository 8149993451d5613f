"""Under KRaft, each answer names any one of the brokers as the controller."""

from contextlib import suppress

from confluent_kafka import KafkaException

from stream_worker.kafka.cluster import Cluster
from stream_worker.settings.kafka import Connection
from testbed.broker import LocalKafka
from tests.worker.worker_process import wait_until


def can_describe(cluster):
    with suppress(KafkaException):
        return cluster.topics(["absent"], 1) == {"absent": None}
    return False


def test_topics_are_described_after_the_broker_that_was_named_controller_is_gone():
    with LocalKafka(3) as kafka:
        # Enough for some to have been told the broker that dies.
        clusters = [Cluster(Connection(brokers=kafka.address)) for _ in range(12)]
        for cluster in clusters:
            wait_until(lambda it=cluster: can_describe(it), "the first answer")
        kafka.kill(0)
        for cluster in clusters:
            wait_until(lambda it=cluster: can_describe(it), "an answer from another broker", 30)

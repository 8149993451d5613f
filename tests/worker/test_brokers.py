"""Exactly once when brokers fail. These need brokers of their own."""

import signal
import time

from testbed.broker import LocalKafka
from tests.worker.deployment import Deployment


def test_broker_restart_changes_nothing_and_a_stop_without_it_ends_in_time(tmp_path):
    with LocalKafka() as kafka, Deployment(kafka.address, tmp_path) as deployment:
        deployment.feed()
        steady = deployment.start()
        leaving = deployment.start("--stop-timeout", "2s", state="b")
        leaving.wait_until_ready()
        deployment.wait_for_progress()
        # A lone broker that stops while it ends a transaction can leave the offsets hanging.
        with steady.paused(), leaving.paused():
            time.sleep(1)
            kafka.kill(how=signal.SIGTERM)
        leaving.signal(signal.SIGTERM)
        assert leaving.process.wait(timeout=15) in (0, 1)
        kafka.start()
        kafka.wait()
        deployment.wait_for_progress()
        assert steady.alive()
        deployment.finish()
        deployment.assert_exact()


def test_losing_a_leader_of_three_that_also_coordinates_the_group_changes_nothing(tmp_path):
    with LocalKafka(3) as kafka, Deployment(kafka.address, tmp_path, copies=3) as deployment:
        deployment.feed(rate=1000)
        worker = deployment.start()
        deployment.wait_for_progress()
        topic = deployment.prefix + "edges"
        group = deployment.admin.describe_consumer_groups([deployment.group])[deployment.group]
        coordinator = group.result().coordinator.id
        partitions = deployment.admin.list_topics(topic, 30).topics[topic].partitions.values()
        assert coordinator in [partition.leader for partition in partitions]
        kafka.kill(coordinator)
        deployment.wait_for_progress()
        deployment.wait_for_progress()
        assert worker.alive()
        deployment.finish()
        deployment.assert_exact()

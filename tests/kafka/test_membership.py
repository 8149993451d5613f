import uuid
from collections import Counter
from unittest.mock import Mock

from stream_worker.kafka.cluster import Cluster
from stream_worker.kafka.membership import GroupMember
from stream_worker.kafka.provisioning import TopicSpec
from stream_worker.kafka.topics import ensure
from stream_worker.settings.kafka import Connection, Running, Topics
from stream_worker.settings.sources import Settings
from stream_worker.units import MINUTE
from tests.worker.manual_clock import ManualClock
from tests.worker.worker_process import wait_until


def test_member_whose_first_join_is_lost_joins_anew(brokers, monkeypatch):
    name, clock = f"join-{uuid.uuid4().hex}", ManualClock()
    cluster = Cluster(Connection(brokers=brokers))
    ensure(cluster, [TopicSpec(name, 2)], 1)
    settings = Settings(topics=Topics(group=name), running=Running(group_protocol="consumer"))
    unheard = Mock(wraps=cluster.consumer(name), subscribe=Mock())
    with monkeypatch.context() as lost:
        lost.setattr(cluster, "consumer", lambda *_, **__: unheard)
        member = GroupMember(cluster, settings, name, Counter(), clock, lambda *_: None)
    member.poll()
    assert not member.joined
    clock.elapsed = MINUTE
    wait_until(lambda: member.poll() or member.partitions == {0, 1}, "the assignment", seconds=25)
    member.close()

"""When the merger closes a window, given the order and the wall times of its reports."""

from collections import deque

from stream_worker.pipeline.merge.merger import Merger
from stream_worker.pipeline.partition.scorer import Scorer
from stream_worker.pipeline.summaries import Summary
from stream_worker.settings.alerting import Alerting
from stream_worker.settings.detection import Detection
from stream_worker.units import SECOND
from tests.pipeline.streams import DAY, HOUR, START, edges_of, encoded, steady
from tests.states import uncompressed

LATER = START + 100 * DAY
"""A wall time at which the test's events are long past."""


class Group:
    def __init__(self, partitions=2):
        self.scorers = [Scorer(Detection(), Alerting(), it) for it in range(partitions)]
        self.logs = [deque() for _ in range(partitions)]
        self.merger = Merger(Detection(), Alerting(), partitions)

    def score(self, partition, rows, at):
        scorer = self.scorers[partition]
        scorer.score(edges_of(rows))
        return self._send(partition, scorer.clock_summary(), at)

    def idle(self, partition, at, seconds=10):
        scorer = self.scorers[partition]
        scorer.flush()
        report = Summary("idle", scorer.clock.likely, latest=scorer.clock.now)
        report.idle_for = seconds * SECOND
        return self._send(partition, report, at)

    def _send(self, partition, last, at):
        for report in [*self.scorers[partition].take_summaries(), last]:
            report.sent_at = at * SECOND
            self.logs[partition].append(Summary.decode(report.encode()))
        findings = self.merger.merge(lambda it: self.logs[it].popleft() if self.logs[it] else None)
        return encoded(findings)[0]


def test_partition_that_is_behind_is_waited_for_in_bounded_memory():
    group = Group()
    assert group.score(1, steady(600), LATER) == []
    assert group.score(0, steady(21 * DAY, step=100), LATER) == []
    assert group.merger.open_windows <= 2
    assert len(uncompressed(group.merger.state())) < 200_000
    closed = group.score(1, steady(DAY, START + 600, step=100), LATER + 1)
    assert [it["edges"] for it in closed[2:]] == [6] * (len(closed) - 2)
    assert len(closed) > 280


def test_idle_partition_vouches_only_for_what_was_sent_before():
    group = Group()
    group.idle(1, LATER)
    assert group.score(0, steady(HOUR), LATER + 1) == []
    assert len(group.idle(1, LATER + 2)) == 9
    assert group.score(0, steady(HOUR, START + HOUR), LATER + 3) == []


def test_edges_for_a_written_window_count_as_late_in_the_next():
    group = Group()
    group.score(0, steady(HOUR), LATER)
    windows = group.idle(1, LATER + 1)
    windows += group.score(1, steady(7), LATER + 2)
    windows += group.idle(1, LATER + 20)
    windows += group.idle(0, LATER + DAY, seconds=DAY)
    windows += group.idle(1, LATER + DAY, seconds=DAY - 2)
    assert [it["start"] for it in windows] == list(range(START, START + HOUR, 300))
    assert sum(it["edges"] for it in windows) == HOUR + 7
    assert sum(it["late"] for it in windows) == 7


def test_wrong_date_as_the_last_record_before_a_pause_closes_nothing():
    group = Group(1)
    windows = group.score(0, [*steady(HOUR), ("a", "b", START + 400 * DAY)], LATER)
    assert group.idle(0, LATER + 10) == []
    windows += group.score(0, steady(HOUR, START + HOUR), LATER + 11)
    assert [(it["edges"], it["late"]) for it in windows] == [(300, 0)] * 21


def test_partition_with_only_a_fast_sensor_does_not_close_a_live_streams_windows():
    group, windows = Group(), []
    for now in range(START, START + HOUR, 30):
        windows += group.score(0, steady(1, now), now)
        if now > START + 120:
            windows += group.score(1, steady(10, now + 5 * HOUR), now + 20)
        windows += group.idle(0, now + 25, seconds=25)
    assert len(windows) >= 8
    assert all(it["end"] < START + HOUR and not it["late"] for it in windows)
    assert windows[-1]["edges"] == 110

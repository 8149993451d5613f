"""Bounds how long a partition with a slow clock holds up the others."""

import math
from operator import attrgetter

from stream_worker.pipeline.merge.partition_clock import PartitionClock
from stream_worker.pipeline.partition.event_clock import NEVER, leap_of
from stream_worker.pipeline.summaries import slot_of
from stream_worker.settings.detection import Detection
from stream_worker.units import Microseconds

_READ_UNTIL, _PASSED_AT, _HEARD_AT = map(attrgetter, ("read_until", "passed_at", "heard_at"))


class Stragglers:
    """A straggler has read all that was written up to `max_delay` after another partition reached
    some event time, and has still not reached that time itself. So it is not lagging: its clock is
    slow or stands still. Only summaries are consulted, never the merger's own wall clock."""

    def __init__(self, detection: Detection, max_delay: Microseconds) -> None:
        self._max_delay = max_delay
        self._leap, self._slot = leap_of(detection), slot_of(detection)
        self._read_until: Microseconds = 0
        self._heard_at = -math.inf
        """No partition has read further, and none was last heard earlier. While these two are
        close and none is being passed, there is no need to look at each."""

    def note(self, own: PartitionClock) -> None:
        """Call it for each clock that has changed."""
        self._read_until = max(self._read_until, own.read_until)
        self._heard_at = min(self._heard_at, own.heard_at if own.passed_at == NEVER else -math.inf)

    def pass_over(self, clocks: list[PartitionClock], active: dict[int, Microseconds]) -> bool:
        """Sets `passed_at`, and returns whether any has changed. `active` has the event times of
        those that hold the watermark back."""
        if not self._read_until or self._heard_at + self._max_delay > self._read_until:
            return False
        if not (read_until := max(map(_READ_UNTIL, map(clocks.__getitem__, active)))):
            return False
        before, heard_at = list(map(_PASSED_AT, clocks)), min(map(_HEARD_AT, clocks))
        if max(before) != NEVER or heard_at + self._max_delay <= read_until:
            self._pass_over(clocks, active)
        after = list(map(_PASSED_AT, clocks))
        self._heard_at = heard_at if max(after) == NEVER else -math.inf
        return before != after

    def _pass_over(self, clocks: list[PartitionClock], active: dict[int, Microseconds]) -> None:
        leaders = {it: own for it, own in enumerate(clocks) if self._may_lead(own)}
        furthest = max((own.clock + self._slot for own in leaders.values()), default=NEVER)
        for own in clocks:
            if own.passed_at > furthest:  # those that passed it have fallen silent or gone back
                own.passed_at = NEVER
        # An idle partition has sent the evidence of the slot that it stands in.
        times = {it: own.clock + self._slot for it, own in leaders.items() if it not in active}
        times |= {it: max(active[it], clocks[it].passed_at) for it in sorted(active)}
        behind: list[PartitionClock] = []
        vouched, passed = math.inf, (NEVER, 0)
        for partition in sorted(times, key=times.__getitem__):
            own = clocks[partition]
            if partition in leaders and own.heard_at + self._max_delay <= vouched:
                passed = (times[partition], len(behind))
            if partition in active:
                behind.append(own)
                vouched = min(vouched, own.read_until)
        time, count = passed
        for own in behind[:count]:
            if time > own.clock:
                own.passed_at = max(own.passed_at, time)

    def _may_lead(self, own: PartitionClock) -> bool:
        """A clock that is ahead of the wall clock is the wrong one, and one long idle is stale."""
        recent = (own.idle_for or 0) < 2 * self._max_delay and own.ended_at < 0
        return recent and own.passed_at == NEVER and NEVER < own.clock <= own.sent_at + self._leap

"""Turns one partition's scored edges into reports: window tallies and evidence for alerts."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_worker.alerts.evidence import EvidenceCollector
from stream_worker.alerts.surprise import Surprises
from stream_worker.events.edges import Edges
from stream_worker.pipeline.clock import LATE, NEVER
from stream_worker.pipeline.reports import Report, slot_of
from stream_worker.pipeline.tally import OpenWindow, empty_sketch
from stream_worker.settings.alerting import Alerting
from stream_worker.settings.detection import Detection
from stream_worker.state import State


class Reporter:
    def __init__(self, detection: Detection, alerting: Alerting) -> None:
        self._detection = detection
        self._slot = slot_of(detection)
        self._sketch = empty_sketch(detection)
        self._windows: dict[int, OpenWindow] = {}
        self._evidence = EvidenceCollector(detection, alerting)
        self._clock = NEVER

    @property
    def open_windows(self) -> int:
        return len(self._windows)

    def add(
        self, edges: Edges, clock: NDArray[np.int64], flags: NDArray[np.uint8], surprises: Surprises
    ) -> list[Report]:
        """Counts the edges, and reports what falls due by the last of `clock`, in that order."""
        self._clock = int(clock[-1])
        edges = replace(edges, time=np.minimum(edges.time, clock))
        self._evidence.add(edges, clock - clock % self._slot, surprises)
        late, evidence = flags == LATE, surprises.evidence
        # A late edge counts in the window that the clock stands in.
        numbers = np.where(late, clock, edges.time) // self._detection.window
        if (numbers[1:] < numbers[:-1]).any():
            order = np.argsort(numbers, kind="stable")
            edges, numbers, late, evidence = (
                edges[order],
                numbers[order],
                late[order],
                evidence[order],
            )
        rows, columns = self._sketch.cells(edges.src, edges.dst)
        cells = rows[0] * self._detection.buckets + columns[0]
        changes = (numbers[1:] != numbers[:-1]).nonzero()[0] + 1
        reports = []
        for own in starmap(slice, pairwise([0, *changes.tolist(), len(edges)])):
            start = int(numbers[own.start]) * self._detection.window
            if start not in self._windows:
                self._windows[start] = OpenWindow(self._detection)
            late_edges = int(np.count_nonzero(late[own]))
            self._windows[start].add(edges[own], late_edges, cells[own], evidence[own])
            reports += self._take_windows([start])
        reports += self._take_windows(sorted(self._windows))
        for slot, payload in self._evidence.take(self._clock - self._clock % self._slot):
            reports.append(Report("evidence", slot + self._slot - 1, slot, evidence=payload))
        return sorted(reports, key=lambda report: report.clock)

    def flush(self, clock: int) -> list[Report]:
        """Reports all that is open. Later edges of the same windows make further tallies."""
        windows, self._windows = sorted(self._windows.items()), {}
        return [
            *(Report("window", clock, start, window.tally()) for start, window in windows),
            *(Report("evidence", clock, slot, None, it) for slot, it in self._evidence.take(None)),
        ]

    def _take_windows(self, starts: list[int]) -> list[Report]:
        life = self._detection.window + self._detection.grace
        return [
            Report("window", start + life - 1, start, self._windows.pop(start).tally())
            for start in starts
            if start + life <= self._clock
        ]

    def state(self) -> State:
        windows = [[start, window.state()] for start, window in sorted(self._windows.items())]
        return {"windows": windows, "evidence": self._evidence.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._windows = {}
        for start, saved in state["windows"]:
            self._windows[start] = OpenWindow(self._detection)
            self._windows[start].restore(saved)
        self._evidence.restore(state["evidence"])

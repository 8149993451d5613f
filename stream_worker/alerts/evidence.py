"""What a scorer tells the merger about each slot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from stream_worker.alerts.surprise import Surprises
from stream_worker.events.edges import DST, SRC, Edges
from stream_worker.settings.alerting import Alerting
from stream_worker.settings.detection import Detection
from stream_worker.state import State


class EvidenceCollector:
    def __init__(self, detection: Detection, alerting: Alerting) -> None:
        self._slots: dict[int, bytes] = {}

    def add(self, edges: Edges, slot: NDArray[np.int64], surprises: Surprises) -> None:
        rows = np.flatnonzero(surprises.surprise > 5)
        for row in rows[np.unique(slot[rows], return_index=True)[1]]:
            found = [edges.name(row, SRC), edges.name(row, DST), int(edges.time[row])]
            self._slots.setdefault(int(slot[row]), orjson.dumps(found))

    def take(self, before: int | None) -> list[tuple[int, bytes]]:
        done = [slot for slot in self._slots if before is None or slot < before]
        return [(slot, self._slots.pop(slot)) for slot in done]

    def state(self) -> State:
        return {"slots": [list(item) for item in self._slots.items()]}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._slots = dict(state["slots"])

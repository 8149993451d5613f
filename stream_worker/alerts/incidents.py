"""Turns the partitions' evidence into alerts."""

from collections.abc import Mapping
from typing import Any

import orjson

from stream_worker.alerts.alert import Alert
from stream_worker.alerts.window import Window
from stream_worker.events.edges import SECOND
from stream_worker.settings.alerting import Alerting
from stream_worker.settings.detection import Detection
from stream_worker.state import State


class Alerter:
    def __init__(self, detection: Detection, alerting: Alerting) -> None:
        self._last = 0

    def observe_slot(self, slot: int, payloads: list[bytes]) -> list[Alert]:
        if slot < self._last + 1800 * SECOND:
            return []
        self._last = slot
        src, dst, time = orjson.loads(payloads[0])
        message = f"{src} sent unusually much to {dst}."
        return [Alert(str(slot), str(slot), time, time, time, "low", message, [src], [dst])]

    def observe_window(self, window: Window) -> tuple[float, list[Alert]]:
        return window.score / max(window.weight, 1.0), []

    def finish(self) -> list[Alert]:
        return []

    def state(self) -> State:
        return {"last": self._last}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._last = state["last"]

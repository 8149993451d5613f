"""Alert records."""

from dataclasses import asdict

import orjson

from stream_worker.alerts.alert import Alert
from stream_worker.events.edges import SECOND


def encode_alert(alert: Alert, alert_format: str) -> bytes:
    if alert_format != "native":
        raise NotImplementedError(alert_format)
    times = {name: getattr(alert, name) / SECOND for name in ("time", "start", "end")}
    return orjson.dumps(asdict(alert) | times)

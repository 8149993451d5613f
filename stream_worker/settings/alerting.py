"""Settings of alerts. None shapes state or changes a score: all may change on a restart."""

import ipaddress
from dataclasses import dataclass

from stream_worker.settings.field import duration, number, one_of, setting


def host_or_range(text: str) -> str:
    """A host name, an address or a CIDR range. A mistyped range is refused, not taken for a name.

    >>> host_or_range("10.1.2.3/8"), host_or_range("default/backup")
    ('10.0.0.0/8', 'default/backup')
    """
    text = text.strip()
    if not text:
        raise ValueError("expected a host or a CIDR range such as 10.0.0.0/8")
    address, slash, _ = text.partition("/")
    if not slash or not (":" in address or address.replace(".", "").isdigit()):
        return text
    try:
        return str(ipaddress.ip_network(text, strict=False))
    except ValueError:
        raise ValueError("expected a CIDR range such as 10.0.0.0/8 or 2001:db8::/32") from None


@dataclass(frozen=True)
class Alerting:
    """Alerts"""

    alerts_per_day: float = setting(
        "10",
        "The budget that the threshold calibrates itself to. Only blatant attacks exceed it.",
        number(0.01, 100_000),
        "N",
    )
    warm_up: int = setting(
        "30m",
        "Event time spent learning, during which only blatant attacks are alerted.",
        duration(),
        "DURATION",
    )
    alert_threshold: float | None = setting(
        None, "Alert at this surprise, in place of the budget.", number(0), "SURPRISE"
    )
    allow: tuple[str, ...] = setting(
        None,
        "A host or CIDR range whose edges, in or out, raise no alert.",
        host_or_range,
        "HOST",
        many=True,
    )
    min_surprise: float | None = setting(
        None, "Write only the edge scores with at least this surprise.", number(0), "SURPRISE"
    )
    alert_format: str = setting(
        "native",
        "The alert record: native, ocsf or ecs.",
        one_of("native", "ocsf", "ecs"),
        "NAME",
    )

"""Zeek's classic scan rule, with the defaults of its policy/misc/scan.zeek.

It counts failed TCP attempts in fixed epochs of five minutes. A source is reported when it reaches
25 hosts on one port, or 15 ports on one host, and then not again for that kind for an hour.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stream_worker.records.edges import DST, SRC, Edges
from stream_worker.records.transport import TCP, UNKNOWN, dst_port_of, failure_of, protocol_of
from stream_worker.units import HOUR, MINUTE, Microseconds

EPOCH = 5 * MINUTE
THRESHOLDS = {"sweep": 25, "port-scan": 15}
SUPPRESSION = HOUR


class ScanNotice(NamedTuple):
    start: Microseconds
    end: Microseconds
    sources: list[str]
    destinations: list[str]
    kind: str


class Attempt(NamedTuple):
    time: Microseconds
    source: str
    destination: str
    port: int


def scan_notices(batches: Iterable[Edges]) -> list[ScanNotice] | None:
    """None if the log never says whether an attempt failed, so that the rule cannot run on it."""
    notices: list[ScanNotice] = []
    tried: dict[tuple[str, str, object], dict[object, Attempt]] = {}
    reported: dict[tuple[str, str], Microseconds] = {}
    now, has_outcomes = 0, False
    for edges in batches:
        has_outcomes |= bool((failure_of(edges.transport) != UNKNOWN).any())
        for attempt in _failed_attempts(edges):
            time, source, destination, port = attempt
            if time // EPOCH > now // EPOCH:
                tried.clear()
            now = max(now, time)
            for kind, fixed, varied in (
                ("sweep", port, destination),
                ("port-scan", destination, port),
            ):
                distinct = tried.setdefault((kind, source, fixed), {})
                if varied in distinct:
                    continue
                distinct[varied] = attempt
                suppressed = now < reported.get((kind, source), -SUPPRESSION) + SUPPRESSION
                if len(distinct) == THRESHOLDS[kind] and not suppressed:
                    reported[kind, source] = now
                    times, _, hosts, _ = zip(*distinct.values(), strict=True)
                    notices.append(ScanNotice(min(times), now, [source], sorted(set(hosts)), kind))
    return notices if has_outcomes else None


def _failed_attempts(edges: Edges) -> Iterable[Attempt]:
    """An edge of an unknown protocol is taken for TCP."""
    failure, protocol, port = (
        field(edges.transport) for field in (failure_of, protocol_of, dst_port_of)
    )
    counted = (failure == 1) & np.isin(protocol, (TCP, UNKNOWN)) & (port != UNKNOWN)
    for row in np.flatnonzero(counted).tolist():
        hosts = edges.name(row, SRC), edges.name(row, DST)
        yield Attempt(int(edges.time[row]), *hosts, int(port[row]))

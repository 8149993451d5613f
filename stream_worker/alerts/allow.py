"""The edges that raise no alert."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address, ip_network

import numpy as np
from numpy.typing import NDArray

from stream_worker.records.edges import DST, SRC, Edges
from stream_worker.records.hosts import canonical
from stream_worker.records.transport import dst_port_of
from stream_worker.settings.allow_rule import ANY, parse_rule


class AllowList:
    """
    >>> allowed = AllowList(["192.168.001.005", ":123", "10.0.0.0/8->backup:22"])
    >>> edges = [("a", "192.168.1.5", 80), ("a", "b", 123), ("10.9.8.7", "backup", 22)]
    >>> [allowed.allows(*it) for it in [*edges, ("backup", "10.9.8.7", 22)]]
    [True, True, True, False]
    """

    def __init__(self, entries: Iterable[str]) -> None:
        self._rules: list[tuple[str, str, int | None]] = []
        for entry in entries:
            source, destination, port, either_way = parse_rule(entry)
            source, destination = canonical(source), canonical(destination)
            self._rules.append((source, destination, port))
            if either_way:
                self._rules.append((destination, source, port))
            if port is not None or not either_way:  # it may also be a host's name, like `web:80`
                self._rules += [(canonical(entry), ANY, None), (ANY, canonical(entry), None)]
        self._ranges = {}
        for name in {name for rule in self._rules for name in rule[:2] if "/" in name}:
            with suppress(ValueError):
                self._ranges[name] = ip_network(name, strict=False)
        self._patterns_of = lru_cache(4096)(self._find_patterns)

    def __bool__(self) -> bool:
        return bool(self._rules)

    def allows(self, source: str, destination: str, port: int | None) -> bool:
        sources, destinations = self._patterns_of(source), self._patterns_of(destination)
        return any(
            it[0] in sources and it[1] in destinations and it[2] in (None, port)
            for it in self._rules
        )

    def allowed_rows(self, edges: Edges) -> NDArray[np.bool_]:
        sides = []
        for side, hosts in ((SRC, edges.src), (DST, edges.dst)):
            _, first, host_of = np.unique(hosts, return_index=True, return_inverse=True)
            patterns = [self._patterns_of(edges.name(row, side)) for row in first]
            sides.append((patterns, host_of, frozenset().union(*patterns)))
        allowed = np.zeros(len(edges), np.bool_)
        for source, destination, port in self._rules:
            if source in sides[0][2] and destination in sides[1][2]:
                matched = dst_port_of(edges.transport) == port if port is not None else np.True_
                for wanted, (patterns, host_of, _) in zip(
                    (source, destination), sides, strict=True
                ):
                    matched = matched & np.array([wanted in it for it in patterns])[host_of]
                allowed |= matched
        return allowed

    def _find_patterns(self, name: str) -> frozenset[str]:
        """All that a rule can say to mean this host."""
        ranges = []
        with suppress(ValueError):
            ranges = [text for text, network in self._ranges.items() if ip_address(name) in network]
        return frozenset([ANY, name, *ranges])

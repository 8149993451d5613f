"""A bounded summary of edges that are evidence, which adds up across slots and partitions.

Nothing here is changed once it is made, and sums share their parts. The classes are not frozen only
because that makes them slower to build.
"""

from dataclasses import dataclass, replace
from itertools import accumulate
from operator import itemgetter
from typing import Any

from stream_worker.units import MINUTE, Microseconds

LONGEST_ALERT = 30 * MINUTE
PIECE = 5 * MINUTE
"""The span of the parts in which evidence is kept until an alert counts it."""
NAMES_KEPT = 24
NAMES_SHOWN = 10
SAMPLE = 256
"""The smallest 32-bit fingerprints kept of some hosts or ports, from which they are counted."""
SLOW, SUSPECT, HOSTILE = "slow", "suspect", "hostile"
"""Traits of edges. `baselines.counters` defines the grades."""

_AMOUNT = itemgetter(1)
_BYSTANDER_SHARE = 0.25
"""A host with less than this of the heaviest one's evidence may be a bystander."""
_EXPLAINED_SHARE = 0.7
"""Such hosts are still named until so much of the evidence is accounted for."""


@dataclass(slots=True)
class Heaviest:
    """The sources, the destinations or the ports of some edges."""

    evidence: dict[str, float]
    """Of the heaviest, heaviest first."""
    sample: list[int]

    def __add__(self, other: "Heaviest") -> "Heaviest":
        if not other.evidence:
            return self
        evidence = _sum(self.evidence, other.evidence)
        if len(evidence) > 1:
            evidence = dict(sorted(evidence.items(), key=_AMOUNT, reverse=True)[:NAMES_KEPT])
        sample = self.sample
        if other.sample != sample and (fresh := set(other.sample).difference(sample)):
            sample = sorted([*sample, *fresh])[:SAMPLE]
        return Heaviest(evidence, sample)

    @property
    def count(self) -> int:
        """Exact below SAMPLE; above, with a standard error of 6%."""
        if len(self.sample) < SAMPLE:
            return len(self.sample)
        return max(SAMPLE, (SAMPLE - 1) * 2**32 // self.sample[-1])

    def leading(self, total: float) -> list[str]:
        """Those that explain `total`, without bystanders that add little to it.

        >>> Heaviest({"attacker": 700.0, "helper": 250.0, "client": 50.0}, []).leading(1000.0)
        ['attacker', 'helper']
        """
        amounts = list(self.evidence.values())
        return [
            name
            for name, own, before in zip(
                self.evidence, amounts, accumulate(amounts, initial=0.0), strict=False
            )
            if own >= _BYSTANDER_SHARE * amounts[0] or before < _EXPLAINED_SHARE * total
        ]


@dataclass(slots=True)
class Activity:
    start: Microseconds
    end: Microseconds
    """The times of its earliest and latest edge."""
    edges: int
    weight: float
    evidence: float
    usual: float
    """Edges a minute that its hosts usually have."""
    sources: Heaviest
    destinations: Heaviest
    ports: Heaviest
    failed: int
    """Edges that are known to have failed."""
    signals: dict[str, float]
    """The evidence from each."""
    traits: dict[str, float]
    """How many of the edges are SLOW, SUSPECT and HOSTILE."""
    known_minutes: int
    """The longest that a partition has known one of its sources."""

    def __add__(self, other: "Activity") -> "Activity":
        """With more edges of the same hosts."""
        return Activity(
            min(self.start, other.start),
            max(self.end, other.end),
            self.edges + other.edges,
            min(self.weight + other.weight, 1e300),
            self.evidence + other.evidence,
            max(self.usual, other.usual),
            self.sources + other.sources,
            self.destinations + other.destinations,
            self.ports + other.ports,
            self.failed + other.failed,
            _sum(self.signals, other.signals),
            _sum(self.traits, other.traits),
            max(self.known_minutes, other.known_minutes),
        )

    def beside(self, other: "Activity") -> "Activity":
        """With another partition's edges, which have a baseline of their own."""
        return replace(self + other, usual=self.usual + other.usual)

    def span_with(self, other: "Activity") -> Microseconds:
        return max(self.end, other.end) - min(self.start, other.start)

    @property
    def signal(self) -> str:
        """The one that gave the most evidence."""
        return max(self.signals, key=self.signals.__getitem__)

    def has(self, trait: str) -> bool:
        """A third of the edges is enough: of a sweep's attempts, often only half fail."""
        return 3 * self.traits.get(trait, 0.0) >= self.edges

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Activity":
        if "traits" not in fields:
            fields = _upgraded(fields)
        sides: dict[str, Any] = {
            it: Heaviest(**fields[it]) for it in ("sources", "destinations", "ports")
        }
        return cls(**(fields | sides))


def _sum(one: dict[str, float], other: dict[str, float]) -> dict[str, float]:
    total = dict(one)
    for name, more in other.items():
        total[name] = total.get(name, 0.0) + more
    return total


def _upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """Report 1 and checkpoint 1 had no ports and no signals, so its shape names the signal."""
    sources, destinations = (len(fields[it]["sample"]) for it in ("sources", "destinations"))
    signal = "sweep" if destinations > sources else "flood" if sources > 1 else "repeat"
    ports: dict[str, Any] = {"evidence": {}, "sample": []}
    signals = {signal: fields["evidence"]}
    return fields | {
        "ports": ports,
        "failed": 0,
        "signals": signals,
        "traits": {SUSPECT: fields["edges"]},
        "known_minutes": 0,
    }

"""Finds groups of hosts that work on another group together, in an H-CMS of first contacts.

The sources of such a block are spread over the partitions, and none need stand out on its own. On
all traffic the densest block is always the busiest servers, so this sketch takes only what the
`block` signal passes on. It finds where the block is; the latest contacts then name its hosts.
"""

from array import array
from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from stream_worker.alerts.activity import NAMES_KEPT, PIECE, SAMPLE, Activity, Heaviest
from stream_worker.alerts.evidence import ContactRow, FirstContact
from stream_worker.alerts.grouping import port_fingerprints
from stream_worker.alerts.recent_contacts import RecentContacts, as_sides, hosts_of
from stream_worker.baselines.bits import bits
from stream_worker.detectors.sweep import Sweep
from stream_worker.records.transport import FAILED
from stream_worker.sketch.decay import power
from stream_worker.sketch.hcms import HCMS
from stream_worker.state import State
from stream_worker.units import HOUR, MINUTE, Microseconds

SMALLEST_SIDE = 4
"""Hosts of the other side that each host of a block has met. Chance makes few blocks of 4 by 4."""
_HASHES, _BUCKETS = 2, 64
_FADE = 0.97
"""Of the sketch, in a minute. It halves in 23, so that a block can build up over an hour."""
_HORIZON = HOUR
_ROUGH_COUNTERS = 4096
_WEIGHT = 2.0
"""Of a contact in a block. It stands for all of that pair's edges, which are not counted."""


class DenseBlocks:
    """Takes every partition's first contacts in order of time, and gives each as evidence once."""

    def __init__(self, seed: int) -> None:
        self._sketch = HCMS(_HASHES, _BUCKETS, seed)
        self._detector = Sweep(hashes=_HASHES, buckets=_BUCKETS, seed=seed)
        self._contacts = RecentContacts()
        self._unsketched = array("Q")
        """Hosts that join the sketch only when it is next needed, since many at once cost less."""
        self._minute = 0
        self._unsearched = 0

    def add(self, now: Microseconds, contacts: list[ContactRow]) -> list[Activity]:
        """`now` never falls. The sketch is searched once a minute, and sooner if contacts surge."""
        minutes, self._minute = now // MINUTE - self._minute, now // MINUTE
        if minutes:
            self._catch_up()
            self._sketch.decay(power(_FADE, np.uint64(minutes)))
        self._contacts.forget_before(now - _HORIZON)
        if contacts:
            hosts = hosts_of(contacts)
            self._contacts.extend(contacts, hosts, now)
            self._unsketched += hosts
            self._unsearched += len(contacts)
        due = minutes or 2 * self._unsearched >= len(self._contacts)
        if not due or self._unsearched < SMALLEST_SIDE or len(self._contacts) < SMALLEST_SIDE**2:
            return []
        self._unsearched = 0
        return self._search()

    def _catch_up(self) -> None:
        if self._unsketched:
            src, dst = as_sides(self._unsketched)
            self._sketch.update_hashed(src, dst, np.ones(len(src)))
            del self._unsketched[:]

    def _search(self) -> list[Activity]:
        self._catch_up()
        blocks = self._detector.blocks(self._sketch.counts)
        if blocks.score < SMALLEST_SIDE:
            return []
        src, dst = self._contacts.fingerprints()
        rows, columns = self._sketch.cells(src, dst)
        inside = np.ones(len(src), np.bool_)
        for matrix in range(_HASHES):
            inside &= blocks.rows[matrix][rows[matrix]] & blocks.columns[matrix][columns[matrix]]
        core, density = _core(src, dst, np.flatnonzero(inside))
        each = _WEIGHT * bits(1 + density)
        members = sorted(self._contacts.tell(core.tolist()), key=lambda it: it.time)
        pieces = groupby(members, lambda it: it.time // PIECE)
        return [_activity(list(piece), each) for _, piece in pieces]

    def state(self) -> State:
        self._catch_up()
        return {
            "counts": self._sketch.counts.copy(),
            "contacts": orjson.dumps(self._contacts.rows()),
            "minute": self._minute,
            "unsearched": self._unsearched,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._sketch.counts = state["counts"]
        self._contacts = RecentContacts(orjson.loads(state["contacts"]))
        del self._unsketched[:]
        self._minute, self._unsearched = state["minute"], state["unsearched"]


def _core(src: Any, dst: Any, members: Any) -> tuple[Any, float]:
    """The members whose hosts each have SMALLEST_SIDE in it, which leaves out a sweep, a crowd and
    hosts that only share a bucket; and its density."""
    if not len(members := _without_loners(src, dst, members)):
        return members, 0.0
    size = len(members)
    sides = [np.unique(it[members], return_inverse=True)[1] for it in (src, dst)]
    pairs, pair_of = np.unique(sides[0] * size + sides[1], return_inverse=True)
    (sources, destinations), places = np.divmod(pairs, size), np.arange(len(pairs))
    while len(places):
        peers = np.bincount(sources), np.bincount(destinations)
        kept = (peers[0][sources] >= SMALLEST_SIDE) & (peers[1][destinations] >= SMALLEST_SIDE)
        if kept.all():
            cells = np.count_nonzero(peers[0]) * np.count_nonzero(peers[1])
            return members[np.isin(pair_of, places)], len(places) / float(np.sqrt(cells))
        sources, destinations, places = sources[kept], destinations[kept], places[kept]
    return members[:0], 0.0


def _without_loners(src: Any, dst: Any, members: Any) -> Any:
    """A cheap first pass, which mostly leaves nothing. Its counts can only be too high."""
    sources, destinations = (it[members].view(np.int64) & _ROUGH_COUNTERS - 1 for it in (src, dst))
    while len(members) >= SMALLEST_SIDE**2:
        least = np.minimum(np.bincount(sources)[sources], np.bincount(destinations)[destinations])
        if len(kept := (least >= SMALLEST_SIDE).nonzero()[0]) == len(members):
            return members
        members, sources, destinations = members[kept], sources[kept], destinations[kept]
    return members[:0]


def _activity(contacts: list[FirstContact], each: float) -> Activity:
    ports = [it.port for it in contacts if it.port >= 0]
    evidence = each * len(contacts)
    return Activity(
        contacts[0].time,
        contacts[-1].time,
        len(contacts),
        min(float(np.sum([it.weight for it in contacts])), 1e300),
        evidence,
        0.0,
        _heaviest([it.source for it in contacts], [it.src for it in contacts], each),
        _heaviest([it.destination for it in contacts], [it.dst for it in contacts], each),
        _heaviest(
            list(map(str, ports)), port_fingerprints(np.array(ports, np.int64)).tolist(), each
        ),
        sum(it.failure == FAILED for it in contacts),
        {"block": evidence},
        {},
        max(it.known_minutes for it in contacts),
    )


def _heaviest(names: list[str], fingerprints: list[int], each: float) -> Heaviest:
    evidence = {name: each * count for name, count in Counter(names).most_common(NAMES_KEPT)}
    return Heaviest(evidence, sorted({it >> 32 for it in fingerprints})[:SAMPLE])

"""Sums up edges that are evidence, by their subject: the signal, and the host or pair at fault."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_worker.alerts import activity
from stream_worker.alerts.activity import NAMES_KEPT, SAMPLE, Activity, Heaviest
from stream_worker.baselines.counters import HOSTILE, SUSPECT
from stream_worker.baselines.services import FIRST_EPHEMERAL, SHELL_PORTS
from stream_worker.baselines.signals.signal import CROWD, FLOOD, REPEAT, SWEEP, VOLUME
from stream_worker.baselines.surprises import Surprises
from stream_worker.records.edges import DST, SRC, Edges
from stream_worker.records.transport import FAILED, dst_port_of, failure_of
from stream_worker.settings.alerting import SIGNALS
from stream_worker.units import MINUTE

MOST_SUBJECTS = 32
LATENESS_BITS = 8
"""The low bits of a subject's number. One alert could not span edges that are late by very
different amounts, so they are summed apart."""
_LATENESS_STEP = 10 * MINUTE
_SHELL_PORTS = np.array(SHELL_PORTS)
_SPREAD = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)
"""Odd multipliers, which keep the parts of a key from cancelling each other."""


class UnusualEdges(NamedTuple):
    """In order of arrival, each with the start of the slot in which it arrived."""

    edges: Edges
    slot: NDArray[np.int64]
    surprises: Surprises

    def rows(self, rows: slice | NDArray[np.int64]) -> "UnusualEdges":
        columns = (column[rows] for column in self.surprises)
        return UnusualEdges(self.edges[rows], self.slot[rows], Surprises._make(columns))

    def compact(self) -> "UnusualEdges":
        columns = (column.copy() for column in self.surprises)
        return UnusualEdges(self.edges.compact(), self.slot.copy(), Surprises._make(columns))

    def join(self, later: "UnusualEdges") -> "UnusualEdges":
        edges = Edges.concatenate([self.edges, later.edges])
        slot = np.concatenate([self.slot, later.slot])
        return UnusualEdges(edges, slot, self.surprises.join(later.surprises))


def group(unusual: UnusualEdges, run: NDArray[np.int64]) -> Iterator[tuple[int, int, Activity]]:
    """(slot, subject, activity) for the heaviest subjects of each run of rows, in order of run."""
    edges, slot, found = unusual
    subject = _subjects(unusual)
    key = subject + run.astype(np.uint64) * _SPREAD[0]
    _, first, group_of = np.unique(key, return_index=True, return_inverse=True)
    start, end, usual = edges.time[first], edges.time[first], found.usual[first]
    known = found.known_minutes[first]
    for extreme, values, column in (
        (np.minimum, start, edges.time),
        (np.maximum, end, edges.time),
        (np.maximum, usual, found.usual),
        (np.maximum, known, found.known_minutes),
    ):
        extreme.at(values, group_of, column)
    failed = np.bincount(group_of[failure_of(edges.transport) == FAILED], minlength=len(first))
    sums = [np.bincount(group_of, column) for column in (None, edges.weight, found.evidence)]
    sums[1] = np.minimum(sums[1], 1e300)
    totals = list(zip(*(it.tolist() for it in (start, end, *sums, usual)), strict=True))
    traits = {
        name: np.bincount(group_of, chosen).tolist()
        for name, chosen in (
            (activity.SLOW, found.is_slow),
            (activity.SUSPECT, found.grade >= SUSPECT),
            (activity.HOSTILE, found.grade == HOSTILE),
        )
    }
    ports = dst_port_of(edges.transport)
    sources, destinations, port_ranking = (
        _Ranking(group_of, prints, found.evidence)
        for prints in (edges.src, edges.dst, port_fingerprints(ports))
    )
    order = np.lexsort((first, -sums[2], run[first]))
    runs = run[first][order]
    for index in order[
        np.arange(len(order)) - np.searchsorted(runs, runs) < MOST_SUBJECTS
    ].tolist():
        row, total = first[index], totals[index]
        own = {name: it[index] for name, it in traits.items() if it[index]}
        fields: tuple[Any, ...] = (
            *total,
            sources.heaviest(index, lambda rows: edges.names(rows, SRC)),
            destinations.heaviest(index, lambda rows: edges.names(rows, DST)),
            port_ranking.heaviest(index, lambda rows: map(str, ports[rows].tolist())),
            int(failed[index]),
            {SIGNALS[found.signal[row]]: total[4]},
            own,
            int(known[index]),
        )
        yield int(slot[row]), int(subject[row]), Activity(*fields)


def port_fingerprints(ports: NDArray[np.int64]) -> NDArray[np.uint64]:
    """0 for an unknown port."""
    spread = (ports + 1).astype(np.uint64) * _SPREAD[0]
    return np.asarray((spread ^ spread >> np.uint64(29)) * _SPREAD[1])


def _subjects(unusual: UnusualEdges) -> NDArray[np.uint64]:
    edges, signal = unusual.edges, unusual.surprises.signal
    ports = dst_port_of(edges.transport)
    on_one_port = ((signal == REPEAT) | (signal == FLOOD)) & (ports < FIRST_EPHEMERAL)
    on_one_port |= (signal == CROWD) & (ports[:, None] == _SHELL_PORTS).any(axis=1)
    signal = np.where(signal == CROWD, FLOOD, signal)
    source = np.where(signal == FLOOD, np.uint64(0), edges.src)
    destination = np.where((signal == SWEEP) | (signal == VOLUME), np.uint64(0), edges.dst)
    subject = source + destination * _SPREAD[1] + signal.astype(np.uint64) * _SPREAD[2]
    subject += port_fingerprints(np.where(on_one_port, ports, -1))
    lateness = (np.maximum(unusual.slot - edges.time, 0) // _LATENESS_STEP).astype(np.uint64)
    # What does not fit the low bits moves the others, which makes it a subject of its own.
    return np.asarray((subject << np.uint64(LATENESS_BITS)) + lateness)


class _Ranking:
    """The evidence on each host or port within each group. A fingerprint of 0 is left out."""

    def __init__(
        self, group_of: NDArray[np.int64], prints: NDArray[np.uint64], evidence: NDArray[np.float64]
    ) -> None:
        key = prints + group_of.astype(np.uint64) * _SPREAD[2]
        _, rows, member_of = np.unique(key, return_index=True, return_inverse=True)
        sums = np.bincount(member_of, evidence)
        order = np.lexsort((rows, -sums, group_of[rows]))
        order = order[prints[rows[order]] != 0]
        self._rows, self._sums = rows[order], sums[order]
        self._prints = prints[self._rows] >> np.uint64(32)
        self._bounds = np.searchsorted(group_of[self._rows], np.arange(group_of.max() + 2)).tolist()

    def heaviest(self, group: int, names_of: Callable[[Any], Iterable[str]]) -> Heaviest:
        first, stop = self._bounds[group : group + 2]
        kept = slice(first, min(stop, first + NAMES_KEPT))
        names = names_of(self._rows[kept])
        sample = sorted(self._prints[first:stop].tolist())[:SAMPLE]
        return Heaviest(dict(zip(names, self._sums[kept].tolist(), strict=True)), sample)

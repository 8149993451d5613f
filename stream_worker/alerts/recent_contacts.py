"""The latest first contacts, from which the hosts of a dense block are named."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_worker.alerts.evidence import FirstContact
from stream_worker.units import Microseconds

_REMEMBERED = 2048


class RecentContacts:
    """In order of arrival. Each is *told* once it has been given as evidence."""

    def __init__(self, rows: Iterable[list[Any]] = ()) -> None:
        """`rows` are those that `rows` gave."""
        self._contacts: list[FirstContact] = []
        self._arrivals: list[Microseconds] = []
        self._told, self._hosts = bytearray(), array("Q")
        for contact, told, arrival in rows:
            self.extend([FirstContact._make(contact)], arrival)
            self._told[-1] = told

    def __len__(self) -> int:
        return len(self._contacts)

    def extend(self, contacts: list[FirstContact], now: Microseconds) -> None:
        self._contacts += contacts
        self._arrivals += [now] * len(contacts)
        self._told += bytes(len(contacts))
        self._hosts.extend(hosts_of(contacts))
        self._forget(len(self) - _REMEMBERED)

    def forget_before(self, time: Microseconds) -> None:
        self._forget(bisect_left(self._arrivals, time))

    def fingerprints(self) -> NDArray[np.uint64]:
        return as_sides(self._hosts)

    def tell(self, places: list[int]) -> list[FirstContact]:
        """Those of these contacts that have not been told before."""
        untold = [it for it in places if not self._told[it]]
        for place in untold:
            self._told[place] = True
        return [self._contacts[it] for it in untold]

    def rows(self) -> list[Any]:
        columns = map(tuple, self._contacts), map(bool, self._told), self._arrivals
        return list(zip(*columns, strict=True))

    def _forget(self, count: int) -> None:
        if count > 0:
            del self._contacts[:count], self._arrivals[:count]
            del self._told[:count], self._hosts[: 2 * count]


def hosts_of(contacts: list[FirstContact]) -> list[int]:
    """The fingerprints of each one's source and destination, in turn."""
    return [host for it in contacts for host in it[:2]]


def as_sides(hosts: Iterable[int]) -> NDArray[np.uint64]:
    """From `hosts_of` to a row of sources and a row of destinations."""
    return np.array(hosts, np.uint64).reshape(-1, 2).T.copy()

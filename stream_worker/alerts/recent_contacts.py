"""The latest first contacts, from which the hosts of a dense block are named."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from itertools import chain
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stream_worker.alerts.evidence import ContactRow, FirstContact
from stream_worker.units import Microseconds

Hosts: TypeAlias = "array[int]"
"""The fingerprints of each contact's source and destination, in turn."""

_REMEMBERED = 2048
_FINGERPRINTS = itemgetter(0, 1)


class RecentContacts:
    """In order of arrival. Each is *told* once it has been given as evidence."""

    def __init__(self, rows: Iterable[list[Any]] = ()) -> None:
        """`rows` are those that `rows` gave."""
        self._contacts: list[ContactRow] = []
        self._arrivals: list[Microseconds] = []
        self._told, self._hosts = bytearray(), array("Q")
        for contact, told, arrival in rows:
            self.extend([contact], hosts_of([contact]), arrival)
            self._told[-1] = told

    def __len__(self) -> int:
        return len(self._contacts)

    def extend(self, contacts: list[ContactRow], hosts: Hosts, now: Microseconds) -> None:
        """`hosts` are `hosts_of` the contacts."""
        self._contacts += contacts
        self._arrivals += [now] * len(contacts)
        self._told += bytes(len(contacts))
        self._hosts += hosts
        self._forget(len(self._contacts) - _REMEMBERED)

    def forget_before(self, time: Microseconds) -> None:
        self._forget(bisect_left(self._arrivals, time))

    def fingerprints(self) -> NDArray[np.uint64]:
        return as_sides(self._hosts)

    def tell(self, places: list[int]) -> list[FirstContact]:
        """Those of these contacts that have not been told before."""
        untold = [it for it in places if not self._told[it]]
        for place in untold:
            self._told[place] = True
        return [FirstContact._make(self._contacts[it]) for it in untold]

    def rows(self) -> list[Any]:
        columns = self._contacts, map(bool, self._told), self._arrivals
        return list(zip(*columns, strict=True))

    def _forget(self, count: int) -> None:
        if count > 0:
            del self._contacts[:count], self._arrivals[:count]
            del self._told[:count], self._hosts[: 2 * count]


def hosts_of(contacts: list[ContactRow]) -> Hosts:
    return array("Q", chain.from_iterable(map(_FINGERPRINTS, contacts)))


def as_sides(hosts: Hosts) -> NDArray[np.uint64]:
    """A row of sources and a row of destinations."""
    return np.frombuffer(hosts, np.uint64).reshape(-1, 2).T.copy()

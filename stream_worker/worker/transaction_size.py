"""How many records go into one transaction."""

from stream_worker.units import Microseconds

_FIRST = 5_000
_FEWEST = 50
"""Below this, a commit's own round trips are all that it costs."""
_MOST = 2_000_000
"""More than a core scores in one commit interval."""
_SLOW, _QUICK = 1 / 4, 1 / 16
"""A commit's duration, as a share of the transaction timeout. They are far enough apart that
doubling a quick transaction does not make a slow one."""
_SLOWEST_ROUND_TRIPS = 0.4
"""Likewise. Should the records be the cause after all, twice as many still commit in time."""
_LEAP = 4
"""The growth after a commit that would be quick even if it were this much larger twice over."""


class TransactionSize:
    """Follows what the brokers can take well within the transaction timeout.

    >>> size = TransactionSize(timeout=16_000_000)
    >>> size.committed(records=5_000, took=10_000), size.limit
    (None, 20000)
    """

    def __init__(self, timeout: Microseconds) -> None:
        self.limit = _FIRST
        self._timeout = timeout
        self._round_trips: Microseconds = 0
        """What a commit of next to nothing takes, while that is slow. Shrinking cannot help."""

    @property
    def fetch_share(self) -> float:
        """Of a full fetch. It shrinks faster than the limit, since a record may hold many edges."""
        return min(1.0, self.limit / _FIRST) ** 2

    def committed(self, records: int, took: Microseconds) -> None:
        if self.limit <= _FEWEST and records <= 2 * _FEWEST:
            is_slow = _SLOW < took / self._timeout <= _SLOWEST_ROUND_TRIPS
            self._round_trips = took if is_slow else 0
        elif took <= _SLOW * self._timeout:
            self._round_trips = 0
        may_leap, took = not self._round_trips, took - self._round_trips
        # A small transaction is slow because of the round trips, which a larger one shares out.
        # And it may never fill, since its fetches are smaller still.
        is_small = self.limit < _FIRST
        room = _SLOW if is_small else _QUICK
        if took > _SLOW * self._timeout:
            self.limit = max(self.limit // 2, min(self.limit, _FEWEST))
        elif (is_small or records >= self.limit) and took < room * self._timeout:
            growth = _LEAP if may_leap and took * _LEAP**2 < room * self._timeout else 2
            self.limit = min(self.limit * growth, _MOST)

    def expired(self) -> None:
        """The broker gave up on a transaction, perhaps because one record took that long to read.
        Such a record gets through only if no transaction is open meanwhile."""
        self.limit = 1

    def timed_out(self) -> None:
        self.limit = max(min(self.limit // 4, _FIRST), _FEWEST)

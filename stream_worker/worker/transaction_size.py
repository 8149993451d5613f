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

    @property
    def fetch_share(self) -> float:
        """Of a full fetch. It shrinks faster than the limit, since a record may hold many edges."""
        return min(1.0, self.limit / _FIRST) ** 2

    def committed(self, records: int, took: Microseconds) -> None:
        # A small transaction is slow because of the round trips, which a larger one shares out.
        room = _QUICK if self.limit >= _FIRST else _SLOW
        if took > _SLOW * self._timeout:
            self.limit = max(self.limit // 2, min(self.limit, _FEWEST))
        elif records >= self.limit and took < room * self._timeout:
            growth = _LEAP if took * _LEAP**2 < room * self._timeout else 2
            self.limit = min(self.limit * growth, _MOST)

    def expired(self) -> None:
        """The broker gave up on a transaction, perhaps because one record took that long to read.
        Such a record gets through only if no transaction is open meanwhile."""
        self.limit = 1

    def timed_out(self) -> None:
        self.limit = max(min(self.limit // 4, _FIRST), _FEWEST)

"""The order in which the repartitioner takes one partition's records."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.units import Microseconds

NO_TIME = np.iinfo(np.int64).max
"""Of a record without edges."""
LOOK_AHEAD = 8
"""So many records in a row may be dated ahead by any amount, and are simply overruled."""
_RETURNING, _RETURN_SPAN = 8, 32
"""Time has come back from a leap when so many records, among so many, go on from before it.
Connections that are logged late come more thinly than that."""


def turns_of(
    times: NDArray[np.int64], before: Microseconds | None, leap: Microseconds
) -> NDArray[np.int64]:
    """The time at which each record's turn comes. Turns never fall, and records that are dated
    ahead take the turn of the one before, so that they do not hold up their partition. `before`
    is the turn of the last record that was taken.

    >>> turns_of(np.array([1, 2, *[900] * 20, *range(3, 11)]), 0, leap=100)[[0, 1, 2, 22, 29]]
    array([ 1,  2,  2,  3, 10])
    """
    if not len(times):
        return times
    padded = np.concatenate([times, np.full(LOOK_AHEAD, NO_TIME)])
    soonest = times.copy()
    for ahead in range(1, LOOK_AHEAD + 1):
        np.minimum(soonest, padded[ahead : ahead + len(times)], out=soonest)
    soonest[soonest == NO_TIME] = 0
    earliest_to_come = np.minimum.accumulate(times[::-1])[::-1]
    first = 0
    while True:
        turns: NDArray[np.int64] = np.maximum.accumulate(soonest)
        levels = levels_before(turns, before)
        doubted = (turns > levels + leap) & (earliest_to_come < turns - leap)
        for at in (first + np.flatnonzero(doubted[first:])).tolist():
            if stop := _return_from(times[at:], int(levels[at]), int(turns[at]) - leap):
                run = soonest[at : at + stop]
                run[run >= turns[at] - leap] = 0
                first = at + 1
                break
        else:
            return turns


def levels_before(turns: NDArray[np.int64], before: Microseconds | None) -> NDArray[np.int64]:
    """For each record, the turn of the one before, or 0 if there was none."""
    levels = np.concatenate([[0], turns[:-1]])
    return np.where(levels == 0, before or 0, levels)


def _return_from(times: NDArray[np.int64], level: Microseconds, below: Microseconds) -> int:
    """How many records the leap at the first one disturbs, or 0 if time goes on from there."""
    back = np.flatnonzero((times >= level) & (times < below))
    dense = back[_RETURNING - 1 :][
        back[_RETURNING - 1 :] - back[: max(0, len(back) - _RETURNING + 1)] < _RETURN_SPAN
    ]
    # With no time to come back to, either side may be the misdated one. The larger is trusted.
    if not len(dense) or (not level and len(back) < back[0]):
        return 0
    return int(dense[-1]) + 1

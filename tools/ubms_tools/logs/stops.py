"""Rows that a tester goes on writing after its timer has stopped, as the cell recovers from the test."""

from collections.abc import Iterable
from heapq import nlargest
from statistics import median_low

import numpy as np

_FEWEST_ROWS = 4
_COMPARED = 10  # the longest runs of one time, which show whether the clock is merely coarse
_TIMES_THE_USUAL = 3


def stopped_rows(changes: Iterable[np.ndarray]) -> range:
    """The rows at the log's end whose time stands still for far longer than it does elsewhere.

    `changes` gives, chunk by chunk, how much each row's time differs from that of the row before.
    """
    longest: list[int] = []
    first = passed = 0  # the row that begins the run of one time, and the rows so far
    for change in changes:
        starts = passed + np.flatnonzero(change)
        lengths = np.sort(np.diff(starts, prepend=first))
        longest = nlargest(_COMPARED, [*longest, *lengths[-_COMPARED:].tolist()])
        first, passed = int(starts[-1]) if starts.size else first, passed + len(change)
    if longest and passed - first >= max(_FEWEST_ROWS, _TIMES_THE_USUAL * median_low(longest)):
        return range(first + 1, passed)
    return range(0)

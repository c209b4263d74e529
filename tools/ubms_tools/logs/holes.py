"""Holes: spans in which the logger was off, so that the current is unknown."""

from collections.abc import Iterable, Iterator

import numpy as np

SHORTEST_S = 60.0  # less moves too little charge to matter, and is often a slow card or a step's change
_TIMES_THE_PACE = 10.0
_NEAR_ROWS = 40  # on each side: the rows that set the pace
_REGULAR = 3  # so many long intervals nearby are the logger's habit, as when it wakes for a burst of rows
_REST = 0.02  # of the peak current
_LONGEST_REST_S = 3600.0  # testers may log only the ends of a rest


def gaps(time_s: np.ndarray, current_a: np.ndarray, max_gap_s: float | None = None) -> np.ndarray:
    """For each row, the seconds of the interval before it in which the current is unknown."""
    return next(chunk_gaps([(time_s, current_a)], peak(current_a), max_gap_s))


def peak(current_a: np.ndarray) -> float:
    return float(np.max(np.abs(current_a), initial=0, where=np.isfinite(current_a)))


def longest_step_s(steps_s: np.ndarray) -> float:
    """The longest interval that is no hole, for a logger that keeps to the usual pace of these steps."""
    steps_s = steps_s[steps_s > 0]
    return max(SHORTEST_S, _TIMES_THE_PACE * float(np.median(steps_s)) if steps_s.size else 0)


def chunk_gaps(
    chunks: Iterable[tuple[np.ndarray, np.ndarray]],
    peak_a: float,
    max_gap_s: float | None,
    shortest_s: float = SHORTEST_S,
) -> Iterator[np.ndarray]:
    """`gaps` for each chunk of time and current, as if the chunks were one."""
    rows, start = np.empty((2, 0)), 0  # the rows before `start` are kept only to set the pace
    lengths: list[int] = []

    def first_waiting() -> np.ndarray:
        nonlocal rows, start
        end = start + lengths.pop(0)
        found = _gaps(rows, peak_a, max_gap_s, shortest_s)[start:end]
        start = min(end, _NEAR_ROWS + 1)
        rows = rows[:, end - start :]
        return found

    for chunk in chunks:
        rows = np.hstack([rows, chunk])
        lengths.append(len(chunk[0]))
        while sum(lengths[1:]) >= _NEAR_ROWS:
            yield first_waiting()
    while lengths:
        yield first_waiting()


def _gaps(rows: np.ndarray, peak_a: float, max_gap_s: float | None, shortest_s: float) -> np.ndarray:
    time_s, current_a = rows
    dt_s = np.maximum(np.diff(time_s, prepend=time_s[:1]), 0)
    gap_s = np.where(np.isnan(current_a), dt_s, 0.0)
    for row in np.flatnonzero((dt_s > (max_gap_s or shortest_s)) & (gap_s == 0)).tolist():
        near = np.sort(np.append(dt_s[max(row - _NEAR_ROWS, 0) : row], dt_s[row + 1 : row + 1 + _NEAR_ROWS]))
        near = near[near > 0]
        if max_gap_s is None:
            regular = len(near) < _REGULAR or dt_s[row] <= _TIMES_THE_PACE * near[-_REGULAR]
            at_rest = np.all(np.abs(current_a[row - 1 : row + 1]) <= _REST * peak_a)
            if regular or (at_rest and dt_s[row] <= _LONGEST_REST_S):
                continue
        usual_s = near[len(near) // 2] if len(near) else 0.0
        gap_s[row] = dt_s[row] - min(usual_s, max_gap_s or usual_s)
    return gap_s

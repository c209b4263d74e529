"""The rows that a replay steps through: the log's own, or their means over so many seconds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from ubms.estimators.sensors.warnings import CURRENT_SPIKE, VOLTAGE_GLITCH
from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V, ROOM_C
from ubms.library.feed import PLAUSIBLE_C

from ubms_tools.logs import Log
from ubms_tools.logs.reader import LogStream

SHORTEST_S, LONGEST_S = (
    0.001,
    3600.0,
)  # of a step: in a longer one, charge and discharge would hide each other
_PART_ROWS = 2000
_ROUNDING = 1e-6  # of a step, by which a row may be past its end
_LEAST_WEIGHT_S = 1e-9  # so that rows which cover no time still have a mean


@dataclass(frozen=True)
class Rows:
    """Each row stands for the `dt_s` before it. For `gap_s` of that time, the current is unknown."""

    time_s: np.ndarray
    dt_s: np.ndarray  # negative where time starts again
    gap_s: np.ndarray
    current_a: np.ndarray
    temperature_c: np.ndarray
    cell_v: np.ndarray  # rows x cells
    reference_soc: np.ndarray | None
    warnings: np.ndarray  # the bits of those about readings that a mean has left out

    @classmethod
    def of(cls, log: Log, dt_s: np.ndarray) -> "Rows":
        return cls(
            log.time_s,
            dt_s,
            np.clip(dt_s, 0, log.gap_s),
            log.current_a,
            np.full(len(log), ROOM_C) if log.temperature_c is None else log.temperature_c,
            log.each_cell_v,
            log.reference_soc,
            np.zeros(len(log), np.uint8),
        )

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, part: slice) -> "Rows":
        return replace(self, **{name: one[part] for name, one in self._columns().items()})

    def in_parts(self) -> Iterator["Rows"]:
        """Keep what is worked out at once small."""
        return (self[start : start + _PART_ROWS] for start in range(0, len(self), _PART_ROWS))

    def __add__(self, later: "Rows") -> "Rows":
        return replace(
            self, **{name: np.concatenate((one, vars(later)[name])) for name, one in self._columns().items()}
        )

    def _columns(self) -> dict[str, np.ndarray]:
        return {name: one for name, one in vars(self).items() if one is not None}


def parts_of(log: LogStream, advance: Callable[[int], None]) -> Iterator[Rows]:
    """Yield a log's rows a part at a time, and tell `advance` how many have been dealt with."""
    for chunk, dt_s in log.with_intervals():
        for rows in Rows.of(chunk, dt_s).in_parts():
            yield rows
            advance(len(rows))


def is_cell_voltage(volts: np.ndarray) -> np.ndarray:
    return (volts > LOWEST_CELL_V) & (volts < HIGHEST_CELL_V)


def is_temperature(celsius: np.ndarray) -> np.ndarray:
    return (celsius > LOWEST_C) & (celsius < HIGHEST_C)


def most_steps(time_s: np.ndarray, every_s: float) -> int:
    """Return a bound on the steps for rows at these times. Each cycle may have three odd ones at its ends."""
    restarts = np.sum(np.diff(time_s) < 0)
    return int(np.ceil(_covered_s(time_s) / every_s) + 3 * (1 + restarts))


def are_means(time_s: np.ndarray, rows: int, every_s: float | None) -> bool:
    """Whether a step holds two or more of a log's `rows` on average. `time_s` may leave some rows out."""
    if every_s is None:
        return False
    steps = _covered_s(time_s) / every_s
    return 0 < steps <= rows / 2


def _covered_s(time_s: np.ndarray) -> float:
    """Return how long a log lasts, over all its cycles."""
    dt_s = np.diff(time_s)
    return float(dt_s[dt_s > 0].sum())


def in_steps(chunks: Iterable[Rows], every_s: float, capacity_ah: float) -> Iterator[Rows]:
    """Yield one row for each `every_s` seconds in which the log has any, at the time of the last of them.

    The first row, and any at which time starts again, stays alone: the estimators start from it.
    """
    waiting = None  # the rows of a step that the next chunk may go on with
    for chunk in chunks:
        rows = chunk if waiting is None else waiting + chunk
        alone = rows.dt_s < 0
        alone[0] |= waiting is None
        step = np.ceil(rows.time_s / every_s - _ROUNDING)
        firsts = np.flatnonzero(np.append(True, (step[1:] != step[:-1]) | alone[1:] | alone[:-1]))
        done = len(rows) if alone[-1] else firsts[-1]
        if done:
            yield _means(rows[:done], firsts[firsts < done], capacity_ah)
        waiting = rows[done:]
    if waiting:
        yield _means(waiting, np.array([0]), capacity_ah)


def _means(rows: Rows, firsts: np.ndarray, capacity_ah: float) -> Rows:
    """Return a row for the rows from each of `firsts` to the next.

    All means are over the time for which the current is known. So the charge is that of the rows, and the
    mean voltage goes with the mean current however the load has varied. Impossible readings are left out.
    """
    known = np.abs(rows.current_a) < PLAUSIBLE_C * capacity_ah
    span_s = np.maximum(rows.dt_s, 0)
    gap_s = np.where(known, rows.gap_s, span_s)
    # The other rows count only in a step that has no current at all, whose SOC then follows the voltage.
    weight = np.where(known, span_s - gap_s + _LEAST_WEIGHT_S, _LEAST_WEIGHT_S**2)

    def mean(values: np.ndarray, good: np.ndarray) -> np.ndarray:
        weights = good.T * weight
        with np.errstate(invalid="ignore"):
            totals = np.add.reduceat(np.where(good, values, 0).T * weights, firsts, axis=-1)
            return np.transpose(totals / np.add.reduceat(weights, firsts, axis=-1))

    possible = is_cell_voltage(rows.cell_v)
    glitch = (~possible & ~np.isnan(rows.cell_v)).any(axis=1)
    warnings = glitch * VOLTAGE_GLITCH | (~known & ~np.isnan(rows.current_a)) * CURRENT_SPIKE
    lasts = np.append(firsts[1:], len(rows)) - 1
    return Rows(
        rows.time_s[lasts],
        np.add.reduceat(rows.dt_s, firsts),
        np.add.reduceat(gap_s, firsts),
        mean(rows.current_a, known),
        mean(rows.temperature_c, is_temperature(rows.temperature_c)),
        mean(rows.cell_v, possible),
        None if rows.reference_soc is None else rows.reference_soc[lasts],
        np.bitwise_or.reduceat(warnings, firsts),
    )

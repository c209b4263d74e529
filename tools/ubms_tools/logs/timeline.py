"""From the time column to seconds that never fall."""

from collections.abc import Iterator
from shlex import quote

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.clocks import DAY_S, is_time, parse_times
from ubms_tools.logs.names import Column, meanings
from ubms_tools.logs.numbers import BadField
from ubms_tools.logs.options import SCALES
from ubms_tools.logs.scan import Scanner
from ubms_tools.logs.spool import Chunk, Spool
from ubms_tools.logs.stops import stopped_rows
from ubms_tools.logs.units import median, nearest_unit

_LONGEST_STEP_OVER_MIDNIGHT_S = 3 * 3600
_HOUR_S = 3600.0
_SMALL_HOURS_S = 4 * _HOUR_S  # summer time ends before this time of day
_NEWEST_FIRST = 10  # falls of the time for each rise
_UNIX_TIME_S = (9e8, 4e9)  # 1998 to 2096
_SPREADSHEET_DAYS = (35_000, 70_000)


class Timeline:
    """`key` is where a chunk has the time, and `unit` its unit, or None if that is still open."""

    def __init__(self, scanner: Scanner, spool: Spool, date_order: str | None, notes: list[str]) -> None:
        self._scanner, self._layout, self._spool, self._notes = scanner, scanner.layout, spool, notes
        column = scanner.layout.time
        if self._is_newest_first():
            spool.reverse()
            notes.append("the newest row comes first: read the rows from the last to the first")
        self.key = self._date_key(date_order) if scanner.time_is_dated else "time"
        self._cut_stopped_timer()
        first = next(iter(spool))[self.key][0]
        calendar_unit = None if scanner.layout.plain else _calendar_unit(column, first)
        self.unit = "s" if scanner.time_is_text else calendar_unit or column.unit or self._unit_by_clock()
        self._may_be_time_of_day = scanner.layout.logger.time_of_day or (
            scanner.time_is_text and (column.rank > 0 or column.role == "clock" or not meanings(column.name))
        )
        self._origin = first if calendar_unit or scanner.time_is_dated or self._may_be_time_of_day else 0.0

    def seconds(self, unit: str) -> Iterator[np.ndarray]:
        """Yield the time of each chunk, mended where it wraps at midnight or starts again at each step."""
        layout, scale = self._layout, SCALES["time"][unit]
        by_step = self._restarts_each_step()
        if by_step:
            self._notes.append(f"{layout.time} starts again at each step: joined the steps end to end")
        offset = 0.0
        for chunk, (change, new_step, new_cycle) in zip(self._spool, self._marks(), strict=True):
            change = change * scale
            before = chunk[self.key] * scale - change
            falls, shift = change < 0, np.zeros(len(change))
            if by_step:
                shift = np.where(falls | new_step, before, 0)
            elif layout.logger.restarts and falls.any():
                shift = np.where(falls, before, 0)
                if not offset:
                    place = self._scanner.place(chunk, int(falls.argmax()))
                    self._notes.append(
                        f"WARNING: {layout.time} starts again at {place}: joined the runs end to end, "
                        "so the time between them is lost"
                    )
            elif layout.logger.local_time and falls.any():
                shift[
                    falls & (change >= -_HOUR_S) & (change < -_HOUR_S / 2) & (before % DAY_S < _SMALL_HOURS_S)
                ] = _HOUR_S
                if shift.any():
                    place = self._scanner.place(chunk, int(shift.argmax()))
                    self._notes.append(
                        f"took {layout.time} to go back an hour at {place}, as summer time ends"
                    )
            elif self._may_be_time_of_day:
                shift[falls & (before < DAY_S) & (change + DAY_S < _LONGEST_STEP_OVER_MIDNIGHT_S)] = DAY_S
                if shift.any() and not offset:
                    place = self._scanner.place(chunk, int(shift.argmax()))
                    self._notes.append(f"took {layout.time} to pass midnight at {place}")
            backwards = np.flatnonzero(falls & (shift == 0) & ~(new_cycle & (not layout.has_conventions)))
            if backwards.size:
                raise self._backwards(chunk, backwards[0], -change[backwards[0]])
            offsets = offset + np.cumsum(shift)
            offset = offsets[-1]
            time_s = (chunk[self.key] - self._origin) * scale + offsets
            # Dates lose their last digits in a float, and a count of days loses more.
            yield time_s if layout.plain else np.round(time_s, 3 if unit == "d" else 6)

    def _cut_stopped_timer(self) -> None:
        """A model cannot follow a voltage that recovers in no time."""
        stopped = stopped_rows(self._changes(self.key))
        if not stopped:
            return
        chunk = next(chunk for chunk in self._spool if chunk["row"][-1] >= stopped.start)
        place = self._scanner.place(chunk, stopped.start - chunk["row"][0])
        self._spool.cut(stopped.start)
        self._notes.append(
            f"{self._layout.time} stops before {place}: left out the {len(stopped)} rows from there on"
            + self._clock_advice()
        )

    def _clock_advice(self) -> str:
        clock = self._layout.clock
        return f": to go by {clock}, give --column time={quote(clock.name)}" if clock else ""

    def _backwards(self, chunk: Chunk, row: int, seconds: float) -> UserError:
        message = f"{self._scanner.place(chunk, row)}: time runs backwards, by {seconds:.6g} s"
        if row == 0 and chunk["sheet"][0]:
            return UserError(f"{message}: if the sheets are separate tests, choose one with --sheet")
        return UserError(message + self._clock_advice())

    def _is_newest_first(self) -> bool:
        """Whether time nearly always falls. It may rise at a midnight, or where a date is misread."""
        signs = [(np.sum(change < 0), np.sum(change > 0)) for change in self._changes("time")]
        falls, rises = np.sum(signs, axis=0)
        if (
            self._scanner.time_is_dated and rises and falls
        ):  # with a row a day, the wrong order of dates has many
            signs = [(np.sum(change < 0), np.sum(change > 0)) for change in self._changes("day_first")]
            rises = min(rises, np.sum(signs, axis=0)[1])
        return bool(falls > 1 and falls > _NEWEST_FIRST * rises)

    def _date_key(self, order: str | None) -> str:
        """Which of a chunk's two readings of the dates to use."""
        keys = {"mdy": "time", "dmy": "day_first"}
        if order:
            return keys[order]
        steps = {order: self._step_range(key) for order, key in keys.items()}
        if np.allclose(steps["mdy"], steps["dmy"], rtol=0, atol=1e-3):
            return "time"
        # Read the wrong way round, a midnight is a jump of a month.
        for order, other in (("mdy", "dmy"), ("dmy", "mdy")):
            if steps[order][0] >= 0 and (steps[order][1] < DAY_S or steps[other][0] < 0):
                self._notes.append(f"took dates to be in the order {order}: only then do the rows follow on")
                return keys[order]
        raise UserError("the dates can be read two ways: give --date-order dmy or --date-order mdy")

    def _unit_by_clock(self) -> str | None:
        """The unit in which the elapsed time keeps pace with the date and time beside it."""
        time, clock, sample = self._layout.time, self._layout.clock, self._scanner.headers[0].sample
        if clock is None:
            return None
        texts = [row[clock.index] for row in sample]
        try:
            elapsed = self._scanner.numbers(time, [row[time.index] for row in sample])
            if is_time(texts[0]):
                clock_s = parse_times(texts)
            else:
                clock_s = self._scanner.numbers(clock, texts)
                clock_s *= SCALES["time"].get(_calendar_unit(clock, clock_s[0]) or "", np.nan)
        except BadField:
            return None
        lag = max(1, len(sample) // 4)  # far enough apart for a clock that shows whole seconds
        clock_steps, steps = clock_s[lag:] - clock_s[:-lag], elapsed[lag:] - elapsed[:-lag]
        telling = (np.abs(clock_steps) >= 2) & (steps * clock_steps > 0)
        if unit := nearest_unit("time", median(clock_steps[telling] / steps[telling])):
            self._notes.append(f"took {time} to be in {unit}, which agrees with {clock}")
        return unit

    def _restarts_each_step(self) -> bool:
        column = self._layout.time
        if self._layout.plain or column.role != "time" or column.rank == 0:  # the name says which it is
            return column.role == "step_time"
        falls = steps = 0
        for change, new_step, new_cycle in self._marks():
            if np.any((change < 0) & ~new_step & ~new_cycle):
                return False
            falls += int(np.sum(change < 0))
            steps += int(np.sum(new_step))
        return 0 < steps <= 2 * falls

    def _marks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Chunk by chunk: how the time changes, and where a new step or a new cycle begins."""
        return zip(self._changes(self.key), self._starts("step"), self._starts("cycle"), strict=True)

    def _starts(self, role: str) -> Iterator[np.ndarray]:
        if role in self._layout.aids:
            return (change != 0 for change in self._changes(self._layout.aids[role].index))
        return (np.zeros(len(chunk["line"]), dtype=bool) for chunk in self._spool)

    def _step_range(self, key: str) -> tuple[float, float]:
        steps = [(change.min(), change.max()) for change in self._changes(key)]
        return min(least for least, _ in steps), max(most for _, most in steps)

    def _changes(self, key: str | int) -> Iterator[np.ndarray]:
        """Chunk by chunk, how much each row's value differs from that of the row before."""
        last = None
        for chunk in self._spool:
            values = np.nan_to_num(chunk[key])
            yield np.diff(values, prepend=values[0] if last is None else last)
            last = values[-1]


def _calendar_unit(column: Column, first: float) -> str | None:
    """The unit of a number that can only be a date: Unix time, or a spreadsheet's count of days."""
    stated = None if column.unit == "s" and first > _UNIX_TIME_S[1] else column.unit  # 'ts' is not t in s
    for unit in ("s", "ms", "us", "ns"):
        if stated in (None, unit) and _UNIX_TIME_S[0] < first * SCALES["time"][unit] < _UNIX_TIME_S[1]:
            return unit
    is_date = "date" in column.name.lower() and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    return "d" if is_date and column.unit in (None, "d") else None

"""Samples the pack, makes a row of each interval, and writes the rows and the days in batches."""

import json
from collections import namedtuple

from micropython import const

from ubms.hal.ports import date_s
from ubms.services import Service
from ubms.services.history import dates, lines, ring
from ubms.services.history.summary import Summary, label

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.estimation import Lifetime
    from ubms.frame import Frame
    from ubms.numeric import Slices
    from ubms.services.history import Plan
    from ubms.snapshot import Snapshots

_DAY_S = const(86400)
_ESTIMATES_MS = const(5000)
_MOST_UNMEASURED = 0.1  # of a row's samples. With more, its current is unknown
_EVENTS_A_ROW = const(4)
_TRIPS_A_DAY = const(24)  # further trips are only counted
_TRIP_KEYS = ("fault", "sensor", "cell", "thermistor", "value", "limit", "saturated")
_RESERVE_BYTES = const(65536)  # of the filesystem, which are left to the saved state and the trip journal
_CATCH_UP_MS = const(30)  # of the time between two samples, for each slice of catching up
_BETWEEN_CHANGES_MS = const(500)  # to the flash, since each stalls the loop

# The row that is being gathered.
#   began      the lifetime counters at its start, which give its length and its charge exactly
#   measured   how many of the samples had a current
#   reads      for each cell, how many samples are in `total_v`
Sums = namedtuple("Sums", "began due_ms samples measured total_v reads total_c")


class Recorder(Service):
    sums: "Sums | None" = None
    today: "Summary | None" = None  # until the last row has been read
    catching_up: "Any" = None
    trips = 0  # those of this run that are in a row
    errors = 0
    last_error: "str | None" = None
    failing = False

    def __init__(self, plan: "Plan", rows: ring.Ring, days: ring.Ring, snapshots: "Snapshots") -> None:
        self.plan = plan
        self.rows = rows
        self.days = days
        self.snapshots = snapshots
        self.interval_ms = round(plan.interval_s * 1000)
        self.period_ms = min(max(self.interval_ms // 20, 100), 1000)
        self.cells = snapshots.protection.front.cells
        self.open_days: dict[int, Summary] = {}  # today, and those before it that are not yet in `days`
        self.written_ms = self.changed_ms = snapshots.estimation.committed.lifetime.running_ms

    def run(self) -> "Slices":
        if self.today is None:
            yield from self._resume()
        _, frame, now = self.snapshots.estimation.committed
        if frame is None:
            return
        if self.sums is None:  # the first row is short, so that a log begins where the run did
            self.sums = _empty(now, now.running_ms)
            return
        sums = self.sums = _added(self.sums, frame)
        if now.running_ms > max(sums.due_ms - self.period_ms // 2, sums.began.running_ms):
            pack = (yield from self.snapshots.taking(_ESTIMATES_MS)).pack
            yield
            self._end_row(sums, now, pack)
            yield
        if self._is_write_due(now.running_ms):
            self.changed_ms = now.running_ms
            if self._write_some():
                self.written_ms = now.running_ms
        if self.catching_up:
            yield
            yield from self._catch_up()
        elif len(self.open_days) > 1:
            self.days.add(lines.day_line(self.open_days.pop(min(self.open_days)).result()))

    def report(self) -> dict:
        plan = self.plan
        kept = {"interval_s": plan.interval_s, "detail_h": round(plan.detail_h), "size_kb": plan.size_kb}
        fields: dict = {"history": dict(kept, dated=date_s() is not None)}
        if self.errors:
            error = {"count": self.errors, "last": self.last_error, "ongoing": self.failing}
            fields["errors"] = {"history": error}
        return fields

    def close(self) -> None:
        now = self.snapshots.estimation.committed.lifetime
        try:
            if self.sums and self.sums.samples and now.running_ms > self.sums.began.running_ms:
                self._end_row(self.sums, now, self.snapshots.latest().pack)
            while self.rows.has_news() and not self._write_some():
                pass
        except Exception as error:  # it must not keep the state from being saved
            print("ubms: the history was not saved:", error)

    def _resume(self) -> "Slices":
        """Go on with the last row's day, unless that has ended."""
        day = yield from self.days.finding_last(lines.day_of)
        row = yield from self.rows.finding_last(lines.row_of)
        ended = day.day if day else 0
        today = self._summary(max(row.day if row else 0, ended + 1))
        today.date_s = row.date_s if row and row.day == today.day else None
        self.catching_up = self._catching_up(ended)
        next(self.catching_up)  # which fixes the rows that it reads, before there are new ones
        self.today = today

    def _catching_up(self, ended: int) -> "Slices":
        """Sum up again the rows that are in no day yet. That takes long, so recording goes on meanwhile."""
        for found in self.rows.backwards():
            yield
            for row in filter(None, map(lines.row_of, found)):
                if row.day <= ended:
                    return
                self._summary(row.day).add(row)

    def _catch_up(self) -> "Slices":
        for _ in range(self.period_ms // _CATCH_UP_MS):
            try:
                next(self.catching_up)
            except StopIteration:
                self.catching_up = None
                return
            yield

    def _summary(self, day: int) -> Summary:
        if day not in self.open_days:
            self.open_days[day] = Summary(day, self.cells)
        return self.open_days[day]

    def _end_row(self, sums: Sums, now: "Lifetime", pack: dict) -> None:
        today, began, date = self.today, sums.began, dates.unix_s(date_s())
        assert today
        self.sums = _empty(now, max(sums.due_ms, now.running_ms - self.period_ms) + self.interval_ms)
        if date and today.date_s:
            is_new_day = date // _DAY_S != today.date_s // _DAY_S
        else:
            is_new_day = today.span_ms >= _DAY_S * 1000
        span_ms = now.running_ms - began.running_ms
        moved_uas = now.discharged_uas - began.discharged_uas - (now.charged_uas - began.charged_uas)
        is_known = sums.measured >= (1 - _MOST_UNMEASURED) * sums.samples
        trips = self.snapshots.protection.tended_trips
        row = lines.Row(
            today.day + is_new_day,
            date,
            span_ms,
            moved_uas / span_ms / 1000 if is_known else None,
            sums.total_c / sums.measured if sums.measured and pack.get("temperature_c") is not None else None,
            pack.get("soc"),
            trips - self.trips,
            self._cells(sums),
            self._events(Summary() if is_new_day else today, pack, date),
        )
        self.trips = trips
        if len(self.rows.contents.waiting) > 2 * self.plan.batch_bytes:  # writing is being held up
            self.rows.give_up()
        self.rows.add(lines.row_line(row))
        self.today = self._summary(row.day)
        self.today.add(row)

    def _cells(self, sums: Sums) -> "list[int]":
        if not sums.measured:
            return [0] * self.cells
        reads = [sums.reads] * self.cells if isinstance(sums.reads, int) else sums.reads
        return [
            round(lines.COUNTS_A_VOLT * total / max(count, 1)) for total, count in zip(sums.total_v, reads)
        ]

    def _events(self, today: Summary, pack: dict, date: "int | None") -> "list[dict]":
        """Return the findings that are not yet in this day, and the new trips."""
        events = [{"finding": found["kind"], "cell": found["cell"]} for found in pack.get("findings", ())]
        events = [event for event in events if not self.catching_up and label(event) not in today.labels]
        for entry in self.snapshots.protection.journal.entries:
            if entry.trip > self.trips and today.events < _TRIPS_A_DAY:
                trip = json.loads(entry.text)
                event = {key: trip[key] for key in _TRIP_KEYS if trip[key] is not None}
                if date:  # not the trip's own clock, which may have been set since
                    event["date_s"] = date - round(pack["uptime_ms"] / 1000 - trip["uptime_s"])
                events.append(event)
        return events[-_EVENTS_A_ROW:]

    def _is_write_due(self, now_ms: int) -> bool:
        is_full = len(self.rows.contents.waiting) >= self.plan.batch_bytes
        return (
            self.rows.has_news()
            and (is_full or now_ms - self.written_ms >= self.plan.write_ms)
            and now_ms - self.changed_ms >= _BETWEEN_CHANGES_MS
            and not self.snapshots.protection.about_to_trip()  # which the stall must not hold up
        )

    def _write_some(self) -> bool:
        """Make one change to the flash, and return whether that was the last for now."""
        rows, plan = self.rows, self.plan
        due, most_bytes = (self.days, plan.days_bytes) if self.days.has_news() else (rows, plan.rows_bytes)
        try:
            if due.would_exceed(most_bytes):
                due.remove_oldest()
            elif ring.free_bytes(rows.folder) >= _RESERVE_BYTES + len(due.contents.waiting):
                due.write(most_bytes)
                self.failing = False
            elif len(rows.contents.files) > 1:
                rows.remove_oldest()
            else:
                raise OSError(28)
        except OSError as error:
            due.give_up()
            cause = {28: "the filesystem is full", 30: "the filesystem is read-only"}.get(error.args[0])
            self.failing, self.last_error = True, "cannot write it: %s" % (cause or error)
            self.errors += 1
        return not rows.has_news()


def _empty(began: "Lifetime", due_ms: int) -> Sums:
    return Sums(began, due_ms, 0, 0, 0.0, 0, 0.0)


def _added(sums: Sums, frame: "Frame") -> Sums:
    began, due_ms, samples, measured, total_v, reads, total_c = sums
    if frame.gap_s <= frame.dt_s:
        valid = frame.valid
        total_v = (frame.cell_v if valid is None else frame.cell_v * valid) + total_v
        reads = reads + 1 if valid is None else valid + reads
        measured, total_c = measured + 1, total_c + frame.temperature_c
    return Sums(began, due_ms, samples + 1, measured, total_v, reads, total_c)

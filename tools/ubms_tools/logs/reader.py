"""Reading a log: scan the text once, decide what the numbers mean, then convert them."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.channels import Channels, cell_side
from ubms_tools.logs.header import Header, find_headers
from ubms_tools.logs.hole_ledger import HoleLedger
from ubms_tools.logs.holes import chunk_gaps, longest_step_s, peak
from ubms_tools.logs.layout import NO_CURRENT, Layout, choose_columns
from ubms_tools.logs.log import EXTRA_COLUMNS, Log
from ubms_tools.logs.options import SCALES, LogOptions
from ubms_tools.logs.reference import find_reference
from ubms_tools.logs.response import voltage_response
from ubms_tools.logs.scan import Scanner
from ubms_tools.logs.sign import discharge_current
from ubms_tools.logs.spells import find_spells
from ubms_tools.logs.spool import Chunk, Spool
from ubms_tools.logs.tables import open_tables
from ubms_tools.logs.temperatures import Temperatures
from ubms_tools.logs.timeline import Timeline
from ubms_tools.logs.units import time_and_current_units
from ubms_tools.output import note
from ubms_tools.progress import progress

_Rows = tuple[np.ndarray, np.ndarray]  # the time and current of a chunk

IN_MEMORY_BYTES = 1 << 21


class LogStream:
    """A log that has been checked to its end, and is handed out a few thousand rows at a time."""

    def __init__(self, spool: Spool, reference_name: str | None) -> None:
        self._spool = spool
        self.reference_name = reference_name  # of the file's column that `Log.reference_soc` comes from
        self.rows = spool.rows

    def __iter__(self) -> Iterator[Log]:
        return map(Log.from_columns, self._spool)

    def with_intervals(self) -> Iterator[tuple[Log, np.ndarray]]:
        """Each chunk, and each row's time since the one before: negative where a cycle restarts."""
        last_s = None
        for chunk in self:
            yield chunk, np.diff(chunk.time_s, prepend=chunk.time_s[0] if last_s is None else last_s)
            last_s = chunk.time_s[-1]

    def overview(self) -> Log:
        """All the rows of a short log, and evenly spaced rows of a long one."""
        return Log.from_columns(self._spool.overview())


@contextmanager
def open_log(path: Path | str, options: LogOptions | None = None) -> Iterator[LogStream]:
    """Read a log of any length in bounded memory. What was assumed goes to standard error."""
    notes: list[str] = []
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        spool = Spool(file)
        try:
            reference_name = _read(Path(path), options or LogOptions(), spool, notes)
        except UserError as error:
            reason = str(error).replace("\n", " ")  # a quoted field may hold line breaks
            raise UserError(f"{path}: {reason}") from error
        for text in notes:
            note(f"{Path(path).name}: {text}")
        yield LogStream(spool, reference_name)


def read_log(path: Path | str, options: LogOptions | None = None) -> Log:
    with open_log(path, options) as stream:
        return Log.join(list(stream))


def _read(path: Path, options: LogOptions, result: Spool, notes: list[str]) -> str | None:
    """Put the log in `result`, and return the name of its own SOC's column, if it has one."""
    with open_tables(path) as tables, SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        headers = find_headers(tables, options)
        layout = choose_columns(headers[0], options)
        scanner, spool = Scanner(headers, layout, options), Spool(file)
        with progress(f"reading {path.name}", None):
            scanner.fill(spool)
        notes += layout.notes + scanner.remarks.notes()

        timeline = Timeline(scanner, spool, options.date_order, notes)
        overview = spool.overview()
        time, current = overview[timeline.key], overview[layout.current.index]
        time_unit, current_unit = time_and_current_units(layout, overview, time, timeline.unit, notes)
        voltage_v = Channels(layout, overview, options, []).voltage_v(overview)
        response = voltage_response(time, current, voltage_v)
        spells = find_spells(overview["row"], time, current, voltage_v)
        sign_notes: list[str] = []
        currents = discharge_current(spool, layout, response, spells, options, sign_notes)
        if layout.far_side:
            layout = cell_side(layout, spool, currents())
        channels = Channels(layout, overview, options, notes)
        temperatures = Temperatures(layout, overview, options, notes)
        notes += sign_notes
        if not layout.plain or layout.logger.name or headers[0].table.sheet:
            notes.insert(0, _describe(headers, layout))
        extras = _extras(layout, overview)
        reference = find_reference(layout, overview)

        scale = SCALES["current"][current_unit]
        amperes = (each * scale + 0.0 for each in currents())  # the sum turns -0.0 into 0.0
        waiting: deque[_Rows] = deque()  # itertools.tee would keep 57 chunks
        ahead = _also_into(waiting, zip(timeline.seconds(time_unit), amperes, strict=True))
        max_gap_s = options.max_gap_s
        if max_gap_s is None and layout.logger.steady_pace:
            max_gap_s = longest_step_s(SCALES["time"][time_unit] * np.diff(time) / np.diff(overview["row"]))
        gaps = chunk_gaps(ahead, scale * peak(current), max_gap_s, layout.logger.shortest_hole_s)
        holes = HoleLedger(scanner, use_counters=options.max_gap_s is None)
        for chunk, gap_s in zip(spool, gaps, strict=True):
            time_s, current_a = waiting.popleft()
            log = Log(
                time_s,
                current_a,
                channels.voltage_v(chunk),
                temperatures.celsius(chunk),
                channels.cell_v(chunk),
                {name: chunk[index] for name, index in extras.items()},
                holes.confirm(chunk, current_a, gap_s),
                reference.soc(chunk) if reference else None,
            )
            result.append(log.all_columns())
        if not options.voltage_only:  # which needs no charge to be counted
            notes += holes.notes()
        return reference.name if reference else None


def _extras(layout: Layout, overview: Chunk) -> dict[str, int]:
    extras = {name: layout.aids[name].index for name in EXTRA_COLUMNS if name in layout.aids}
    if "cycle" in extras and not np.any(overview[extras["cycle"]] % 1 == 0):
        del extras["cycle"]  # not a count
    return extras


def _describe(headers: list[Header], layout: Layout) -> str:
    current = None if layout.current is NO_CURRENT else layout.current
    columns = ", ".join(map(str, filter(None, (layout.date, layout.time, current, layout.voltage))))
    logger = f"{layout.logger.name}: " if layout.logger.name else ""
    sheets = " and ".join(f"'{header.table.sheet}'" for header in headers if header.table.sheet)
    return f"{logger}read {columns}" + (f" from sheet {sheets}" if sheets else "")


def _also_into(kept: deque[_Rows], chunks: Iterator[_Rows]) -> Iterator[_Rows]:
    for chunk in chunks:
        kept.append(chunk)
        yield chunk

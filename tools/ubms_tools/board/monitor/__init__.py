"""Watching a running board, through resets and unplugging."""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass

from ubms_tools.board.link import BoardError, Link, LinkError
from ubms_tools.board.link.discovery import follow_port
from ubms_tools.board.link.status import NoReplError, Status, read_status, read_telemetry
from ubms_tools.board.monitor.errands import Errands

INTERVAL = "telemetry_interval_s"

_RETRY_S = 0.5
_TELEMETRY_QUIET_S = 3.0
_SILENT = (
    "neither a free REPL nor telemetry on {}: a program in the foreground needs telemetry in its config, "
    "which CircuitPython sends on its second port"
)


@dataclass(frozen=True)
class Reading:
    time_s: float  # since the monitor started, on this computer's clock
    status: Status | None
    problem: str = ""  # why there is no status


def watch(
    port: str, interval_s: float, errands: Errands | None = None, duration_s: float = math.inf
) -> Generator[Reading, None, None]:
    """Yield readings for `duration_s`. Only a port that cannot be opened in the first place is an error."""
    errands = errands or Errands()
    present_port = follow_port(port)
    link: Link | None = Link(port)
    began = time.monotonic()
    while link or time.monotonic() - began < duration_s:
        try:
            with closing(link or Link(present_port())) as link:
                for status in _statuses(link, interval_s, errands, began + duration_s):
                    time_s = time.monotonic() - began
                    yield Reading(time_s, status, "" if status else _SILENT.format(link.port))
                    if time_s >= duration_s:
                        break
                return
        except (LinkError, BoardError) as error:
            link, errands.has_repl = None, False
            yield Reading(time.monotonic() - began, None, str(error))
            time.sleep(_RETRY_S)


def _statuses(link: Link, interval_s: float, errands: Errands, end_s: float) -> Iterator[Status | None]:
    pace = _Pace()
    while True:
        asked = time.monotonic()
        try:
            status = read_status(link, timeout_s=1.0)
        except NoReplError:
            errands.has_repl = False
            yield from _telemetry(link, pace, end_s)
            if time.monotonic() >= end_s:
                return
        else:
            errands.has_repl = True
            yield status
            errands.serve(link, asked + interval_s)


class _Pace:
    """When the next line of telemetry is overdue."""

    overdue_s = 0.0
    uptime_ms: int | None = None

    def hear(self, line: Status) -> None:
        before_ms, self.uptime_ms = self.uptime_ms, line.get("uptime_ms")
        if before_ms and self.uptime_ms:  # an older board does not tell its interval
            line.setdefault(INTERVAL, max(self.uptime_ms - before_ms, 0) / 1000)
        self.overdue_s = time.monotonic() + 2 * line.get(INTERVAL, 0)


def _telemetry(link: Link, pace: _Pace, end_s: float) -> Iterator[Status | None]:
    """Yield its lines until the REPL answers. If instead one is overdue, the last item is None."""
    while True:
        for line in read_telemetry(link, _TELEMETRY_QUIET_S):
            if line is None:
                break
            pace.hear(line)
            yield line
        else:
            return
        if time.monotonic() >= pace.overdue_s:
            yield None
        if time.monotonic() >= min(pace.overdue_s, end_s):
            return

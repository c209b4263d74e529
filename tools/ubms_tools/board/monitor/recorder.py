"""Writes readings as a plain log, a row at a time so that any ending leaves a readable file."""

import csv
import re
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ubms_tools.board.monitor import Reading
from ubms_tools.errors import UserError
from ubms_tools.output import check_writable, replacing

# The first release wrote no date. A column that is added to an earlier file comes last.
_OWN_HEADER = re.compile(
    r"time_s,current_a,voltage_v(,temperature_c)?(,cell\d+_v)+,board_soc(,date|,temperature_c)*"
)
_LEAST_GAP_S = 1.0


class _Earlier(NamedTuple):
    """What a file already holds. `is_whole` is false if its last line was cut short."""

    columns: list[str]
    time_s: float
    date_s: float
    is_whole: bool


class Recorder:
    """It begins a new file, or goes on in one that it wrote earlier."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.time) -> None:
        self.path = path
        self.rows = 0
        self._clock = clock
        check_writable(path)
        self._earlier = _read_earlier(path) if path.exists() else None
        self._file: TextIO | None = None
        self._columns: list[str] = []
        self._offset_s = 0.0  # from the monitor's time to the file's
        self._in_gap = self._earlier is not None

    def add(self, reading: Reading) -> None:
        status = reading.status
        if not (status and status["cells"] and status["running"]) or "stale" in status["faults"]:
            self._in_gap = self._in_gap or self.rows > 0
            return
        row = {"time_s": 0.0, "current_a": status["current_a"], "voltage_v": status["voltage_v"]}
        if status.get("temperature_c") is not None:
            row["temperature_c"] = status["temperature_c"]
        for number, cell in enumerate(status["cells"], 1):
            row[f"cell{number}_v"] = None if number in status.get("bad_cells", ()) else cell["voltage_v"]
        row["board_soc"] = status["soc"]
        columns = self._columns or (self._earlier.columns if self._earlier else list(row))
        if (cells := sum(name.startswith("cell") for name in columns)) != len(status["cells"]):
            raise UserError(
                f"{self.path} has {cells} cells, and the board {len(status['cells'])}: record to a new file"
            )
        self._file = self._file or self._open([*row, "date"], reading.time_s)
        row["time_s"] = reading.time_s + self._offset_s
        writer = csv.DictWriter(self._file, self._columns, extrasaction="ignore", lineterminator="\n")
        if self._in_gap:  # a row without a current tells replay that the charge since the last is unknown
            writer.writerow({"time_s": round(row["time_s"] - 0.001, 5)})
            self._in_gap = False
        fields: dict[str, Any] = {key: value and round(value, 5) for key, value in row.items()}
        date = datetime.fromtimestamp(self._clock(), timezone.utc).isoformat(timespec="milliseconds")
        writer.writerow(fields | {"date": date.replace("+00:00", "Z")})
        self.rows += 1

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _open(self, columns: list[str], time_s: float) -> TextIO:
        earlier = self._earlier
        if earlier is None:
            self._columns = columns
            with self.path.open("a", newline="") as file:
                file.write(",".join(columns) + "\n")
        else:
            self._columns = earlier.columns + [name for name in columns if name not in earlier.columns]
            self._offset_s = earlier.time_s + max(self._clock() - earlier.date_s, _LEAST_GAP_S) - time_s
            if self._columns != earlier.columns or not earlier.is_whole:
                _rewrite(self.path, self._columns)
        return self.path.open("a", newline="", buffering=1)


def _read_earlier(path: Path) -> _Earlier | None:
    """Return None for an empty file."""
    refusal = UserError(f"{path} exists, and is no recording of ubms monitor: record to a new file")
    if not path.is_file():
        raise refusal
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header = file.readline(10_000)
        if not header:
            return None
        if not _OWN_HEADER.fullmatch(header.strip()):
            raise refusal
        columns, ending = header.strip().split(","), deque(file, maxlen=100)
    whole = [line.strip().split(",") for line in ending if line.count(",") == len(columns) - 1]
    last = dict(zip(columns, whole[-1], strict=True)) if whole else {"time_s": "0"}
    try:
        time_s = float(last["time_s"])
    except ValueError:
        raise refusal from None
    try:
        date_s = datetime.strptime(last.get("date", ""), "%Y-%m-%dT%H:%M:%S.%f%z").timestamp()
    except ValueError:
        date_s = path.stat().st_mtime
    return _Earlier(columns, time_s, date_s, [header, *ending][-1].endswith("\n"))


def _rewrite(path: Path, columns: list[str]) -> None:
    """Give each row the added columns, and leave out a last line that lacks some of its own."""
    with (
        replacing(path) as scratch,
        path.open(encoding="utf-8-sig", errors="surrogateescape") as old,
        scratch.open("w", encoding="utf-8", errors="surrogateescape", newline="") as new,
    ):
        commas = next(old).count(",")
        new.write(",".join(columns) + "\n")
        for line in old:
            if line.endswith("\n") or line.count(",") == commas:
                new.write(line.rstrip("\n") + "," * (len(columns) - 1 - commas) + "\n")

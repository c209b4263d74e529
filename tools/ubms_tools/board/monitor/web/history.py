"""The last status and the recent past, as the page asks for them."""

import json
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ubms.snapshot.words import listed

from ubms_tools.board.link.status import Status
from ubms_tools.board.monitor import INTERVAL, Reading
from ubms_tools.board.monitor.freshness import Freshness

MOST_POINTS = 3600
_POINT_EVERY_S = 0.95  # a little short, so that readings half a second apart give one a second
_SLOWEST_READING_S = 5.0
_KEPT_S = 86400
_MOST_TRIPS = 10


class Present(NamedTuple):
    status: Status | None  # the last one heard
    alerts: list[dict[str, Any]]
    problem: str  # why that is not live
    age_s: float | None
    silence_s: float  # the longest that is in order between two readings


class History:
    def __init__(self, interval_s: float, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock  # the wall's: a monotonic one stands still while the computer sleeps
        self._interval_s = interval_s
        self._run = secrets.token_hex(4)  # tells a reader that its points are from an earlier monitor
        self._lock = threading.Lock()
        self._freshness = Freshness()
        self._status: Status | None = None
        self._problem = "nothing has been heard from the board yet"
        self._heard_s: float | None = None
        self._points: deque[dict[str, Any]] = deque(maxlen=MOST_POINTS)
        self._count = 0  # of all points ever
        self._trips: deque[dict[str, Any]] = deque(maxlen=_MOST_TRIPS)
        self._file: Path | None = None

    def keep_in(self, file: Path) -> None:
        """Take up the points that an earlier monitor left in this file, and leave ours there."""
        with self._lock:
            self._file, earlier = file, []
            with suppress(OSError):
                earlier = file.read_bytes().splitlines()
            for line in earlier:
                with suppress(ValueError, KeyError, TypeError):  # it is only a cache
                    point = json.loads(line)
                    if 0 <= self._clock() - point["time_s"] < _KEPT_S:
                        self._points.append(point)
            if self._points:
                self._points.append({"time_s": self._points[-1]["time_s"]})
            self._count = len(self._points)
            self._save(self._points, "w")

    def add(self, reading: Reading) -> None:
        now_s, status = self._clock(), reading.status
        with self._lock:
            self._problem = self._freshness.problem(reading)
            if status and self._status:
                self._notice_trips(self._status, status)
            self._status = status or self._status
            if status and not self._problem and (not status["cells"] or "stale" in status.get("faults", ())):
                self._problem = "the board is getting no measurements"
            if self._problem or not status:
                return
            if self._heard_s is not None and now_s - self._heard_s > self._longest_silence_s():
                self._append({"time_s": self._heard_s})  # no values, so the charts leave a gap
            self._heard_s = now_s
            if not self._points or abs(now_s - self._points[-1]["time_s"]) >= _POINT_EVERY_S:
                self._append(_point(now_s, status))

    def present(self) -> Present:
        with self._lock:
            status, silence_s = _finite(self._status), self._longest_silence_s()
            age_s = None if self._heard_s is None else self._clock() - self._heard_s
            silent = age_s is None or age_s > silence_s
            problem = self._problem or ("the board has stopped answering" if silent else "")
        alerts = listed(status, [cell["voltage_v"] for cell in status["cells"]]) if status else []
        return Present(status, alerts, problem, age_s, silence_s)

    def since(self, run: str, count: int) -> dict[str, Any]:
        """Return the present, and the points that a reader who has `count` of this `run` lacks."""
        now = self.present()
        with self._lock:
            known = len(self._points) - (self._count - count) if run == self._run else 0
            return {
                "run": self._run,
                "count": self._count,
                "most_points": MOST_POINTS,
                "points": list(islice(self._points, max(known, 0), None)),
                "status": now.status,
                "alerts": now.alerts,
                "stale": now.problem,
                "age_s": now.age_s,
            }

    def chart(self) -> list[dict[str, Any]]:
        """Return the points as a board's /history.json has them."""
        with self._lock:
            return [_charted(point) if "soc" in point else {} for point in reversed(self._points)]

    def trips(self) -> list[dict[str, Any]]:
        """Return those that have shown in a status. Telemetry tells of no others."""
        with self._lock:
            return list(self._trips)

    def _notice_trips(self, before: Status, now: Status) -> None:
        for detail in now.get("fault_details", ()):
            if detail["fault"] not in before.get("faults", ()) and now["cells"]:
                self._trips.append(_finite(detail) | {"clock_s": round(self._clock())})

    def _longest_silence_s(self) -> float:
        telemetry_s: float = (self._status or {}).get(INTERVAL, 0)
        return _SLOWEST_READING_S + 2 * max(self._interval_s, telemetry_s)

    def _append(self, point: dict[str, Any]) -> None:
        self._points.append(_finite(point))
        self._count += 1
        if self._count % MOST_POINTS:
            self._save([self._points[-1]], "a")
        else:
            self._save(self._points, "w")

    def _save(self, points: Iterable[dict[str, Any]], mode: str) -> None:
        if self._file:
            with suppress(OSError):  # the cache may be read-only
                self._file.parent.mkdir(parents=True, exist_ok=True)
                with self._file.open(mode) as file:
                    file.writelines(json.dumps(point) + "\n" for point in points)


def _point(time_s: float, status: Status) -> dict[str, Any]:
    volts = [cell["voltage_v"] for cell in status["cells"] if cell["voltage_v"] is not None]
    point = {key: status.get(key) for key in ("soc", "soc_sigma", "current_a", "temperature_c")}
    point |= {"lowest_v": min(volts, default=None), "highest_v": max(volts, default=None)}
    point["mean_v"] = sum(volts) / len(volts) if volts else None
    return {"time_s": time_s} | {key: value and round(value, 4) for key, value in point.items()}


def _charted(point: dict[str, Any]) -> dict[str, Any]:
    soc, band = point["soc"], 2 * (point["soc_sigma"] or 0)
    lowest_v, highest_v = point["lowest_v"], point["highest_v"]
    return {
        "date_s": point["time_s"],
        "soc": None if soc is None else [max(soc - band, 0), soc, min(soc + band, 1)],
        "cell_v": lowest_v and [lowest_v, point["mean_v"], highest_v],
    } | {key: None if point[key] is None else [point[key]] * 3 for key in ("current_a", "temperature_c")}


def _finite(value: Any) -> Any:
    """A browser refuses JSON with a NaN in it."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

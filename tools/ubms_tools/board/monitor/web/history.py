"""The last status and the recent past, as the page asks for them."""

import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any

from ubms.snapshot.words import alerts

from ubms_tools.board.link.status import Status
from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.freshness import Freshness

MOST_POINTS = 3600
_POINT_EVERY_S = 0.95  # a little short, so that readings half a second apart give one a second
_SLOWEST_READING_S = 5.0


class History:
    def __init__(self, interval_s: float, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock  # the wall's: a monotonic one stands still while the computer sleeps
        self._stale_after_s = _SLOWEST_READING_S + 2 * interval_s
        self._run = secrets.token_hex(4)  # tells a page that its points are from an earlier monitor
        self._lock = threading.Lock()
        self._freshness = Freshness()
        self._status: Status | None = None
        self._problem = "nothing has been heard from the board yet"
        self._heard_s: float | None = None
        self._points: deque[dict[str, Any]] = deque(maxlen=MOST_POINTS)
        self._count = 0  # of all points ever

    def add(self, reading: Reading) -> None:
        now_s, status = self._clock(), reading.status
        with self._lock:
            self._problem = self._freshness.problem(reading)
            self._status = status or self._status
            if status and not self._problem and (not status["cells"] or "stale" in status.get("faults", ())):
                self._problem = "the board is getting no measurements"
            if self._problem or not status:
                return
            if self._heard_s is not None and now_s - self._heard_s > self._stale_after_s:
                self._append({"time_s": self._heard_s})  # no values, so the charts leave a gap
            self._heard_s = now_s
            if not self._points or abs(now_s - self._points[-1]["time_s"]) >= _POINT_EVERY_S:
                self._append(_point(now_s, status))

    def since(self, run: str, count: int) -> dict[str, Any]:
        """Return the present, and the points that a page which has `count` of this `run` lacks."""
        with self._lock:
            age_s = None if self._heard_s is None else self._clock() - self._heard_s
            silent = age_s is None or age_s > self._stale_after_s
            known = len(self._points) - (self._count - count) if run == self._run else 0
            present = {
                "run": self._run,
                "count": self._count,
                "most_points": MOST_POINTS,
                "points": list(islice(self._points, max(known, 0), None)),
                "status": self._status,
                "alerts": [alert._asdict() for alert in alerts(self._status)] if self._status else [],
                "stale": self._problem or ("the board has stopped answering" if silent else ""),
                "age_s": age_s,
            }
        return dict(_finite(present))

    def _append(self, point: dict[str, Any]) -> None:
        self._points.append(point)
        self._count += 1


def _point(time_s: float, status: Status) -> dict[str, Any]:
    volts = [cell["voltage_v"] for cell in status["cells"] if cell["voltage_v"] is not None]
    point = {key: status.get(key) for key in ("soc", "soc_sigma", "current_a", "temperature_c")}
    point |= {"lowest_v": min(volts, default=None), "highest_v": max(volts, default=None)}
    return {"time_s": time_s} | {key: value and round(value, 4) for key, value in point.items()}


def _finite(value: Any) -> Any:
    """A browser refuses JSON with a NaN in it."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

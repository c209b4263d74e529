"""The last trips, an entry for each fault. They are kept as JSON, since making ten takes over a tick."""

import json
import time

from micropython import const

from ubms.safety.causes import cause, finite

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.base import FrontEnd
    from ubms.safety.delays import Rule

_KEPT = const(10)  # which then fit in a 4 kB sector


class Entries:
    def __init__(self, rules: "dict[int, Rule]", front: "FrontEnd", earlier: "list[dict]") -> None:
        self.rules = rules
        self.front = front
        # Each has its fault, its JSON, and the number of its trip in this run, or 0.
        self.last = [(entry["fault"], json.dumps(entry).encode(), 0) for entry in earlier]

    def add(
        self, number: int, names: list, readings: tuple, sensors: tuple, uptime_ms: int, active: list
    ) -> None:
        """Make an entry for each fault of this run's trip `number`, unless it has them."""
        last = self.last
        if any(trip >= number for _, _, trip in last):
            return
        current_a, low_v, high_v, low_c, high_c, *_ = readings
        context = {
            "uptime_s": uptime_ms / 1000,
            "clock_s": int(time.time()) if hasattr(time, "time") else None,
            "current_a": finite(current_a),
            "cell_v": [finite(low_v), finite(high_v)],
            "temperature_c": [finite(low_c), finite(high_c)],
        }
        for name in names:
            entry = cause(name, self.rules, readings, sensors, self.front)
            entry.update(context)
            last = last + [(name, json.dumps(entry).encode(), number)]
        self.last = _trimmed(last, active)

    def listed(self) -> "list[dict]":
        return [dict(json.loads(text.decode()), this_run=trip > 0) for _, text, trip in self.last]


def _trimmed(entries: list, active: "list[str]") -> list:
    """Drop the oldest entries, but not the last one of an active fault."""
    at = 0
    while len(entries) > _KEPT and at < len(entries):
        name, _, _ = entries[at]
        if name in active and all(later != name for later, _, _ in entries[at + 1 :]):
            at += 1
        else:
            del entries[at]
    return entries

"""The history's dates are Unix time, though some ports count from 2000."""

import time

_YEAR_2000_S = 946_684_800
_gmtime = getattr(time, "gmtime", None) or getattr(time, "localtime", None)  # CircuitPython has no zones


def _epoch_s() -> int:
    return 0 if _gmtime(_YEAR_2000_S)[0] == 2000 else _YEAR_2000_S  # type: ignore[misc]


def unix_s(ports_s: "int | None") -> "int | None":
    """Convert what hal.ports.date_s returns."""
    return ports_s and ports_s + _epoch_s()


def text(date_s: "int | None") -> str:
    return "%04d-%02d-%02dT%02d:%02d:%02dZ" % tuple(_gmtime(date_s - _epoch_s()))[:6] if date_s else ""  # type: ignore[misc]

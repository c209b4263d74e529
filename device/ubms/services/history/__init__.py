"""The service that records the pack on the board's flash. docs/history.md says what it keeps.

    recorder → rows → ring "rows" ─────────┬→ export
                 └→ summary → ring "days" ─┘

`lines` is the format of the files. This module decides how much is kept, and how often it is written.
"""

from collections import namedtuple

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.services import Context, Service

_DAY_S = const(86400)
_DEFAULT_KB = const(1024)
_LEAST_KB = const(64)
_WEEK_H = const(168)
_WITH_EVENTS = 1.05  # times a row's own length, for its share of trips and findings
_BATCH_BYTES = const(4096)  # of rows that may wait in RAM
_OTHER_WRITES = const(2)  # a day: the day's summary, and the removal of an old file
_LEVELLED = const(10)  # a flash that bears more saves a day than this spreads its wear
_LEVELLED_SHARE = 0.6  # of the saves that it bears. An append erases fewer blocks than a save

#   write_ms   between two writes, unless `batch_bytes` are waiting sooner
#   detail_h   how far the rows reach back
Plan = namedtuple("Plan", "interval_s size_kb rows_bytes days_bytes write_ms batch_bytes detail_h")


def check(top: "Section") -> "dict | None":
    history = top.section("history", ("interval_s", "size_kb", "writes_per_day"), None)
    return history and {
        "interval_s": history.number("interval_s", 1, 3600, None),
        "size_kb": history.integer("size_kb", _LEAST_KB, 65536, None),
        "writes_per_day": history.integer("writes_per_day", _OTHER_WRITES + 1, 10000, None),
    }


def pins(settings: dict) -> dict:
    return {}


def create(settings: dict, context: "Context") -> "Service | None":
    writes = settings["writes_per_day"] or _share_of_writes(context.config)
    if writes <= _OTHER_WRITES:
        context.config["notes"].append(
            "no history is kept, to spare this flash: with an SD card, set history.writes_per_day"
        )
        return None
    from ubms.services.history import ring
    from ubms.services.history.recorder import Recorder

    rows, days = ring.Ring(context.store.folder, "rows"), ring.Ring(context.store.folder, "days")
    room = ring.free_bytes(context.store.folder) + rows.used_bytes() + days.used_bytes()
    size_kb = settings["size_kb"] or max(min(_DEFAULT_KB, room // 2048), _LEAST_KB)
    plan = _plan(settings["interval_s"], size_kb, writes - _OTHER_WRITES, context.config)
    if context.config["services"].get("network"):
        from ubms.services.history import export

        context.routes.update(export.routes(rows, days))
    return Recorder(plan, rows, days, context.snapshots)


def _share_of_writes(config: dict) -> int:
    """Return the history's writes a day. Where the wear is not spread, the saved state gives them up."""
    bearable = config["bearable_saves_per_day"]
    if bearable > _LEVELLED:
        return int(_LEVELLED_SHARE * bearable)
    config["bearable_saves_per_day"] -= bearable // 2
    return bearable // 2


def _plan(interval_s: "float | None", size_kb: int, writes: int, config: dict) -> Plan:
    """`writes` are those a day that are left for the rows."""
    from ubms.services.history import lines, ring

    year_bytes = int(1.1 * 366 * lines.day_bytes(config["cells"])) + 2 * ring.LEAST_FILE_BYTES
    days_bytes = min(year_bytes, size_kb * 512)
    rows_bytes, write_s = size_kb * 1024 - days_bytes, _DAY_S / writes
    row_bytes = _WITH_EVENTS * lines.row_bytes(config["cells"])
    batch_rows = _BATCH_BYTES / row_bytes

    def detail_h(interval_s: float) -> float:
        batch_bytes = row_bytes * (min(write_s / interval_s, batch_rows) + 1)
        return ring.holds_bytes(rows_bytes, batch_bytes) / row_bytes * interval_s / 3600

    if interval_s is None:
        interval_s = 60
        while interval_s < 3600 and (detail_h(interval_s) < _WEEK_H or interval_s * batch_rows < write_s):
            interval_s += 60
    batch_s = min(interval_s * batch_rows, write_s)
    if batch_s < write_s:
        config["notes"].append(
            "at this history.interval_s, the flash may wear out in %.2g years of running"
            % (10 * batch_s / write_s)
        )
    if batch_s > 1800:
        config["notes"].append(
            "to spare this flash, a cut in power can lose the last %.1f h of history" % (batch_s / 3600)
        )
    return Plan(
        interval_s, size_kb, rows_bytes, days_bytes, int(write_s * 1000), _BATCH_BYTES, detail_h(interval_s)
    )

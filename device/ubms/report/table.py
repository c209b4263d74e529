"""The status as a table for people at the REPL."""

import sys
import time

from micropython import const

from ubms import snapshot
from ubms.report.status import current
from ubms.snapshot.fields import CELL, PACK, shown

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from ubms.loop.runner import Runner

_UNITS = {"cell": "%.3f V", "thermistor": "%.1f C", "current": "%.2f A"}
_LONGEST_WAIT_MS = const(20_000)
_FIRST_READING_TICKS = const(200)  # the slowest chips need a second

_HEADINGS = (
    ("voltage_v", ""),
    ("soc", "SOC"),
    ("soc_sigma", "+-"),
    ("r0_ohm", "R0"),
    ("r1_ohm", "R1"),
    ("c1_f", "C1"),
    ("capacity_ah", ""),
    ("soh", "SOH"),
)


def show(runner: "Runner") -> None:
    _await_first_estimate(runner)
    now = current(runner)
    for line in lines(now.pack, snapshot.cells(now)):
        print(line)


def _await_first_estimate(runner: "Runner") -> None:
    """It takes a second or more after a start. On a desktop, waiting would not let any time pass."""
    app = runner.app
    for _ in range(0 if sys.implementation.name == "cpython" else _LONGEST_WAIT_MS):
        if not (runner.running and app and app.estimation) or app.estimation.verdict:
            return
        if app.tasks["estimators"].errors or not (
            app.sampler.last_frame() or app.sampler.ready() or app.timing.ticks < _FIRST_READING_TICKS
        ):
            return
        runner.poll()
        time.sleep(0.001)


def lines(status: dict, cells: "Iterable[dict]") -> "Iterator[str]":
    for note in status["notes"]:
        yield "Note     " + note
    if "loop" not in status:
        yield "ubms is not running: call ubms.start()"
        return
    if status["soc"] is None:
        yield "Pack     no valid measurements yet"
        yield from _health(status)
        return
    yield from _pack(status)
    yield from _health(status)
    yield ""
    yield from _cells(status, cells)


def _pack(status: dict) -> "Iterator[str]":
    def number(name: str) -> str:
        return shown(PACK[name], status[name])

    def quantity(name: str) -> str:
        return "%s %s" % (number(name), PACK[name].unit)

    yield "SOC      %s +- %s   %s left   %s, %s deliverable%s" % (
        quantity("soc"),
        number("soc_sigma"),
        quantity("remaining_ah"),
        quantity("deliverable_ah"),
        quantity("deliverable_wh"),
        "".join(
            "   %s in %d h %02d min" % ((end,) + divmod(int(status["time_to_%s_s" % end]) // 60, 60))
            for end in ("empty", "full")
            if status["time_to_%s_s" % end] is not None
        ),
    )
    yield "Pack     %s   %s %s   %s   SOH %s +- %s" % (
        quantity("voltage_v"),
        quantity("current_a").lstrip("-"),
        ("in" if status["current_a"] < 0 else "out") + " (estimated)" * status.get("current_estimated", 0),
        quantity("temperature_c"),
        quantity("soh"),
        number("soh_sigma"),
    )
    for way in ("discharge", "charge"):
        limits = ("%d s %.1f A" % (limit["seconds"], limit["current_a"]) for limit in status["power"][way])
        yield "Max %s  %s" % ("in " if way == "charge" else "out", "   ".join(limits))


def _health(status: dict) -> "Iterator[str]":
    outputs, loop, bms_off = status["outputs"], status["loop"], status.get("bms_off", ())
    yield "Outputs  " + ", ".join(
        "%s %s" % (way, "OFF at the BMS" if way in bms_off else "on" if outputs[way] else "OFF")
        for way in sorted(outputs)
    )
    faults = status["faults"] + ["the BMS has turned %s off" % way for way in bms_off]
    yield "Faults   " + (", ".join(faults) or "none")
    for detail in status["fault_details"]:
        yield "         " + describe(detail)
    yield "Warnings " + (", ".join(status["warnings"]) or "none")
    for finding in status["findings"]:
        yield ("URGENT   " if finding["urgent"] else "Finding  ") + finding["text"]
        yield "         " + finding["advice"]
    if "bms" in status:
        bms = status["bms"]
        alarms = "unknown" if bms["alarms"] is None else ", ".join(bms["alarms"]) or "none"
        yield "BMS      %s   its SOC %s %%   alarms: %s" % (
            bms["type"],
            "-" if bms["soc"] is None else "%.0f" % (100 * bms["soc"]),
            alarms,
        )
    if status.get("fet_temperature_c") is not None:
        yield "FETs     %s C" % shown(PACK["fet_temperature_c"], status["fet_temperature_c"])
    for name, error in status["errors"].items():
        when = "now" if error["ongoing"] else "earlier"
        yield "Error    %s (%s, %d in all): %s" % (name, when, error["count"], error["last"])
    yield "Loop     %s%d ticks, %d late, %d missed, %d overruns, worst %.1f ms" % (
        "" if status["running"] else "STOPPED after ",
        status["ticks"],
        loop["late_ticks"],
        loop["missed_ticks"],
        loop["overruns"],
        loop["worst_tick_us"] / 1000,
    )


def _cells(status: dict, cells: "Iterable[dict]") -> "Iterator[str]":
    yield "Cell" + "".join("%9s" % (heading + " " + CELL[name].unit) for name, heading in _HEADINGS)
    for number, cell in enumerate(cells, 1):
        marks = (
            ("BAD READING", number in status["bad_cells"]),
            ("bleeding", number in status["balancing"]),
        ) + tuple((finding["kind"], number == finding["cell"]) for finding in status["findings"])
        values = "".join("%9s" % shown(CELL[name], cell[name]) for name, _ in _HEADINGS)
        yield "%4d%s%s" % (number, values, "".join("  " + mark for mark, applies in marks if applies))


def describe(detail: dict) -> str:
    """Return a line for one of the status's "fault_details", or for a trip."""
    sensor, number = detail["sensor"], detail["cell"] or detail["thermistor"]
    text = "%s: %s" % (detail["fault"], "%s %d" % (sensor, number) if number else sensor)
    is_chips_level = detail["saturated"] and sensor == "current" and detail["value"] == detail["limit"]
    if is_chips_level:
        text += " beyond the chip's own trip"
    elif detail["value"] is not None:
        text += (" beyond " if detail["saturated"] else " at ") + _UNITS[sensor] % detail["value"]
    elif detail["saturated"]:
        text += " beyond its range"
    elif sensor != "chip":
        text += " has no reading"
    if detail["limit"] is not None:
        text += ", limit " + _UNITS[sensor] % detail["limit"]
    if detail.get("latched"):
        text += "; latched until ubms.clear_faults()"
    elif (detail.get("wait_s") or 0) >= 5:
        text += "; waits %d s more" % detail["wait_s"]
    if "uptime_s" in detail:
        text += "; %.1f s into %s run" % (detail["uptime_s"], "this" if detail["this_run"] else "an earlier")
    return text

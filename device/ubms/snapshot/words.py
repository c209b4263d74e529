"""Faults and warnings in plain words, for Home Assistant, the page, the terminal and replay."""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FAULTS = {
    "over_voltage": "A cell's voltage is too high",
    "under_voltage": "A cell's voltage is too low",
    "discharge_over_current": "The load draws too much current",
    "charge_over_current": "The charging current is too high",
    "short_circuit": "A short circuit",
    "over_temperature": "The pack is too hot",
    "under_temperature": "The pack is too cold",
    "charge_over_temperature": "The pack is too hot to charge",
    "charge_under_temperature": "The pack is too cold to charge",
    "precharge": "The load did not charge up through the precharge resistor",
    "switch_stuck": "Current flows through an output that should be open: disconnect the pack",
    "implausible": "A sensor gives an impossible reading: check its wires",
    "stale": "No measurements are arriving",
}
WARNINGS = {
    "voltage_glitch": "A cell's voltage jumped and came back with no change of load. It was not used.",
    "current_spike": "The current jumped and the voltage did not follow. That charge was not counted.",
    "frozen_current": "The current reading is stuck while the voltage moves. SOC follows the voltage.",
    "reversed_current": "The current has the wrong sign, so it is counted the other way. Check the sensor.",
    "frozen_voltage": "A cell's voltage reading is stuck. That cell's SOC is only counted meanwhile.",
    "unmeasured_current": "The voltage shows a current that the sensor does not, as if round the shunt.",
    "gap": "For a while the current was not measured, so SOC is less certain.",
    "model_mismatch": "The cell file does not match the voltage, so SOC rests more on counting.",
    "flat_voltage": "The voltage is too flat here to show the SOC, which is unknown without a current.",
}
TABLES = {"faults": FAULTS, "warnings": WARNINGS}
_READINGS = {"cell": "%.3f V", "thermistor": "%.1f °C", "current": "%.2f A"}
# What to do, for the first of these that is in a fault's name.
_ADVICE = (
    ("over_voltage", "Lower the charger's voltage, or let the cells balance."),
    ("under_voltage", "Charge the pack."),
    ("discharge_over", "Reduce the load."),
    ("charge_over_current", "Lower the charger's current."),
    ("short_circuit", "Look for a short, or a load that needs a precharge."),
    ("over_temperature", "Let the pack cool."),
    ("under_temperature", "Warm the pack."),
    ("precharge", "Check the load for a short, and turn off what draws current before it is connected."),
    ("switch_stuck", "Check the switch, and that nothing goes round it."),
    ("stale", "Check the sensor's wires and its power."),
)

#   level  "fault", "finding", "warning" or "note"
#   text   it does not change while the alert lasts, except for a finding
#   more   sentences on the limit, the wait and what to do, or ""
#   cell   the number of the cell that it is about, or None
Alert = namedtuple("Alert", ("level", "text", "more", "cell"))


def bms_off(status: dict) -> "list[str]":
    """Return the directions that a finished BMS has turned off. An older board has them only in "bms"."""
    ways = [way for way in ("charge", "discharge") if status.get("bms", {}).get(way) is False]
    return status.get("bms_off", ways)


def may_flow(status: dict, way: str) -> bool:
    return status["outputs"][way] and way not in bms_off(status)


def alerts(status: dict, cell_v: "Any" = ()) -> "list[Alert]":
    """Return all that the owner should know of, the gravest first. A newer board's names get through too.

    With each cell's present voltage in `cell_v`, a fault also says where its cell is now.
    """
    details = {detail["fault"]: detail for detail in status.get("fault_details", ())}
    found = [_tripped(name, details.get(name), status, cell_v) for name in status.get("faults", ())]
    found += [_plain("fault", "The pack's own BMS has turned %s off" % way) for way in bms_off(status)]
    found += [_finding(finding) for finding in status.get("findings", ())]
    warnings = [_sentence(WARNINGS.get(name, name)) for name in status.get("warnings", ())]
    warnings += [
        "The board's %s is failing: %s" % (part.replace("_", " "), error["last"])
        for part, error in status.get("errors", {}).items()
        if error["ongoing"]
    ]
    bms_alarms = status.get("bms", {}).get("alarms") or ()
    warnings += ["The pack's own BMS reports " + name.replace("_", " ") for name in bms_alarms]
    if status.get("loop", {}).get("too_slow"):
        warnings.append("The board is too slow for this pack, so the estimates lag")
    found += [_plain("warning", text) for text in warnings]
    # The note of a latch is from the start. If the latch still holds, its fault says so.
    notes = [note for note in status.get("notes", ()) if not note.startswith("latched until")]
    return found + [_plain("warning" if note.startswith("UNSAFE") else "note", note) for note in notes]


def listed(status: dict, cell_v: "Any") -> "list[dict]":
    """Return the alerts as the page takes them."""
    return [dict(zip(("level", "text", "more", "cell"), alert)) for alert in alerts(status, cell_v)]


def _plain(level: str, text: str) -> Alert:
    return Alert(level, text, "", None)


def _finding(finding: dict) -> Alert:
    more, hours = finding.get("advice", ""), finding.get("age_s", 0) / 3600
    if hours >= 1:
        age = "%.0f days" % (hours / 24) if hours >= 48 else "%.0f h" % hours
        more += " This finding is %s, and has stood for %s." % (finding["confidence"], age)
    text = "Urgent: " + finding["text"] if finding.get("urgent") else finding["text"]
    return Alert("finding", text, more, finding.get("cell"))


def _tripped(name: str, detail: "dict | None", status: dict, cell_v: "Any") -> Alert:
    text, more = _fault(name), [advice for part, advice in _ADVICE if part in name][:1]
    if not detail:
        return Alert("fault", text, "".join(more), None)
    number, form = detail["cell"] or detail["thermistor"], _READINGS.get(detail["sensor"])
    cause = "%s %d " % (detail["sensor"], number) if number else ""
    if form and detail["value"] is not None:
        cause += ("tripped beyond " if detail["saturated"] else "tripped at ") + form % detail["value"]
    if cause:
        text += " (%s)" % cause.strip()
    if form and detail["limit"] is not None:
        readings = cell_v if detail["cell"] else status.get("temperatures_c", ())
        is_read = number and number <= len(readings) and detail["cell"] not in status.get("bad_cells", ())
        now = readings[number - 1] if is_read else None
        present = "" if now is None else ", and it is now at " + form % now
        more.insert(0, "The limit is %s%s." % (form % detail["limit"], present))
    if detail["latched"]:
        text += ". It stays off until it is cleared"
    elif detail.get("wait_s"):
        more.append("It ends after %d s more with its cause gone." % max(round(detail["wait_s"]), 1))
    return Alert("fault", text, " ".join(more), detail["cell"])


def _fault(name: str) -> str:
    if name.startswith("chip_") and name not in FAULTS:
        return "The monitor chip's own protection has tripped: " + name[5:].replace("_", " ")
    return FAULTS.get(name) or _sentence(name)


def _sentence(text: str) -> str:
    if " " not in text:
        text = text.replace("_", " ")
    return text[:1].upper() + text[1:]

"""Faults and warnings in plain words, for Home Assistant, the page and replay."""

from collections import namedtuple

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
}
TABLES = {"faults": FAULTS, "warnings": WARNINGS}
_READINGS = {"cell": "%.3f V", "thermistor": "%.1f °C", "current": "%.2f A"}

#   level  "fault", "warning" or "note"
Alert = namedtuple("Alert", ("level", "text"))


def bms_off(status: dict) -> "list[str]":
    """Return the directions that a finished BMS has turned off. An older board has them only in "bms"."""
    ways = [way for way in ("charge", "discharge") if status.get("bms", {}).get(way) is False]
    return status.get("bms_off", ways)


def may_flow(status: dict, way: str) -> bool:
    return status["outputs"][way] and way not in bms_off(status)


def alerts(status: dict) -> "list[Alert]":
    """Return all that the owner should know of, the gravest first. A newer board's names get through too."""
    details = {detail["fault"]: detail for detail in status.get("fault_details", ())}
    found = [Alert("fault", _fault(name) + _cause(details.get(name))) for name in status.get("faults", ())]
    found += [Alert("fault", "The pack's own BMS has turned %s off" % way) for way in bms_off(status)]
    found += [Alert("warning", _sentence(WARNINGS.get(name, name))) for name in status.get("warnings", ())]
    found += [
        Alert("warning", "The board's %s is failing: %s" % (part.replace("_", " "), error["last"]))
        for part, error in status.get("errors", {}).items()
        if error["ongoing"]
    ]
    bms_alarms = status.get("bms", {}).get("alarms") or ()
    found += [Alert("warning", "The pack's own BMS reports " + name.replace("_", " ")) for name in bms_alarms]
    if status.get("loop", {}).get("too_slow"):
        found.append(Alert("warning", "The board is too slow for this pack, so the estimates lag"))
    notes = status.get("notes", ())
    return found + [Alert("warning" if note.startswith("UNSAFE") else "note", note) for note in notes]


def _cause(detail: "dict | None") -> str:
    if not detail:
        return ""
    number, form = detail["cell"] or detail["thermistor"], _READINGS.get(detail["sensor"])
    text = "%s %d" % (detail["sensor"], number) if number else ""
    if form and detail["value"] is not None:
        text += (" beyond " if detail["saturated"] else " at ") + form % detail["value"]
    latched = ". It stays off until you call ubms.clear_faults()" if detail["latched"] else ""
    return (" (%s)" % text.strip() if text else "") + latched


def _fault(name: str) -> str:
    if name.startswith("chip_") and name not in FAULTS:
        return "The monitor chip's own protection has tripped: " + name[5:].replace("_", " ")
    return FAULTS.get(name) or _sentence(name)


def _sentence(text: str) -> str:
    if " " not in text:
        text = text.replace("_", " ")
    return text[:1].upper() + text[1:]

"""Faults and warnings in plain words."""

from typing import Any, NamedTuple

from ubms_tools.board.link.status import Status
from ubms_tools.warning_words import MEANINGS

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
_READINGS = {"cell": "{:.3f} V", "thermistor": "{:.1f} °C", "current": "{:.2f} A"}


class Alert(NamedTuple):
    level: str  # "fault", "warning" or "note"
    text: str


def bms_off(status: Status) -> list[str]:
    """Return the directions that a finished BMS has turned off. An older board has them only in "bms"."""
    ways = [way for way in ("charge", "discharge") if status.get("bms", {}).get(way) is False]
    return status.get("bms_off", ways)


def may_flow(status: Status, way: str) -> bool:
    return status["outputs"][way] and way not in bms_off(status)


def alerts(status: Status) -> list[Alert]:
    """Return all that the owner should know of, the gravest first. A newer board's names get through too."""
    details = {detail["fault"]: detail for detail in status.get("fault_details", ())}
    found = [Alert("fault", _fault(name) + _cause(details.get(name))) for name in status.get("faults", ())]
    found += [Alert("fault", f"The pack's own BMS has turned {way} off") for way in bms_off(status)]
    found += [Alert("warning", _sentence(MEANINGS.get(name, name))) for name in status.get("warnings", ())]
    found += [
        Alert("warning", f"The board's {part.replace('_', ' ')} is failing: {error['last']}")
        for part, error in status.get("errors", {}).items()
        if error["ongoing"]
    ]
    bms_alarms = status.get("bms", {}).get("alarms") or ()
    found += [Alert("warning", f"The pack's own BMS reports {name.replace('_', ' ')}") for name in bms_alarms]
    if status.get("loop", {}).get("too_slow"):
        found.append(Alert("warning", "The board is too slow for this pack, so the estimates lag"))
    notes = status.get("notes", ())
    return found + [Alert("warning" if note.startswith("UNSAFE") else "note", note) for note in notes]


def _cause(detail: dict[str, Any] | None) -> str:
    if not detail:
        return ""
    number, form = detail["cell"] or detail["thermistor"], _READINGS.get(detail["sensor"])
    text = f"{detail['sensor']} {number}" if number else ""
    if form and detail["value"] is not None:
        text += (" beyond " if detail["saturated"] else " at ") + form.format(detail["value"])
    latched = ". It stays off until you call ubms.clear_faults()" if detail["latched"] else ""
    return (f" ({text.strip()})" if text else "") + latched


def _fault(name: str) -> str:
    if name.startswith("chip_") and name not in FAULTS:
        return (
            f"The monitor chip's own protection has tripped: {name.removeprefix('chip_').replace('_', ' ')}"
        )
    return FAULTS.get(name) or _sentence(name)


def _sentence(text: str) -> str:
    if " " not in text:
        text = text.replace("_", " ")
    return text[:1].upper() + text[1:]

"""The one table of a snapshot's fields. docs/api.md says what each means."""

from collections import namedtuple

#   unit, digits  how a number is shown to people. The value itself is in the unit of its name
#   sent          whether telemetry carries it
Field = namedtuple("Field", ("unit", "digits", "sent"))

_SCALES = {"%": 100, "mohm": 1000}
_SENT = Field("", 0, True)  # for all that is no quantity: counts, names, lists and groups
_NOT_SENT = Field("", 0, False)

PACK = {
    "soc": Field("%", 1, True),
    "soc_sigma": Field("%", 1, True),
    "current_a": Field("A", 3, True),
    "current_estimated": _SENT,
    "voltage_v": Field("V", 3, True),
    "temperature_c": Field("C", 1, True),
    "remaining_ah": Field("Ah", 2, True),
    "remaining_wh": Field("Wh", 1, True),
    "deliverable_ah": Field("Ah", 2, True),
    "deliverable_wh": Field("Wh", 1, True),
    "time_to_empty_s": Field("s", 0, True),
    "time_to_full_s": Field("s", 0, True),
    "soh": Field("%", 0, True),
    "soh_sigma": Field("%", 0, True),
    "current_offset_a": Field("A", 3, True),
    "weakest_cell": _SENT,
    "fullest_cell": _SENT,
    "power": _SENT,
    "charger": _SENT,
    "warnings": _SENT,
    "findings": _SENT,
    "faults": _SENT,
    "fault_details": _SENT,
    "latched": _SENT,
    "outputs": _SENT,
    "switches": _NOT_SENT,
    "temperatures_c": _SENT,
    "bad_cells": _SENT,
    "balancing": _SENT,
    "bms": _SENT,
    "bms_off": _SENT,
    "fet_temperature_c": Field("C", 1, True),
    "ticks": _SENT,
    "uptime_ms": _SENT,
    "loop": _SENT,
    "errors": _SENT,
    "lifetime": _SENT,
    "state": _NOT_SENT,
    "notes": _SENT,
    "simulated": _SENT,
    "truth": _NOT_SENT,
    "telemetry": _NOT_SENT,
    "telemetry_interval_s": Field("s", 1, True),
    "history": _NOT_SENT,
    "network": _NOT_SENT,
}

# The papers' methods add whatever else they find.
CELL = {
    "voltage_v": Field("V", 3, True),
    "soc": Field("%", 1, True),
    "soc_sigma": Field("%", 1, False),
    "r0_ohm": Field("mohm", 2, True),
    "r1_ohm": Field("mohm", 2, False),
    "c1_f": Field("F", 0, False),
    "capacity_ah": Field("Ah", 2, False),
    "soh": Field("%", 0, True),
    "soh_sigma": Field("%", 0, False),
    "resistance_growth": Field("%", 0, False),
    "charge_soh": Field("%", 0, False),
    "charge_soh_sigma": Field("%", 0, False),
}


def shown(field: Field, value: "float | None") -> str:
    """Return a value as people read it, in the field's unit."""
    return "-" if value is None else "%.*f" % (field.digits, value * _SCALES.get(field.unit, 1))


def sent(table: "dict[str, Field]", values: dict) -> dict:
    """Return those of the pack's or a cell's values that telemetry carries."""
    return {name: value for name, value in values.items() if table.get(name, _NOT_SENT).sent}

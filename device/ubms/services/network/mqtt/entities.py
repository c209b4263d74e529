"""What Home Assistant is told of a pack: its entities, and their values from a status."""

import math
from collections import namedtuple

from ubms.snapshot.words import alerts, bms_off, may_flow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

ENERGY_TOTALS = ("energy_in", "energy_out")
_LONGEST_STATE = 255  # characters; Home Assistant drops a longer one

#   read      gives the value, from the status or from one cell's part of it
#   decimals  None for text, and for on or off. Any other entity is unknown while no measurements arrive
Entity = namedtuple("Entity", ("key", "name", "read", "unit", "device_class", "decimals", "component"))


def _number(
    key: str, name: str, read: "Callable", unit: "str | None", device_class: "str | None", decimals: int
) -> Entity:
    return Entity(key, name, read, unit, device_class, decimals, "sensor")


def _text(key: str, name: str, read: "Callable[[dict], list[str]]") -> Entity:
    return Entity(
        key, name, lambda status: "; ".join(read(status))[:_LONGEST_STATE] or "OK", None, None, None, "sensor"
    )


def _switch(key: str, name: str, read: "Callable", device_class: "str | None" = None) -> Entity:
    return Entity(
        key, name, lambda status: "ON" if read(status) else "OFF", None, device_class, None, "binary_sensor"
    )


def _field(*path: str, scale: float = 1) -> "Callable":
    def read(value: "Any") -> "Any":
        for key in path:
            value = value[key]
        return None if value is None else value * scale

    return read


def _cell_v(pick: "Callable[[list[float]], float]") -> "Callable":
    def read(status: dict) -> "float | None":
        cell_v = [cell["voltage_v"] for cell in status["cells"] if cell["voltage_v"]]
        return pick(cell_v) if cell_v else None

    return read


def _spread_mv(cell_v: "list[float]") -> float:
    return 1000 * (max(cell_v) - min(cell_v))


def _limit(way: str) -> "Callable":
    return lambda status: {case["seconds"]: case for case in status["power"][way]}[10]["power_w"]


def _alerts(level: str) -> "Callable":
    return lambda status: [alert.text for alert in alerts(status) if alert.level == level]


def _findings(status: dict) -> "list[str]":
    return [finding["text"] for finding in status["findings"]]


PACK = (
    _number("soc", "State of charge", _field("soc", scale=100), "%", "battery", 1),
    _number("soc_sigma", "State of charge uncertainty", _field("soc_sigma", scale=100), "%", None, 1),
    _number("bms_soc", "State of charge by the BMS", _field("bms", "soc", scale=100), "%", None, 0),
    _number("soh", "Health", _field("soh", scale=100), "%", None, 0),
    _number("voltage", "Voltage", _field("voltage_v"), "V", "voltage", 2),
    _number("current", "Current", _field("current_a"), "A", "current", 2),
    _number("power", "Power", lambda status: status["voltage_v"] * status["current_a"], "W", "power", 1),
    _number("temperature", "Temperature", _field("temperature_c"), "°C", "temperature", 1),
    _number("fet_temperature", "FET temperature", _field("fet_temperature_c"), "°C", "temperature", 1),
    _number("deliverable_energy", "Deliverable energy", _field("deliverable_wh"), "Wh", "energy_storage", 1),
    _number("deliverable_charge", "Deliverable charge", _field("deliverable_ah"), "Ah", None, 2),
    _number("time_to_empty", "Time to empty", _field("time_to_empty_s", scale=1 / 60), "min", "duration", 0),
    _number("time_to_full", "Time to full", _field("time_to_full_s", scale=1 / 60), "min", "duration", 0),
    _number("discharge_limit", "Discharge limit for 10 s", _limit("discharge"), "W", "power", 0),
    _number("charge_limit", "Charge limit for 10 s", _limit("charge"), "W", "power", 0),
    _number("lowest_cell_voltage", "Lowest cell voltage", _cell_v(min), "V", "voltage", 3),
    _number("highest_cell_voltage", "Highest cell voltage", _cell_v(max), "V", "voltage", 3),
    _number("cell_spread", "Cell voltage spread", _cell_v(_spread_mv), "mV", "voltage", 0),
    _number("weakest_cell", "Cell that empties first", _field("weakest_cell"), None, None, 0),
    _number("energy_in", "Energy in", _field("lifetime", "charged_wh", scale=1e-3), "kWh", "energy", 3),
    _number("energy_out", "Energy out", _field("lifetime", "discharged_wh", scale=1e-3), "kWh", "energy", 3),
    _number("charge_voltage_limit", "Charge voltage limit", _field("charger", "charge_v"), "V", "voltage", 2),
    _number("charge_current_limit", "Charge current limit", _field("charger", "charge_a"), "A", "current", 1),
    _number(
        "discharge_voltage_limit",
        "Discharge voltage limit",
        _field("charger", "discharge_v"),
        "V",
        "voltage",
        2,
    ),
    _number(
        "discharge_current_limit",
        "Discharge current limit",
        _field("charger", "discharge_a"),
        "A",
        "current",
        1,
    ),
    _text("charge_stage", "Charge stage", lambda status: [status["charger"]["stage"]]),
    _text("faults", "Faults", _alerts("fault")),
    _text("warnings", "Warnings", _alerts("warning")),
    _text("findings", "Findings", _findings),
    _switch("cell_problem", "Cell problem", _findings, "problem"),
    _switch("fault", "Fault", lambda status: status["faults"] or bms_off(status), "problem"),
    _switch("charge_allowed", "Charge allowed", lambda status: may_flow(status, "charge")),
    _switch("discharge_allowed", "Discharge allowed", lambda status: may_flow(status, "discharge")),
)
CELL = (
    _number("voltage", "voltage", _field("voltage_v"), "V", "voltage", 3),
    # Not of the class "battery": Home Assistant would show one cell's as the device's.
    _number("soc", "state of charge", _field("soc", scale=100), "%", None, 1),
    _number("resistance", "resistance", _field("r0_ohm", scale=1000), "mΩ", None, 2),
    _number("soh", "health", _field("soh", scale=100), "%", None, 0),
)
CELL_FIELDS = ("voltage_v", "soc", "r0_ohm", "soh")  # that those read


def description(entity: Entity) -> dict:
    """Return an entity's own keys of its discovery message."""
    keys = {"unit_of_measurement": entity.unit, "device_class": entity.device_class}
    if entity.decimals is not None:
        keys["suggested_display_precision"] = entity.decimals
        if entity.unit:  # the mean of a cell's number would say nothing
            keys["state_class"] = "total_increasing" if entity.key in ENERGY_TOTALS else "measurement"
    return {key: value for key, value in keys.items() if value is not None}


def values(entities: "tuple[Entity, ...]", source: dict, measuring: bool) -> dict:
    """Return the values that `source` has the fields for. Telemetry and older boards have fewer."""
    found = {}
    for entity in entities:
        try:
            value = entity.read(source)
        except KeyError:
            continue
        if isinstance(value, float):
            value = round(value, entity.decimals + 2) if math.isfinite(value) else None
        found[entity.key] = value if measuring or entity.decimals is None else None
    return found

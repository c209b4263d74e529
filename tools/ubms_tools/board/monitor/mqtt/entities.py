"""What Home Assistant is told of a pack: its entities, and their values from a status."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ubms.snapshot.words import alerts, bms_off, may_flow

from ubms_tools.board.link.status import Status

Values = dict[str, Any]

ENERGY_TOTALS = ("energy_in", "energy_out")
_LONGEST_STATE = 255  # characters; Home Assistant drops a longer one


@dataclass(frozen=True)
class Entity:
    key: str
    name: str
    read: Callable[[Any], Any]  # from the status, or from one cell's part of it
    unit: str | None = None
    device_class: str | None = None
    decimals: int | None = None  # None for text, and for on or off
    component: str = "sensor"
    measured: bool = True  # unknown while no measurements arrive

    def description(self) -> Values:
        """Return its own keys of a discovery message."""
        keys: Values = {"unit_of_measurement": self.unit, "device_class": self.device_class}
        if self.decimals is not None:
            keys["suggested_display_precision"] = self.decimals
            if self.unit:  # the mean of a cell's number would say nothing
                keys["state_class"] = "total_increasing" if self.key in ENERGY_TOTALS else "measurement"
        return {key: value for key, value in keys.items() if value is not None}


def _field(*path: str, scale: float = 1) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        for key in path:
            value = value[key]
        return None if value is None else value * scale

    return read


def _cell_v(pick: Callable[..., Any]) -> Callable[[Status], Any]:
    return lambda status: pick(
        (cell["voltage_v"] for cell in status["cells"] if cell["voltage_v"]), default=None
    )


def _limit(way: str, key: str) -> Callable[[Status], Any]:
    return lambda status: {case["seconds"]: case for case in status["power"][way]}[10][key]


def _words(level: str) -> Callable[[Status], str]:
    def read(status: Status) -> str:
        texts = [alert.text for alert in alerts(status) if alert.level == level]
        return "; ".join(texts)[:_LONGEST_STATE] or "OK"

    return read


def _switch(key: str, name: str, read: Callable[[Status], Any], device_class: str | None = None) -> Entity:
    return Entity(
        key,
        name,
        lambda status: "ON" if read(status) else "OFF",
        None,
        device_class,
        None,
        "binary_sensor",
        False,
    )


PACK = (
    Entity("soc", "State of charge", _field("soc", scale=100), "%", "battery", 1),
    Entity("soc_sigma", "State of charge uncertainty", _field("soc_sigma", scale=100), "%", None, 1),
    Entity("bms_soc", "State of charge by the BMS", _field("bms", "soc", scale=100), "%", None, 0),
    Entity("soh", "Health", _field("soh", scale=100), "%", None, 0),
    Entity("voltage", "Voltage", _field("voltage_v"), "V", "voltage", 2),
    Entity("current", "Current", _field("current_a"), "A", "current", 2),
    Entity("power", "Power", lambda status: status["voltage_v"] * status["current_a"], "W", "power", 1),
    Entity("temperature", "Temperature", _field("temperature_c"), "°C", "temperature", 1),
    Entity("fet_temperature", "FET temperature", _field("fet_temperature_c"), "°C", "temperature", 1),
    Entity("deliverable_energy", "Deliverable energy", _field("deliverable_wh"), "Wh", "energy_storage", 1),
    Entity("deliverable_charge", "Deliverable charge", _field("deliverable_ah"), "Ah", None, 2),
    Entity("time_to_empty", "Time to empty", _field("time_to_empty_s", scale=1 / 60), "min", "duration", 0),
    Entity("time_to_full", "Time to full", _field("time_to_full_s", scale=1 / 60), "min", "duration", 0),
    Entity("discharge_limit", "Discharge limit for 10 s", _limit("discharge", "power_w"), "W", "power", 0),
    Entity("charge_limit", "Charge limit for 10 s", _limit("charge", "power_w"), "W", "power", 0),
    Entity("lowest_cell_voltage", "Lowest cell voltage", _cell_v(min), "V", "voltage", 3),
    Entity("highest_cell_voltage", "Highest cell voltage", _cell_v(max), "V", "voltage", 3),
    Entity("weakest_cell", "Weakest cell", _field("weakest_cell"), None, None, 0),
    Entity("energy_in", "Energy in", _field("lifetime", "charged_wh", scale=1e-3), "kWh", "energy", 3),
    Entity("energy_out", "Energy out", _field("lifetime", "discharged_wh", scale=1e-3), "kWh", "energy", 3),
    Entity("faults", "Faults", _words("fault"), measured=False),
    Entity("warnings", "Warnings", _words("warning"), measured=False),
    _switch("fault", "Fault", lambda status: status["faults"] or bms_off(status), "problem"),
    _switch("charge_allowed", "Charge allowed", lambda status: may_flow(status, "charge")),
    _switch("discharge_allowed", "Discharge allowed", lambda status: may_flow(status, "discharge")),
)
CELL = (
    Entity("voltage", "voltage", _field("voltage_v"), "V", "voltage", 3),
    # Not of the class "battery": Home Assistant would show one cell's as the device's.
    Entity("soc", "state of charge", _field("soc", scale=100), "%", None, 1),
    Entity("resistance", "resistance", _field("r0_ohm", scale=1000), "mΩ", None, 2),
    Entity("soh", "health", _field("soh", scale=100), "%", None, 0),
)


def values(entities: tuple[Entity, ...], source: Any, measuring: bool) -> Values:
    """Return the values that `source` has the fields for. Telemetry and older boards have fewer."""
    found: Values = {}
    for entity in entities:
        try:
            value = entity.read(source)
        except KeyError:
            continue
        if isinstance(value, float):
            value = round(value, (entity.decimals or 0) + 2) if math.isfinite(value) else None
        found[entity.key] = value if measuring or not entity.measured else None
    return found

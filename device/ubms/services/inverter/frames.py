"""The frames of the Pylontech, Victron and SMA protocols. Numbers are little-endian."""

import struct
from collections import namedtuple

from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.snapshot import Snapshot

# All that the frames tell of. A value that is not known is None.
#   charger           as in the status
#   least_a           what stands for no current
#   alarms, warnings  names from _FLAGS
Battery = namedtuple(
    "Battery",
    "charger least_a soc soh capacity_ah voltage_v current_a low_v high_v low_c high_c alarms warnings",
)

# For each fault: its bit in Pylontech's frame 359, and its pair of bits in Victron's and SMA's 35A.
_FLAGS = {
    "over_voltage": (1, 1),
    "under_voltage": (2, 2),
    "over_temperature": (3, 3),
    "under_temperature": (4, 4),
    "charge_over_temperature": (3, 5),
    "charge_under_temperature": (4, 6),
    "discharge_over_current": (7, 7),
    "charge_over_current": (8, 8),
    "switch_stuck": (11, 9),
    "precharge": (11, 9),
    "short_circuit": (7, 10),
    "internal": (11, 11),
}
# An alarm can stop an inverter altogether, and a pack that is too cold to charge may still be discharged.
_ONLY_WARNINGS = ("charge_over_temperature", "charge_under_temperature")
_NEAR_K = 3  # to a trip, which is worth a warning


def battery(now: "Snapshot", config: dict, soc: "float | None", ignores_zero: bool) -> Battery:
    pack, cell_v = now.pack, dict(now.columns).get("voltage_v")
    measured = cell_v is not None and "stale" not in pack["faults"] and not pack["bad_cells"]
    celsius = [value for value in pack["temperatures_c"] if value is not None]
    low_v, high_v = (np.min(cell_v), np.max(cell_v)) if measured else (None, None)
    low_c, high_c = (min(celsius), max(celsius)) if measured and celsius else (None, None)
    # Every start begins with no measurements, which is no alarm: the limits say stop until they come.
    faults = [name for name in pack["faults"] if name != "stale" or cell_v is not None]
    alarms = [name if name in _FLAGS else "internal" for name in faults if name not in _ONLY_WARNINGS]
    warnings = [name for name in faults if name in _ONLY_WARNINGS]
    if measured:
        warnings += _near_a_trip(config, pack["current_a"], (low_v, high_v), celsius)
    charger = pack["charger"]
    if ignores_zero and charger["stage"] == "stop":
        charger = dict(charger, charge_v=0.1)
    return Battery(
        charger,
        0.1 if ignores_zero else 0.0,
        soc,
        min(pack.get("soh", 1.0), 1.0),
        config["cell"].capacity_ah,
        pack["voltage_v"] if measured else None,
        pack["current_a"] if measured else None,
        low_v,
        high_v,
        low_c,
        high_c,
        alarms,
        warnings,
    )


def _near_a_trip(config: dict, current_a: float, cell_v: tuple, celsius: list) -> "list[str]":
    limits, rules = config["limits"], config["rules"]
    near = {
        "over_voltage": max(cell_v) > limits["cell_max_v"],
        "under_voltage": min(cell_v) < limits["cell_min_v"],
        "discharge_over_current": current_a > 1.1 * limits["discharge_a"],
        "charge_over_current": -current_a > 1.1 * limits["charge_a"],
        "over_temperature": any(value > rules["over_temperature"].limit - _NEAR_K for value in celsius),
        "under_temperature": any(value < rules["under_temperature"].limit + _NEAR_K for value in celsius),
    }
    return [name for name in near if near[name]]


def pylontech(battery: Battery) -> list:
    charger = battery.charger
    requests = (
        (charger["stage"] != "stop") << 7
        | (charger["discharge_a"] > 0) << 6
        | charger["wants_charge"] << 5
        | charger["wants_full"] << 3
    )
    alarms, warnings = [
        sum({1 << _FLAGS[name][0] for name in names}) for names in (battery.alarms, battery.warnings)
    ]
    limits, *others = _common(battery, False)
    return [
        limits,
        (0x35C, bytes((requests, 0))),
        (0x359, struct.pack("<HHB", alarms, warnings, 1) + b"PN"),
        (0x35E, b"PYLON   "),
    ] + others


def sma(battery: Battery) -> list:
    return _common(battery, True) + [
        (0x35A, _pairs(battery.alarms) + _pairs(battery.warnings)),
        (0x35E, b"ubms    "),
        (0x35F, _words(0, 0, battery.capacity_ah, 0)),  # the model, its firmware, Ah and a maker's number
    ]


def victron(battery: Battery) -> list:
    frames = sma(battery) + [(0x360, b"\xff" if battery.charger["wants_charge"] else b"\x00")]
    if battery.low_v is not None:
        kelvin = (
            (25 + 273, 25 + 273) if battery.low_c is None else (battery.low_c + 273, battery.high_c + 273)
        )
        frames.append((0x373, _words(1000 * battery.low_v, 1000 * battery.high_v, *kelvin)))
    return frames


# Each one's frames, and the ms between them. An SMA wants 200, and a Victron the limits every second.
PROTOCOLS = {"pylontech": (pylontech, 160), "victron": (victron, 120), "sma": (sma, 210)}


def _common(battery: Battery, fine_soc: bool) -> list:
    """Return the limits, and then those of the SOC and the measurements that are known."""
    charger = battery.charger
    amperes = [int(10 * max(charger[key], battery.least_a) + 1e-3) for key in ("charge_a", "discharge_a")]
    frames = [(0x351, _words(10 * charger["charge_v"], amperes[0], amperes[1], 10 * charger["discharge_v"]))]
    if battery.soc is not None:
        shares = _words(100 * battery.soc, 100 * battery.soh, 10_000 * battery.soc)
        frames.append((0x355, shares if fine_soc else shares[:4]))
    if battery.voltage_v is not None:
        celsius = 25 if battery.low_c is None else (battery.low_c + battery.high_c) / 2
        # On the bus, a charge is positive.
        frames.append((0x356, _words(100 * battery.voltage_v, -10 * battery.current_a, 10 * celsius)))
    return frames


def _words(*values: float) -> bytes:
    return struct.pack("<%dh" % len(values), *[min(max(round(value), -32767), 32767) for value in values])


def _pairs(names: list) -> bytes:
    """Each pair of bits is 01 for active and 10 for clear. The first pair stands for any of the others."""
    active = [_FLAGS[name][1] for name in names] + [0] * bool(names)
    return struct.pack("<I", sum((1 if pair in active else 2) << 2 * pair for pair in range(12)))

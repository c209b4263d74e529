"""The sources that `ubms init` writes for each chip, and what it says about wiring them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ubms.frontends.drivers.ltc6811 import INPUTS_A_CHIP, LOWEST_SUPPLY_V

from ubms_tools.errors import UserError

# The pins of a Raspberry Pi Pico, as in docs/wiring.md.
_I2C = {"id": 0, "sda": 4, "scl": 5}
_SPI = {"id": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17}
_UART = {"id": 1, "tx": 8, "rx": 9}


@dataclass(frozen=True)
class Wanted:
    """What `ubms init` was asked for."""

    kind: str
    cells: int
    shunt_ohm: float | None
    low_v: float  # the cells' under-voltage trip
    probes: list[int] | None  # of a finished BMS
    fet_probe: int | None
    address: int | None


@dataclass(frozen=True)
class Starter:
    sources: Callable[[Wanted], list[dict]]
    needs: tuple[str, ...]  # the flags that must be given, of "cells" and "shunt"
    advice: str


def _taps(wanted: Wanted, pins: tuple) -> list[dict]:
    if wanted.cells > len(pins):
        raise UserError(
            f"--source {wanted.kind} has inputs for {len(pins)} cells here; "
            "the manual's wiring page shows more"
        )
    return [{"pin": pin, "ratio": 2.0 * (index + 1)} for index, pin in enumerate(pins[: wanted.cells])]


def _adc(wanted: Wanted) -> list[dict]:
    current = {"pin": 28, "zero_v": 1.65, "v_per_a": 0.04}
    return [{"type": wanted.kind, "taps": _taps(wanted, (26, 27)), "current": current}]


def _ads1115(wanted: Wanted) -> list[dict]:
    current = {"pin": "A2-A3", "v_per_a": wanted.shunt_ohm, "range_v": 0.256}
    return [{"type": wanted.kind, "i2c": _I2C, "taps": _taps(wanted, ("A0", "A1")), "current": current}]


def _chip_with_shunt(wanted: Wanted) -> list[dict]:
    return [{"type": wanted.kind, "i2c": _I2C, "cells": wanted.cells, "shunt_ohm": wanted.shunt_ohm}]


def _meter(wanted: Wanted) -> dict:
    return {"type": "ina228", "i2c": _I2C, "shunt_ohm": wanted.shunt_ohm}


def _ltc6811(wanted: Wanted) -> list[dict]:
    """Fill the chips from the bottom, unless that starves the last: then share the cells out."""
    cells = wanted.cells
    chain = {"type": wanted.kind, "spi": _SPI, "cells": cells}
    chips = math.ceil(cells / INPUTS_A_CHIP)
    if chips > 1 and (cells - INPUTS_A_CHIP * (chips - 1)) * wanted.low_v < LOWEST_SUPPLY_V:
        chain["inputs"] = [
            INPUTS_A_CHIP * chip + number + 1
            for chip in range(chips)
            for number in range((cells + chips - 1 - chip) // chips)
        ]
    return [chain, _meter(wanted)]


def _bms(wanted: Wanted) -> list[dict]:
    """With a shunt, the current comes from an INA228."""
    bms = {"type": wanted.kind, "uart": _UART, "cells": wanted.cells}
    given = {"address": wanted.address, "probes": wanted.probes, "fet_probe": wanted.fet_probe}
    bms |= {key: value for key, value in given.items() if value is not None}
    return [bms] if wanted.shunt_ohm is None else [bms, _meter(wanted)]


_DIVIDERS = "Set each tap's ratio to its divider's, and the current sensor's scale; then check the limits."
_ISOLATOR = "The BMS switches the negative lead, so put an isolator in the serial line."
_RS485 = 'Use an isolated RS485 module. If it has DE and RE pins, give "uart" a "direction" pin for both.'
_INA = Starter(
    _chip_with_shunt, ("shunt",), "With the shunt in the negative lead, a USB cable's ground can bypass it."
)
_BQ = Starter(
    _chip_with_shunt,
    ("cells", "shunt"),
    "A USB cable's ground can bypass the FETs and the shunt: use an isolator.",
)
STARTERS = {
    "adc": Starter(_adc, (), _DIVIDERS),
    "ads1115": Starter(_ads1115, ("shunt",), _DIVIDERS),
    "ina219": _INA,
    "ina226": _INA,
    "ina228": _INA,
    "bq76920": _BQ,
    "bq76930": _BQ,
    "bq76940": _BQ,
    "bq76952": Starter(
        _chip_with_shunt,
        ("cells", "shunt"),
        'The top cell goes on VC16. Add "crc": true for a BQ7695202, and "predischarge_s" for a motor.',
    ),
    "ltc6811": Starter(
        _ltc6811,
        ("cells", "shunt"),
        "Isolate the board and its USB port from the pack, and wire the inputs as the config lists them.",
    ),
    "jbd": Starter(_bms, ("cells",), _ISOLATOR),
    "jk": Starter(
        _bms, ("cells",), _ISOLATOR + " The socket's VBAT pin has the WHOLE PACK'S VOLTAGE: leave it open."
    ),
    "jk_pb": Starter(
        _bms,
        ("cells",),
        _RS485 + ' Set the DIP switches to its address, not 0, and the port to "001 Modbus".',
    ),
    "daly": Starter(_bms, ("cells",), _ISOLATOR + " Its TX needs a pull-up."),
    "daly_modbus": Starter(_bms, ("cells",), _RS485 + " Its UART socket needs an isolator instead."),
}

"""Each driver's cost: it runs against its emulator here, and against the recorded replies on the board."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ubms.boot.config import sources as source_checks
from ubms_shim.board import Board

from ubms_tools.board.link import Link, payload
from ubms_tools.errors import UserError

_SET_UP_TICKS, _TICKS = 150, 400
_LIMITS = {"cell_min_v": 2.8, "cell_max_v": 4.2}
_I2C = {"i2c": {"id": 0, "sda": 4, "scl": 5}}
_SHUNT = {**_I2C, "shunt_ohm": 0.005}
_UART = {"id": 1, "tx": 8, "rx": 9}
_BMSS = ("jbd", "jk", "jk_pb", "daly", "daly_modbus")
_SPI = {"id": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17}


def _analog(tap: object, current: object, thermistor: object) -> dict:
    sensor = {"pin": current, "v_per_a": 0.04}
    return {"taps": [{"pin": tap, "ratio": 2}], "current": sensor, "thermistors": [thermistor]}


def usual_sources(cells: int) -> list[dict]:
    """Return an INA226 for one cell, and otherwise a chain of LTC6811s and an INA228."""
    if cells == 1:
        return [{"type": "ina226", **_SHUNT, "cells": 1}]
    return [{"type": "ltc6811", "spi": _SPI, "cells": cells, "thermistors": 2}, {"type": "ina228", **_SHUNT}]


# name: (cells, sources)
_SET_UPS: dict[str, tuple[int, list[dict]]] = {
    "adc": (1, [{"type": "adc", **_analog(26, 27, 28)}]),
    "ads1115": (1, [{"type": "ads1115", **_I2C, **_analog("A0", "A1", "A2")}]),
    "ina219": (1, [{"type": "ina219", **_SHUNT, "cells": 1}]),
    "ina226": (1, usual_sources(1)),
    "ina228": (1, [{"type": "ina228", **_SHUNT, "cells": 1}]),
    "bq76920": (4, [{"type": "bq76920", **_SHUNT, "cells": 4, "thermistors": 1}]),
    "bq76930": (10, [{"type": "bq76930", **_SHUNT, "cells": 10, "thermistors": 2}]),
    "bq76940": (15, [{"type": "bq76940", **_SHUNT, "cells": 15, "thermistors": 3}]),
    "bq76952": (16, [{"type": "bq76952", **_SHUNT, "cells": 16, "thermistors": 2, "crc": True}]),
    "ltc6811+ina228": (96, usual_sources(96)),
    **{kind: (16, [{"type": kind, "uart": _UART, "cells": 16}]) for kind in _BMSS},
}


@dataclass
class _Recording:
    replies: bytearray = field(default_factory=bytearray)
    wire_us: float = 0.0

    def tap(self, transfer: Callable[..., object], byte_us: float, header: int, reads: bool) -> Callable:
        """Wrap a bus method whose last argument is the data, after `header` bytes of addressing."""

        def tapped(*arguments: Any) -> object:
            result = transfer(*arguments)
            self.wire_us += (header + len(arguments[-1])) * byte_us
            if reads:
                self.replies += arguments[-1]
            return result

        return tapped

    def tap_uart(self, read: Callable[[bytearray], int]) -> Callable[[bytearray], int]:
        """A UART works in the background, so its time on the wire is not the tick's."""

        def tapped(into: bytearray) -> int:
            count = read(into)
            self.replies += bytes((count,)) + into[:count]
            return count

        return tapped


def _wired_rig(board: Board, sources: list[dict]) -> Any:
    rig = board.load("rig").Rig()
    rig.volts = dict.fromkeys((26, 27, 28), 1.65)
    for source in sources:
        kind = source["type"]
        if kind == "ltc6811":
            rig.chain = board.load("chip_ltc6811").Chain(rig.clock, source["cells"] // 12)
            rig.chain.set_cells([3.7] * source["cells"])
            for chip in rig.chain.chips:
                chip.gpio_v = [1.5] * len(chip.gpio_v)
        elif kind == "bq76952":
            chip = rig.chips[0x08] = board.load("chip_bq76952").BQ76952(rig.clock, source["crc"])
            chip.inputs_v, chip.thermistors_ohm = [3.7] * 16, {"TS1": 1e4, "TS3": 1e4}
            chip.booted_us = -1_000_000
        elif kind.startswith("bq"):
            chip = rig.chips[0x08] = board.load("chip_bq769x0").BQ769x0(rig.clock, source["thermistors"])
            chip.booted_us, chip.inputs_v = 0, [3.7] * len(chip.inputs_v)
        elif "uart" in source:
            rig.bms = board.load("chip_bms").MAKES[kind](rig.clock, source["cells"])
        elif kind == "ads1115":
            chip = rig.chips[0x48] = board.load("chip_i2c").ADS1115(rig.clock)
            chip.inputs_v = [1.65] * 4
        elif kind != "adc":
            chip = rig.chips[0x40] = getattr(board.load("chip_i2c"), kind.upper())(rig.clock)
            chip.bus_v, chip.shunt_v = 3.7, 0.01
    return rig


def _record(folder: Path, sources: list[dict], cells: int) -> tuple[_Recording, int]:
    """Return the replies and the time on the wire, and how often the cells were read after set-up."""
    recording = _Recording()
    with Board(folder, path=[payload.shipped("tests/target")]) as board:
        rig = _wired_rig(board, sources)
        front = rig.build(sources, cells, _LIMITS)
        for source, settings in zip(front.sources, source_checks.check(sources, cells), strict=True):
            if settings.get("spi"):
                wire, byte_us = source.bus.bus, 8e6 / settings["spi"]["hz"]
                wire.readinto = recording.tap(wire.readinto, 0, 0, reads=True)  # it clocks through `write`
                wire.write = recording.tap(wire.write, byte_us, 0, reads=False)
            elif settings.get("uart"):
                source.bus.read = recording.tap_uart(source.bus.read)
            elif settings.get("i2c"):
                bus, byte_us = source.bus, 9e6 / settings["i2c"]["hz"]
                bus.read = recording.tap(bus.read, byte_us, 1, reads=True)  # it addresses through `write`
                bus.write = recording.tap(bus.write, byte_us, 1, reads=False)
        rig.run(_SET_UP_TICKS / 100)
        recording.wire_us = 0.0
        return recording, rig.run(_TICKS / 100)[1]


def measure(link: Link, folder: Path) -> dict[str, dict[str, float]]:
    link.exec("from ubms_bench import playback")
    results = {}
    for name, (cells, sources) in _SET_UPS.items():
        recording, reads = _record(folder, sources, cells)
        (folder / "replies.bin").write_bytes(recording.replies)
        arguments = (sources, cells, _LIMITS, "replies.bin", _SET_UP_TICKS, _TICKS)
        total_us, worst_us, error = link.eval(f"playback.measure{arguments!r}")
        if error:
            raise UserError(f"the {name} driver failed on its recorded replies: {error}")
        results[name] = {
            "cells": cells,
            "reads_per_s": round(reads * 100 / _TICKS, 1),
            "read_us": round(total_us / reads, 1),
            "read_bus_us": round(recording.wire_us / reads),
            "tick_mean_us": round(total_us / _TICKS, 1),
            "tick_max_us": worst_us,
        }
    return results

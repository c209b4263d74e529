"""A Daly BMS of the H, K, M, S or "100 Balance" series.

They speak Modbus, except that board 1 is asked as 81 and answers as 51.
"""

import struct

from micropython import const

from ubms.frontends.drivers.bms import Opinion, SerialBms, if_plugged, modbus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ubms.frontends.source import Steps

_ASKED_AS = const(0x80)  # plus the board's number
_ANSWERS_AS = const(0x50)
_READ = const(3)
_REPLY_MS = const(350)
_TRIES = const(2)

# The first register and the length of the two blocks that Daly's own app reads.
_MEASUREMENTS = (0x00, 64)
_STATE = (0x41, 62)
# The registers of the first.
_PROBES = const(0x30)  # the cells come before
_CURRENT = const(0x39)
_PERMILLE = const(0x3A)
_CELL_COUNT = const(0x3C)
_PROBE_COUNT = const(0x3D)
# Those of the second, from its start.
_CHARGE_FET = const(0x52 - 0x41)
_DISCHARGE_FET = const(0x53 - 0x41)
_FETS_C = const(0x5A - 0x41)
_ALARMS = const(0x6D - 0x41)  # seven registers

_ZERO_CURRENT = const(30000)
_ZERO_CELSIUS = const(40)
_NO_SENSOR = const(255)


def _celsius(value: int) -> float:
    """A missing sensor is put at the bottom of the scale, where an unplugged one reads."""
    return float((value if value < _NO_SENSOR else 0) - _ZERO_CELSIUS)


class Driver(SerialBms):
    keys = SerialBms.keys + ("address",)
    baud = 9600
    most_cells = 48
    most_probes = 8
    range_a = 3000.0
    dead_band_a = 2.5
    if_silent = (
        'the BMS is asleep, its board number is not "address", it is an older one for "type": "daly", '
        "or check the wires"
    )
    # Most alarms are levels of three bits, of which the lowest is only a warning.
    alarm_names = (
        "cell_high cell_over_voltage - cell_low cell_under_voltage - - - "
        "cell_spread large_cell_spread - charge_warm charge_over_temperature - - - "
        "charge_cold charge_under_temperature - discharge_warm discharge_over_temperature - "
        "charge_fet_over_temperature charge_fet_thermistor "
        "discharge_cold discharge_under_temperature - temperature_spread large_temperature_spread - "
        "discharge_fet_over_temperature discharge_fet_thermistor "
        "pack_high pack_over_voltage - pack_low pack_under_voltage - short_circuit - "
        "charge_current_high charge_over_current - discharge_current_high discharge_over_current - "
        "too_low_to_charge - "
        "low_soc very_low_soc - - - - - - "
        "fet_warm fet_over_temperature - thermal_runaway_warning thermal_runaway - - - "
        "- - - - - - - - "
        "- - - - - - - - "
        "- - - - - - - - "
        "front_end_failure internal_link_failure sampling_failure cell_voltage_failure open_wire "
        "pack_voltage_failure current_sensor_failure thermistor_failure "
        "thermistor_unplugged eeprom_failure flash_failure clock_failure charge_fet_failure "
        "discharge_fet_failure precharge_fet_failure precharge_failure"
    )

    def frame_size(self, start: bytes) -> int:
        return start[2] + 5

    def is_sound(self, frame: bytes) -> bool:
        return not modbus.crc(frame)

    def read(self, first: int, count: int) -> "Generator[int, None, tuple]":
        board = self.address or 1
        request = modbus.sealed(struct.pack(">BBHH", _ASKED_AS + board, _READ, first, count))
        header = bytes((_ANSWERS_AS + board, _READ, 2 * count))
        frame = yield from self.ask(header, ((request, _REPLY_MS),) * _TRIES)
        yield 0  # the CRC was enough work for one tick
        return struct.unpack_from(">%dH" % count, frame, len(header))

    def poll(self) -> "Steps":
        measured = yield from self.read(*_MEASUREMENTS)
        self.check_cells(measured[_CELL_COUNT])
        probes = measured[_PROBES : _PROBES + min(measured[_PROBE_COUNT], self.most_probes)]
        yield (
            self.store_current(_ZERO_CURRENT - measured[_CURRENT], 0.1)
            | self.store_cells(measured[: self.cells])
            | self.store_temperatures([_celsius(value) for value in probes])
        )
        state = yield from self.read(*_STATE)
        if not self.fet_probe:
            self.fet_c = if_plugged(_celsius(state[_FETS_C]))
        alarms = int.from_bytes(struct.pack("<7H", *state[_ALARMS : _ALARMS + 7]), "little")
        charge, discharge = bool(state[_CHARGE_FET]), bool(state[_DISCHARGE_FET])
        self.note_opinion(Opinion(measured[_PERMILLE] / 1000, charge, discharge, alarms))

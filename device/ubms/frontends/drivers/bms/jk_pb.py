"""A JK PB inverter BMS, on RS485.

It is asked as JK's own program asks: by a Modbus write to a register that holds no setting. It answers with
300 bytes that end in the low byte of their sum, and then with the Modbus acknowledgement.
"""

import struct

from micropython import const

from ubms.frontends.drivers.bms import Opinion, SerialBms, modbus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.source import Steps

_SEND_STATUS = b"\x10\x16\x20\x00\x01\x02\x00\x00"
_HEADER = b"\x55\xaa\xeb\x90\x02"
_STATUS_BYTES = const(300)
_ACKNOWLEDGEMENT_BYTES = const(8)  # a zero may come before it, so only the first six are looked for
_REPLY_MS = const(300)
_TRIES = const(3)

# Where things are in the status. Values have their low byte first.
_CELLS = const(6)
_CELLS_PRESENT = const(70)  # a bit for each
_FETS_C = const(144)
_CHARGING_MA = const(158)
_ALARMS = const(166)
_PERCENT = const(173)
_CHARGE_FET = const(198)
_DISCHARGE_FET = const(199)
_PROBES_PRESENT = const(214)
_PROBES = ((162, 0x02), (164, 0x04), (256, 0x10), (258, 0x20))  # each with its bit of _PROBES_PRESENT


def _celsius(status: bytes, at: int) -> float:
    return struct.unpack_from("<h", status, at)[0] / 10


class Driver(SerialBms):
    keys = SerialBms.keys + ("address",)
    baud = 115200
    most_cells = 32
    most_probes = 4
    highest_address = 15  # at 0 it is the master of the bus, and answers nobody
    range_a = 3000.0
    dead_band_a = 0.7
    quiet_ms = 100
    if_silent = (
        'check A and B, that its DIP switches are at "address" and not at 0, '
        'and that its app has this port on "001 Modbus"'
    )
    if_damaged = ", or another BMS has its DIP switches at 0 and is master of the bus"
    alarm_names = (
        "wire_resistance fet_over_temperature wrong_cell_count current_sensor_failure cell_over_voltage "
        "pack_over_voltage charge_over_current charge_short_circuit charge_over_temperature "
        "charge_under_temperature internal_link_failure cell_under_voltage pack_under_voltage "
        "discharge_over_current short_circuit discharge_over_temperature charge_fet_failure "
        "discharge_fet_failure - - discharge_failed_to_start over_temperature thermistor_failure"
    )
    ever_present = 0  # as _PROBES_PRESENT

    def frame_size(self, start: bytes) -> int:
        return _STATUS_BYTES + _ACKNOWLEDGEMENT_BYTES

    def is_sound(self, frame: bytes) -> bool:
        """Only the acknowledgement says which BMS on the bus has answered."""
        return (
            self.request()[:6] in frame[_STATUS_BYTES:]
            and sum(frame[: _STATUS_BYTES - 1]) & 0xFF == frame[_STATUS_BYTES - 1]
        )

    def request(self) -> bytes:
        return modbus.sealed(bytes((self.address or 1,)) + _SEND_STATUS)

    def poll(self) -> "Steps":
        status = yield from self.ask(_HEADER, ((self.request(), _REPLY_MS),) * _TRIES)
        yield 0
        present, alarms = [struct.unpack_from("<I", status, at)[0] for at in (_CELLS_PRESENT, _ALARMS)]
        slots = [slot for slot in range(self.most_cells) if present >> slot & 1]
        self.check_cells(len(slots))
        charge, discharge = bool(status[_CHARGE_FET]), bool(status[_DISCHARGE_FET])
        self.note_opinion(Opinion(status[_PERCENT] / 100, charge, discharge, alarms))
        if not self.fet_probe:
            self.fet_c = _celsius(status, _FETS_C)
        millivolts = struct.unpack_from("<32H", status, _CELLS)
        yield (
            self.store_current(-struct.unpack_from("<i", status, _CHARGING_MA)[0] / 100, 0.1)
            | self.store_cells([millivolts[slot] for slot in slots])
            | self.store_probes(status)
        )

    def store_probes(self, status: bytes) -> int:
        """A socket that has always been empty does not count. A probe that is pulled out is a fault."""
        present = status[_PROBES_PRESENT]
        self.ever_present |= present
        reported_c = [_celsius(status, at) if present & bit else self.unfitted_c for at, bit in _PROBES]
        unused = [number for number, (_, bit) in enumerate(_PROBES, 1) if not self.ever_present & bit]
        while len(reported_c) in unused:
            reported_c.pop()
        return self.store_temperatures(reported_c, unused)

"""A Daly BMS with the "A5" protocol.

A frame is A5, the sender, what it holds, 08, eight bytes, and the low byte of the sum of all those.
"""

import struct

from micropython import const

from ubms.frontends.drivers.bms import Opinion, SerialBms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ubms.frontends.source import Steps

# All of these only read.
_CURRENT = const(0x90)
_STATE = const(0x93)
_COUNTS = const(0x94)
_CELLS = const(0x95)
_TEMPERATURES = const(0x96)
_ALARMS = const(0x98)

_FRAME_BYTES = const(13)
_HOST = const(0x40)  # as the sender of a request to board 1; the next boards follow
_FILLER = b"\xaa" * 8  # its many edges help the BMS's UART to keep in step
_REPLY_MS = const(250)
_TRIES = const(2)
_ZERO_CURRENT = const(30000)
_ZERO_CELSIUS = const(40)
_CHARGING = const(1)
_DISCHARGING = const(2)
_DOUBTS_TO_TURN = const(3)  # fewer in a row can come of a current that has just changed direction


class Driver(SerialBms):
    """Units differ in the current's sign, and in whether frames count from 0 or 1: it finds out both."""

    keys = SerialBms.keys + ("address",)
    baud = 9600
    most_cells = 48
    most_probes = 16
    range_a = 3000.0
    dead_band_a = 2.5
    header_at = 2
    if_silent = (
        'the BMS is asleep, its board number is not "address", it is a newer one for "type": "daly_modbus", '
        "or check the wires, of which TX goes to RX"
    )
    alarm_names = (
        "cell_high cell_over_voltage cell_low cell_under_voltage "
        "pack_high pack_over_voltage pack_low pack_under_voltage "
        "charge_warm charge_over_temperature charge_cold charge_under_temperature "
        "discharge_warm discharge_over_temperature discharge_cold discharge_under_temperature "
        "charge_current_high charge_over_current discharge_current_high discharge_over_current "
        "high_soc very_high_soc low_soc very_low_soc "
        "cell_spread large_cell_spread temperature_spread large_temperature_spread - - - - "
        "charge_fet_over_temperature discharge_fet_over_temperature charge_fet_thermistor "
        "discharge_fet_thermistor charge_fet_stuck discharge_fet_stuck charge_fet_open discharge_fet_open "
        "front_end_failure open_wire thermistor_failure eeprom_failure clock_failure precharge_failure "
        "link_failure internal_link_failure "
        "current_sensor_failure pack_voltage_failure short_circuit too_low_to_charge"
    )
    first_frame = 1
    polarity = 1  # most units show discharge above _ZERO_CURRENT
    doubts = 0
    was_flowing = False

    def frame_size(self, start: bytes) -> int:
        return _FRAME_BYTES

    def is_sound(self, frame: bytes) -> bool:
        """With no "address", any board may answer. A frame from a host is the echo of the request."""
        is_ours = frame[1] == self.address if self.address else frame[1] < _HOST
        return frame[0] == 0xA5 and is_ours and sum(frame[:-1]) & 0xFF == frame[-1]

    def poll(self) -> "Steps":
        cells, thermistors = (yield from self.read(_COUNTS))[:2]
        self.check_cells(cells)
        state = yield from self.read_if_offered(_STATE)
        _, _, current, permille = struct.unpack(">4H", (yield from self.read(_CURRENT)))
        yield self.judge_current(current - _ZERO_CURRENT, state[0] if state else 0)
        data = yield from self.read_list(_CELLS, 2 * cells, 6)
        yield self.store_cells(struct.unpack(">%dH" % cells, data))
        is_wanted = self.has_thermistors or self.fet_probe
        data = yield from self.read_list(_TEMPERATURES, thermistors if is_wanted else 0, 7)
        yield self.store_temperatures([float(byte - _ZERO_CELSIUS) for byte in data])
        alarms = yield from self.read_if_offered(_ALARMS)
        charge, discharge = (bool(state[1]), bool(state[2])) if state else (None, None)
        bits = int.from_bytes(alarms[:7], "little") if alarms else None
        self.note_opinion(Opinion(permille / 1000, charge, discharge, bits))

    def judge_current(self, counts: int, direction: int) -> int:
        """Withhold a current that goes against the direction which the BMS itself gives."""
        was_flowing, self.was_flowing = self.was_flowing, bool(counts)
        if direction in (_CHARGING, _DISCHARGING):
            if not counts and was_flowing:  # it can drop to 0 for one reading under load
                return 0
            if counts and (counts * self.polarity > 0) != (direction == _DISCHARGING):
                self.doubts += 1
                if self.doubts < _DOUBTS_TO_TURN:
                    return 0
                self.polarity = -self.polarity
        self.doubts = 0
        return self.store_current(counts * self.polarity, 0.1)

    def read(self, what: int, tries: int = _TRIES) -> "Generator[int, None, bytes]":
        request = bytes((0xA5, _HOST + (self.address or 1) - 1, what, 8)) + _FILLER
        request += bytes((sum(request) & 0xFF,))
        return (yield from self.ask(_header(what), ((request, _REPLY_MS),) * tries))[4:-1]

    def read_if_offered(self, what: int) -> "Generator[int, None, bytes | None]":
        """For what some units never answer, and the measurements can do without."""
        try:
            return (yield from self.read(what, 1))
        except OSError:
            return None

    def read_list(self, what: int, size: int, bytes_a_frame: int) -> "Generator[int, None, bytes]":
        """Return `size` bytes from numbered frames. More frames may follow, and an old one may come first."""
        if not size:
            return b""
        for _ in range(_TRIES):
            data = b""
            frame: bytes | None = yield from self.read(what, 1)
            began_ms = self.since_ms
            while frame and self.passed_ms(began_ms) < 2 * _REPLY_MS + 3 * size:
                if not frame[0]:
                    self.first_frame, data = 0, b""
                if frame[0] == self.first_frame + len(data) // bytes_a_frame:
                    data += frame[1 : 1 + bytes_a_frame]
                if len(data) >= size:
                    return data[:size]
                frame = yield from self.listen(_header(what), _REPLY_MS)
                frame = frame and frame[4:-1]
        raise OSError("frames of the BMS's reply are missing or damaged")


def _header(what: int) -> bytes:
    return bytes((what, 8))

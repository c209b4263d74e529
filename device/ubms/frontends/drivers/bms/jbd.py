"""A JBD (Jiabaida, Xiaoxiang, Overkill) BMS.

A frame is DD, the register, a status, a length, that many bytes, a 16-bit checksum, and 77.
"""

import struct

from micropython import const

from ubms.frontends.drivers.bms import Opinion, SerialBms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ubms.frontends.source import Steps

_BASICS = const(0x03)
_CELLS = const(0x04)
_REPLY_MS = const(400)
_TRIES = const(3)  # a sleeping BMS drops the first request

# Of the basics: the current, charge left, alarms, SOC, FETs, and the counts of cells and of thermistors.
_BASICS_LAYOUT = ">2shH10sH1sBBBB"
_BASICS_BYTES = const(23)  # the temperatures follow, and on newer firmware a tail
_TAIL_BYTES = const(9)
_COARSE = const(0x80)  # in the FETs' byte or the tail's first: the current is in 100 mA, not 10
_TOO_COLD = const(0xA0)  # among the alarms
_ZERO_CELSIUS = const(2731)  # in tenths of a kelvin


class Driver(SerialBms):
    baud = 9600
    most_cells = 32
    most_probes = 8
    range_a = 327.67
    dead_band_a = 1.0
    unfitted_c = -30
    has_read = 0  # a bit for each probe that has ever shown anything else
    alarm_names = (
        "cell_over_voltage cell_under_voltage pack_over_voltage pack_under_voltage charge_over_temperature "
        "charge_under_temperature discharge_over_temperature discharge_under_temperature charge_over_current "
        "discharge_over_current short_circuit front_end_failure locked_by_software"
    )

    def frame_size(self, start: bytes) -> int:
        return start[3] + 7

    def is_sound(self, frame: bytes) -> bool:
        return frame[-1] == 0x77 and not (sum(frame[2:-3]) + (frame[-3] << 8 | frame[-2])) & 0xFFFF

    def read(self, register: int) -> "Generator[int, None, bytes]":
        request = bytes((0xDD, 0xA5, register, 0, 0xFF, -register & 0xFF, 0x77))  # A5 reads; 5A would write
        frame = yield from self.ask(bytes((0xDD, register)), ((request, _REPLY_MS),) * _TRIES)
        if frame[2]:
            raise OSError("the BMS refused to be read")
        return frame[4:-3]

    def poll(self) -> "Steps":
        yield self.store_basics((yield from self.read(_BASICS)))
        data = yield from self.read(_CELLS)
        self.check_cells(len(data) // 2)
        yield self.store_cells(struct.unpack_from(">%dH" % self.cells, data))

    def store_basics(self, data: bytes) -> int:
        if len(data) < _BASICS_BYTES or len(data) < _BASICS_BYTES + 2 * data[_BASICS_BYTES - 1]:
            raise OSError("the BMS's reply is too short")
        _, charging, left, _, alarms, _, percent, fets, cells, count = struct.unpack_from(
            _BASICS_LAYOUT, data
        )
        self.check_cells(cells)
        self.note_opinion(Opinion(percent / 100, bool(fets & 1), bool(fets & 2), alarms))
        tail = data[_BASICS_BYTES + 2 * count :]
        # Clones send other tails. JBD's own repeats the charge left.
        has_tail = len(tail) >= _TAIL_BYTES and tail[5] << 8 | tail[6] == left
        is_coarse = (fets | (tail[0] if has_tail else 0)) & _COARSE
        tenths = struct.unpack_from(">%dH" % count, data, _BASICS_BYTES) if count else ()
        reported_c = [(value - _ZERO_CELSIUS) / 10 for value in tenths]
        fresh = self.store_temperatures(reported_c, self.unused_probes(reported_c, alarms))
        return fresh | self.store_current(-charging, 0.1 if is_coarse else 0.01)

    def unused_probes(self, reported_c: "list[float]", alarms: int) -> "list[int]":
        """Return those that have only ever read -30 C, which does not alarm the BMS: it disregards them."""
        for number, celsius in enumerate(reported_c, 1):
            self.has_read |= (celsius != self.unfitted_c) << number
        if alarms & _TOO_COLD:
            return []
        return [number for number in range(1, len(reported_c) + 1) if not self.has_read >> number & 1]

"""A JK (Jikong) BMS, through its "GPS" socket.

A frame is 4E 57, a length, seven bytes of addressing, tagged values, and nine bytes that end in a checksum.
"""

from micropython import const

from ubms.frontends.drivers.bms import Opinion, SerialBms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ubms.frontends.source import Steps

_HEADER = b"NW"
_READ_ALL = b"NW\x00\x13\x00\x00\x00\x00\x06\x03\x00\x00\x00\x00\x00\x00\x68\x00\x00\x01\x29"
_WAKE = b"NW\x00\x13\x00\x00\x00\x00\x01\x03\x00\x00\x00\x00\x00\x00\x68\x00\x00\x01\x24"
# Requests and the ms to wait after each. A reply to the first may come as late as the last.
_ATTEMPTS = ((_READ_ALL, 500), (_READ_ALL, 400), (_WAKE, 200)) + ((_READ_ALL, 500),) * 8

_FIRST_TAG_AT = const(11)
_END_BYTES = const(9)
_TAGS_A_TICK = const(16)

_CELLS = const(0x79)  # the only tag with a length: then each cell's number and millivolts
_FETS = const(0x80)  # the temperature of a sensor on the board
_FIRST_PROBE = const(0x81)
_SECOND_PROBE = const(0x82)
_CURRENT = const(0x84)
_PERCENT = const(0x85)
_PROBES = const(0x86)
_ALARMS = const(0x8B)
_STATE = const(0x8C)  # the settings follow, of which only the version is read
_VERSION = const(0xC0)
_NEEDED = (_FIRST_PROBE, _SECOND_PROBE, _CURRENT, _PERCENT, _PROBES, _ALARMS, _STATE)
# The size of each tag's value, from 80 to C0; 0 where there is no such tag.
_SIZES = (
    b"\2\2\2\2\2\1\1\2\0\4\2\2\2\0\2\2"
    b"\2\2\2\2\2\2\2\2\2\2\2\2\2\1\2\2"
    b"\2\2\2\2\2\2\2\2\2\1\4\1\1\2\1\1"
    b"\2\1\x0a\1\x08\4\4\x0f\1\4\x18\1\1\1\2\2"
    b"\1"
)
_CHARGING = const(0x8000)
_OLD_ZERO = const(10000)  # version 0's current at rest
_HOTTEST_C = const(100)  # larger values count down from 0 °C


class Driver(SerialBms):
    baud = 115200
    most_cells = 32
    most_probes = 2
    range_a = 327.67
    dead_band_a = 0.7
    quiet_ms = 100
    if_silent = (
        'if its app has UART1 on "001 Modbus", choose "000 4G-GPS". Else check the wires, of which TX goes '
        'to RX. A PB inverter model needs "type": "jk_pb"'
    )
    alarm_names = (
        "low_soc fet_over_temperature pack_over_voltage pack_under_voltage over_temperature "
        "charge_over_current discharge_over_current cell_spread box_over_temperature under_temperature "
        "cell_over_voltage cell_under_voltage front_end_a front_end_b"
    )

    def frame_size(self, start: bytes) -> int:
        return (start[2] << 8 | start[3]) + 2

    def is_sound(self, frame: bytes) -> bool:
        """Also false for the answer to waking, and for an echo of the request."""
        return (
            len(frame) > _FIRST_TAG_AT + _END_BYTES + 1
            and frame[_FIRST_TAG_AT] == _CELLS
            and frame[-5] == 0x68
            and sum(frame[:-4]) & 0xFFFF == frame[-2] << 8 | frame[-1]
        )

    def poll(self) -> "Steps":
        tags = (yield from self.ask(_HEADER, _ATTEMPTS))[_FIRST_TAG_AT:-_END_BYTES]
        self.check_cells(tags[1] // 3)
        end = 2 + tags[1]
        values = yield from _values(tags[end:])
        yield 0
        state, current = values[_STATE], values[_CURRENT]
        self.note_opinion(Opinion(values[_PERCENT] / 100, bool(state & 1), bool(state & 2), values[_ALARMS]))
        if values.get(_VERSION):
            discharge = _CHARGING - current if current & _CHARGING else current
        else:
            discharge = current - _OLD_ZERO
        if _FETS in values and not self.fet_probe:
            self.fet_c = _celsius(values[_FETS])
        probes = (values[_FIRST_PROBE], values[_SECOND_PROBE])[: values[_PROBES]]
        yield (
            self.store_current(discharge, 0.01)
            | self.store_cells([tags[at] << 8 | tags[at + 1] for at in range(3, end, 3)])
            | self.store_temperatures([_celsius(value) for value in probes])
        )


def _celsius(value: int) -> float:
    return float(value if value <= _HOTTEST_C else _HOTTEST_C - value)


def _values(tags: bytes) -> "Generator[int, None, dict[int, int]]":
    """Return the values that are needed, by tag. The version, which says what the current means, is last."""
    values = {}
    ends_in_version = tags[-2:-1] == b"\xc0"
    at = count = 0
    while at < len(tags):
        if not count % _TAGS_A_TICK:
            yield 0
        tag = tags[at]
        size = _SIZES[tag - 0x80] if 0x80 <= tag <= _VERSION else 0
        if not size:
            raise OSError("the BMS's firmware sends a field that is not known")
        if tag <= _STATE or tag == _VERSION:
            values[tag] = int.from_bytes(tags[at + 1 : at + 1 + size], "big")
        if tag == _VERSION:
            break
        at = len(tags) - 2 if tag == _STATE and ends_in_version and at + 3 < len(tags) else at + 1 + size
        count += 1
    if not all(tag in values for tag in _NEEDED):
        raise OSError("the BMS's reply lacks a field")
    return values

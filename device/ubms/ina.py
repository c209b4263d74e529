"""One reading from an INA219, INA226 or INA228, for a board that sleeps and runs no loop."""

import time
from collections import namedtuple

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

Reading = namedtuple("Reading", ("voltage_v", "current_a", "mean_a"))

_CONVERSION_S = const(0.025)  # each chip is set to take under 20 ms

# The registers and settings of the INA219 and the INA226.
_CONFIG = const(0x00)
_SHUNT = const(0x01)
_BUS = const(0x02)
_INA226_ID = const(0xFF)
_INA219_DOWN = const(0x3E60)  # the widest ranges, and the mean of 16 readings
_INA226_DOWN = const(0x4490)  # the mean of 16 readings
_ONCE = const(3)  # added to either of those, it converts the shunt and the bus

# Those of the INA228.
_ADC_CONFIG = const(0x01)
_SHUNT_CAL = const(0x02)
_VSHUNT = const(0x04)
_VBUS = const(0x05)
_CHARGE = const(0x0A)
_FLAGS = const(0x0B)
_POWER_LIMIT = const(0x11)
_INA228_ID = const(0x3F)
_CONTINUOUS = const(0xBB69)  # it counts charge only while it converts without pause
_UNSCALED = const(4096)  # so that a count of charge is a step of the shunt's voltage for a second
_CLEAR_CHARGE = const(0x4000)
_CHARGE_WRAPPED = const(0x0400)
_COUNTING = const(0xFFFE)  # our mark in _POWER_LIMIT, which a loss of power sets to FFFF
_INA228_STEP_V = const(312.5e-9)


def read(
    i2c: "Any",
    chip: str,
    shunt_ohm: float,
    since_s: "float | None" = None,
    address: int = 0x40,
    invert: bool = False,
) -> Reading:
    """Return the voltage, the present current, and from an INA228 the mean current over `since_s`.

    `since_s` is the time since the last call that gave it, or 0 if there was none: each such call starts the
    chip's count again. A current that is not known is None: one past the chip's range, and the mean if the
    chip has lost power or its count has wrapped. An INA219 or INA226 is left powered down.
    """
    if chip not in ("ina219", "ina226", "ina228"):
        raise ValueError('chip must be "ina219", "ina226" or "ina228", not %r' % (chip,))
    if not shunt_ohm > 0:
        raise ValueError("shunt_ohm must be above 0, not %r" % shunt_ohm)
    registers, mean_v = _Registers(i2c, address), None
    if chip == "ina219":
        voltage_v, shunt_v = _ina219(registers)
        if not invert:  # it measures at IN-, which is then beyond the shunt
            voltage_v += shunt_v or 0.0
    elif chip == "ina226":
        voltage_v, shunt_v = _ina226(registers)
    else:
        voltage_v, shunt_v = _ina228(registers)
        if since_s is not None:
            mean_v = _take_mean_v(registers, since_s)
    ohm = -shunt_ohm if invert else shunt_ohm
    return Reading(voltage_v, *[None if volts is None else volts / ohm for volts in (shunt_v, mean_v)])


def _ina219(registers: "_Registers") -> "tuple[float, float | None]":
    shunt, bus = _convert_once(registers, _INA219_DOWN)
    return (bus >> 3) * 0.004, shunt * 1e-5 if abs(shunt) < 32000 else None


def _ina226(registers: "_Registers") -> "tuple[float, float | None]":
    _expect(registers.read(_INA226_ID) >> 4, 0x226)
    shunt, bus = _convert_once(registers, _INA226_DOWN)
    return bus * 1.25e-3, shunt * 2.5e-6 if abs(shunt) < 0x7FFF else None


def _convert_once(registers: "_Registers", powered_down: int) -> "tuple[int, int]":
    registers.write(_CONFIG, powered_down | _ONCE)
    time.sleep(_CONVERSION_S)
    counts = registers.signed(_SHUNT, 2), registers.read(_BUS)
    _expect(registers.read(_CONFIG), powered_down | _ONCE)
    registers.write(_CONFIG, powered_down)
    return counts


def _ina228(registers: "_Registers") -> "tuple[float, float | None]":
    _expect(registers.read(_INA228_ID) >> 4, 0x228)
    set_up = ((_CONFIG, 0), (_SHUNT_CAL, _UNSCALED), (_ADC_CONFIG, _CONTINUOUS))
    if any(registers.read(register) != value for register, value in set_up):
        registers.write(_POWER_LIMIT, 0xFFFF)  # whatever it has counted is not to be trusted
        for register, value in set_up:
            registers.write(register, value)
        time.sleep(_CONVERSION_S)
    shunt = registers.signed(_VSHUNT, 3) >> 4
    voltage_v = (registers.read(_VBUS, 3) >> 4) * 195.3125e-6
    return voltage_v, shunt * _INA228_STEP_V if abs(shunt) < 0x7FFFF else None


def _take_mean_v(registers: "_Registers", since_s: float) -> "float | None":
    """Return the shunt's mean voltage, and count from 0 again. Only 12 days at full scale wrap the count."""
    has_wrapped = registers.read(_FLAGS) & _CHARGE_WRAPPED  # first, since reading the count clears it
    was_counting = registers.read(_POWER_LIMIT) == _COUNTING
    counts = registers.signed(_CHARGE, 5)
    registers.write(_CONFIG, _CLEAR_CHARGE)
    registers.write(_CONFIG, 0)
    registers.write(_POWER_LIMIT, _COUNTING)
    return counts * _INA228_STEP_V / since_s if was_counting and not has_wrapped and since_s > 0 else None


def _expect(found: int, expected: int) -> None:
    if found != expected:
        raise OSError("another kind of chip answers at this address")


class _Registers:
    """A chip on a machine.I2C or a busio.I2C."""

    def __init__(self, i2c: "Any", address: int) -> None:
        self.i2c, self.address = i2c, address

    def read(self, register: int, size: int = 2) -> int:
        reply = bytearray(size)
        self._transfer(bytes((register,)), reply)
        return int.from_bytes(reply, "big")

    def signed(self, register: int, size: int) -> int:
        half = 1 << 8 * size - 1
        return (self.read(register, size) ^ half) - half

    def write(self, register: int, value: int) -> None:
        self._transfer(bytes((register, value >> 8, value & 0xFF)), None)

    def _transfer(self, data: bytes, reply: "bytearray | None") -> None:
        i2c = self.i2c
        has_lock = hasattr(i2c, "try_lock")
        if has_lock and not i2c.try_lock():
            raise OSError("another driver has left the I2C bus locked")
        try:
            i2c.writeto(self.address, data)
            if reply:
                i2c.readfrom_into(self.address, reply)
        finally:
            if has_lock:
                i2c.unlock()

"""`digitalio`, `analogio`, `busio` and `canio`. A pin has one owner, and a bus needs its lock."""

from dataclasses import dataclass
from typing import Any

from ubms_shim.hardware import ADC_REFERENCE_V, current
from ubms_shim.uart import Line


@dataclass(frozen=True)
class Pin:
    number: int


class _Owner:
    def __init__(self, *pins: Pin | None) -> None:
        if not all(pin is None or isinstance(pin, Pin) for pin in pins):
            raise TypeError("pin must be of type Pin")
        self._hardware = current()
        self._pins = [pin.number for pin in pins if pin]
        for number in self._hardware.claimed.intersection(self._pins):
            raise ValueError(f"GP{number} in use")
        self._hardware.claimed.update(self._pins)
        self._hardware.held.difference_update(self._pins)

    @property
    def _pin(self) -> int:
        if not self._pins:
            raise ValueError("Object has been deinitialized and can no longer be used.")
        return self._pins[0]

    def deinit(self) -> None:
        while self._pins:
            number = self._pins.pop()
            self._hardware.claimed.remove(number)
            self._hardware.outputs.pop(number, None)


class DigitalInOut(_Owner):
    def switch_to_output(self, value: object = False, drive_mode: str = "PUSH_PULL") -> None:
        self._hardware.drive(self._pin, value)

    def switch_to_input(self, pull: str | None = None) -> None:
        self._hardware.outputs.pop(self._pin, None)

    @property
    def value(self) -> bool:
        return bool(self._hardware.level(self._pin))

    @value.setter
    def value(self, level: object) -> None:
        if self._pin not in self._hardware.outputs:
            raise AttributeError("Cannot set value when direction is input.")
        self._hardware.drive(self._pin, level)


class AnalogIn(_Owner):
    reference_voltage = ADC_REFERENCE_V

    @property
    def value(self) -> int:
        return self._hardware.convert(self._pin)


class _Bus(_Owner):
    _locked = False

    def try_lock(self) -> bool:
        was_free, self._locked = not self._locked, True
        return was_free

    def unlock(self) -> None:
        self._locked = False

    def _check_lock(self) -> None:
        if self._pin is not None and not self._locked:
            raise RuntimeError("Function requires lock")


class I2C(_Bus):
    def __init__(self, scl: Pin, sda: Pin, *, frequency: int = 100000, timeout: int = 255) -> None:
        if not all(current().inputs.get(pin.number, 1) for pin in (scl, sda)):
            raise RuntimeError("No pull up found on SDA or SCL; check your wiring")
        super().__init__(scl, sda)

    def writeto(self, address: int, data: Any) -> None:
        self._check_lock()
        self._hardware.i2c_device(address).write(bytes(data))

    def readfrom_into(self, address: int, buffer: Any) -> None:
        self._check_lock()
        memoryview(buffer)[:] = self._hardware.i2c_device(address).read(len(buffer))

    def writeto_then_readfrom(self, address: int, data: Any, buffer: Any) -> None:
        self.writeto(address, data)
        self.readfrom_into(address, buffer)


class SPI(_Bus):
    def __init__(self, clock: Pin, MOSI: Pin | None = None, MISO: Pin | None = None) -> None:
        super().__init__(clock, MOSI, MISO)

    def configure(self, *, baudrate: int = 100000, polarity: int = 0, phase: int = 0, bits: int = 8) -> None:
        self._check_lock()

    def write(self, data: Any) -> None:
        self.write_readinto(data, bytearray(len(data)))

    def readinto(self, buffer: Any, *, write_value: int = 0) -> None:
        self.write_readinto(bytes([write_value]) * len(buffer), buffer)

    def write_readinto(self, data: Any, buffer: Any) -> None:
        self._check_lock()
        memoryview(buffer)[:] = self._hardware.spi_transfer(data)


class UART(_Owner):
    def __init__(
        self,
        tx: Pin | None = None,
        rx: Pin | None = None,
        *,
        baudrate: int = 9600,
        timeout: float = 1,
        receiver_buffer_size: int = 64,
        rs485_dir: Pin | None = None,
    ) -> None:
        super().__init__(tx, rx, rs485_dir)
        self._line = Line(self._hardware, self._pin, baudrate, receiver_buffer_size)
        self._timeout_us = round(timeout * 1e6)
        self.baudrate = baudrate
        self._direction = rs485_dir
        if rs485_dir:
            self._hardware.drive(rs485_dir.number, 0)

    def write(self, data: bytes) -> int:
        if not self._direction:
            return self._line.send(data)
        self._hardware.drive(self._direction.number, 1)
        self._line.send(data)
        self._line.flush()
        self._hardware.drive(self._direction.number, 0)
        return len(data)

    @property
    def in_waiting(self) -> int:
        return self._line.waiting()

    def readinto(self, buffer: Any) -> int | None:
        return self._line.take(buffer, len(buffer), self._timeout_us)


@dataclass
class Message:
    id: int
    data: bytes


class CAN(_Owner):
    def __init__(self, tx: Pin, rx: Pin, *, baudrate: int = 250000) -> None:
        super().__init__(tx, rx)
        self._controller = self._hardware.can.attach(baudrate)

    @property
    def state(self) -> str:
        controller = self._controller
        return "BUS_OFF" if controller.bus_off else "ERROR_PASSIVE" if controller.waiting else "ERROR_ACTIVE"

    def send(self, message: Message) -> None:
        self._controller.queue(message.id, message.data)

    def deinit(self) -> None:
        self._controller.reset()
        super().deinit()

"""Pins, ADC and buses, the same on MicroPython and CircuitPython.

Each job has a module for each runtime, and only those that are asked for get imported.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    PinName: TypeAlias = int | str

UART_BUFFER_BYTES = 512  # a whole reply of a BMS, should the loop stall while it arrives


def load(job: str) -> "Any":
    """Return this runtime's module for a job."""
    try:
        import machine  # noqa: F401

        name = "machine_" + job
    except ImportError:
        name = "circuit_" + job
    return __import__("ubms.hal." + name, None, None, (name,))


def output(pin: "PinName", level: int) -> "Callable[[int], None]":
    """Drive a pin to `level`, and return a function that sets its level."""
    return load("pins").output(pin, level)


def analog(pin: "PinName", reference_v: float) -> "Callable[[], float]":
    """Return a function that measures the pin in volts."""
    return load("adc").analog(pin, reference_v)


def i2c(wiring: dict) -> "Any":
    """Return a bus with read(address, register, into), write(address, data), recover() and close()."""
    return load("i2c").I2C(wiring)


def spi(wiring: dict) -> "Any":
    """Return a mode 3 bus with write(data), read(command, into), pulse(count) and close()."""
    return load("spi").SPI(wiring)


def uart(wiring: dict) -> "Any":
    """Return an 8N1 port with write(data), read(into), recover() and close().

    `wiring` has "id", "tx", "rx" and "baud". `read` never waits: it returns how many bytes it stored, or 0.
    With an RS485 module's "direction" pin, `write` holds that high, and waits until all is sent.
    """
    return load("uart").UART(wiring)

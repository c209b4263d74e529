"""Opens telemetry's port."""

import sys
from collections import namedtuple

from micropython import const

from ubms.errors import ConfigError
from ubms.hal.ports import optional

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BYTES_A_SLICE = const(64)
_BAUD_A_BYTE = const(5000)  # so that a slice waits 2 ms for a UART that has no buffer

# While writable(), one byte can be written at once. `listener` is a hal.repl.Listener on the REPL's own port.
Serial = namedtuple("Serial", ("write", "writable", "bytes_a_slice", "listener"))


def open_serial(settings: dict) -> Serial:
    circuitpython = sys.implementation.name == "circuitpython"
    if settings["uart"] is None:
        return _data_port() if circuitpython else _repl_port()
    try:
        return _circuit_uart(settings) if circuitpython else _machine_uart(settings)
    except ValueError as error:
        raise ConfigError("telemetry.uart or telemetry.tx does not suit this board: %s" % error)


def _data_port() -> Serial:
    port = getattr(optional("usb_cdc"), "data", None)
    if port is None:
        raise ConfigError(
            "telemetry on CircuitPython needs usb_cdc.enable(data=True) in boot.py, or telemetry.uart and tx"
        )
    port.write_timeout = 0
    return Serial(port.write, lambda: port.connected, _BYTES_A_SLICE, None)


def _circuit_uart(settings: dict) -> Serial:
    from ubms.hal.circuit_pins import sender

    port = sender("TX" if settings["tx"] is None else settings["tx"], settings["baud"])
    return Serial(port.write, lambda: True, _unbuffered_bytes(settings["baud"]), None)


def _repl_port() -> Serial:
    from ubms.hal.repl import Listener

    if sys.platform == "esp32":  # its stdout always claims to have room
        raise ConfigError("telemetry on an ESP32 needs telemetry.uart: its USB port could block the loop")
    return _polled(getattr(sys.stdout, "buffer", sys.stdout), _BYTES_A_SLICE, Listener())


def _machine_uart(settings: dict) -> Serial:
    from ubms.hal.machine_pins import find

    pins_are_fixed = sys.platform in ("pyboard", "mimxrt")
    pins = {} if settings["tx"] is None or pins_are_fixed else {"tx": find(settings["tx"])}
    port = optional("machine").UART(settings["uart"], settings["baud"], **pins)
    return _polled(port, _unbuffered_bytes(settings["baud"]) if sys.platform == "pyboard" else _BYTES_A_SLICE)


def _unbuffered_bytes(baud: int) -> int:
    return min(max(baud // _BAUD_A_BYTE, 1), _BYTES_A_SLICE)


def _polled(port: "Any", bytes_a_slice: int, listener: object = None) -> Serial:
    import select

    poller = select.poll()
    poller.register(port, select.POLLOUT)
    return Serial(port.write, lambda: poller.poll(0), bytes_a_slice, listener)

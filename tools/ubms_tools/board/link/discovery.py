"""The --port argument, and finding a board when it is not given."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from serial.tools import list_ports

from ubms_tools.board.link.wire import LinkError
from ubms_tools.board.virtual import virtual_board
from ubms_tools.board.virtual.install import cache_folder
from ubms_tools.errors import UserError
from ubms_tools.output import note

VIRTUAL = "virtual"
_ANNOUNCEMENT_LASTS_S = 1.0


def add_port_argument(parser: argparse.ArgumentParser, also: str = "") -> None:
    parser.add_argument(
        "--port",
        help=f'the board\'s serial port, {also}or "{VIRTUAL}" for a virtual board that lasts for this '
        "command (default: the one board on USB or under `ubms board`)",
    )


@contextmanager
def resolve_port(port: str | None) -> Iterator[str]:
    """Yield the name to open for a --port argument."""
    if port == VIRTUAL:
        with virtual_board() as board:
            yield board.port
    else:
        yield _only_port() if port is None else port


def lasting_name(port: str) -> str:
    """Return what tells this board from others, wherever it is plugged in."""
    return _usb_ports().get(port) or port


def follow_port(port: str) -> Callable[[], str]:
    """Return a function for the board's present port: a USB port may get a new name when plugged in again."""
    serial_number = _usb_ports().get(port)
    created = _terminal_created(port)

    def present() -> str:
        if _terminal_created(port) != created and port not in _announced_ports():
            raise LinkError(f"the board on {port} has gone")  # the name may be someone's shell by now
        ports = _usb_ports() if serial_number else {}
        names = [name for name, number in ports.items() if number == serial_number]
        if not names and ports.get(port):
            raise LinkError(f"another board is now on {port}")
        return port if port in names or not names else names[-1]

    return present


@contextmanager
def announced(port: str) -> Iterator[Callable[[], None]]:
    """Let other commands find a virtual board, for as long as the yielded function is called often."""
    path = cache_folder() / f"board-{os.getpid()}.port"

    def renew() -> None:
        with suppress(OSError):  # the cache may be read-only
            os.utime(path)

    with suppress(OSError):
        path.write_text(port)
    try:
        yield renew
    finally:
        with suppress(OSError):
            path.unlink()


def count_boards() -> int:
    """How many are on USB or under `ubms board`. One board may have two ports."""
    return len({number or name for name, number in _usb_ports().items()}) + len(_announced_ports())


def is_virtual(port: str) -> bool:
    return port in _announced_ports()


def _only_port() -> str:
    found = sorted(_usb_ports()) + _announced_ports()
    if not found:
        raise UserError("no board found: plug one in, run `ubms board`, or give --port")
    if len(found) > 1:
        raise UserError(f"there are several boards: give --port with one of {', '.join(found)}")
    note(f"Using the board on {found[0]}")
    return found[0]


def _usb_ports() -> dict[str, str | None]:
    """Names and serial numbers."""
    return {port.device: port.serial_number for port in list_ports.comports() if port.vid is not None}


def _terminal_created(port: str) -> int | None:
    """Tells one of Linux's pseudo-terminals from a later one of the same name."""
    with suppress(OSError):
        return os.stat(port).st_ctime_ns if port.startswith("/dev/pts/") else None
    return None


def _announced_ports() -> list[str]:
    ports = []
    for path in sorted(cache_folder().glob("board-*.port")):
        with suppress(OSError):  # its board has just ended
            if time.time() - path.stat().st_mtime < _ANNOUNCEMENT_LASTS_S:
                ports.append(path.read_text())
    return ports

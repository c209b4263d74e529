"""Sets the board's clock to UTC, by SNTP (RFC 4330)."""

import random
import struct
import time

from micropython import const

from ubms.services.network import names
from ubms.services.network.job import Job, sleep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.services.network.job import Steps

_AGAIN_MS = const(6 * 3_600_000)  # in which a crystal drifts by about a second
_CLIENT_V4 = b"\x23"
_SERVER, _UNSYNCHRONISED = 4, 3
_NTP_2020_S = 3786825600  # NTP counts from 1900, and wraps in 2036


class Clock(Job):
    retry_ms = 30_000

    def __init__(self, server: "tuple[str, int]", name_server: "Callable", set_clock: "Callable") -> None:
        self.host, self.port = server
        self.title = "cannot set the clock from " + self.host
        self.name_server = name_server
        self.set_clock = set_clock

    def work(self) -> "Steps":
        address = yield from names.look_up(self.host, self.name_server)
        mark = bytes(random.getrandbits(8) for _ in range(8))  # which the server sends back
        reply = yield from names.ask(
            _CLIENT_V4 + bytes(39) + mark,
            (address, self.port),
            lambda reply: len(reply) >= 48 and reply[24:32] == mark,
        )
        if not reply:
            raise OSError("no answer")
        if reply[0] & 7 != _SERVER or reply[0] >> 6 == _UNSYNCHRONISED or not 0 < reply[1] < 16:
            raise OSError("it does not know the time")
        since_2020_s = (struct.unpack(">I", reply[40:44])[0] - _NTP_2020_S) % 2**32
        try:
            # A board has no time zone, and its epoch differs from port to port.
            self.set_clock(time.localtime(time.mktime((2020, 1, 1, 0, 0, 0, 0, 0, -1)) + since_2020_s))
        except OverflowError:
            raise OSError("its date is beyond this firmware's")
        self.problem = None
        yield from sleep(_AGAIN_MS)

"""Joins the Wi-Fi network, and joins it again whenever it has been lost."""

from micropython import const

from ubms.services.network.job import Job, Stopwatch, sleep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.services.network.job import Steps

_LOOK_MS = const(500)
_REJOIN_MS = const(20_000)  # in which an attempt, or the radio's own, may still succeed


class Wifi(Job):
    retry_ms = _REJOIN_MS
    address: "str | None" = None

    def __init__(self, radio: "Any", ssid: str, password: str, about_to_trip: "Callable[[], bool]") -> None:
        self.title = 'cannot join the Wi-Fi network "%s"' % ssid
        self.radio = radio
        self.about_to_trip = about_to_trip
        self.join = lambda: radio.join(ssid, password)
        self.without = Stopwatch()
        try:
            self.join()  # the first time, an ESP32 writes to its flash, so that is not left to a tick
        except (OSError, RuntimeError) as error:  # an ESP32 raises both
            self.fail(error)

    def work(self) -> "Steps":
        self.address = self.radio.address()
        if self.address:
            self.problem = None
            self.without.restart()
        else:
            self.problem = self.radio.trouble() or self.problem or "the connection was lost"
            # Joining takes a few commands to the radio, which a trip must not wait for.
            if self.without.ms() >= _REJOIN_MS and not self.about_to_trip():
                self.problem = self.radio.trouble() or "no answer"
                self.without.restart()
                self.join()
        yield from sleep(_LOOK_MS)

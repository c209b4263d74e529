"""What the drivers of finished BMSs share: asking over a UART, and finding the reply among the noise.

They only ever ask for readings. No message may quote what was received: a JK's reply holds its password.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE
from ubms.frontends.source import INFINITY, NAN, Source
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Generator

    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

# What the BMS itself says: its SOC from 0 to 1, whether each FET is on, and the bits of its alarms.
Opinion = namedtuple("Opinion", ("soc", "charge", "discharge", "alarms"))
UNKNOWN = Opinion(None, None, None, None)

_PERIOD_MS = const(995)
_HURRIED_PERIOD_MS = const(245)
_STALE_MS = const(6800)  # so that the outputs open 6 s after a reading was due; a JK may take 5 s to answer
_CHUNK_BYTES = const(128)  # more than arrives in a tick at 115,200 baud
_KEPT_BYTES = const(512)  # more than the longest reply
_MOST_FALSE_STARTS = const(8)  # bounds a tick's work on noise that looks like headers
_LONGEST_WAIT_FOR_QUIET_MS = const(400)  # a Daly's longest reply takes 220 ms; noise may never end
_UNPLUGGED_C = const(-40)  # the bottom of the scale, where an open thermistor reads
_FULL_SCALE = const(0x7FFF)


def _check_probes(section: "Section", most: int) -> "list[int] | None":
    """Return the numbers of the probes that are on the cells, or None for all that the BMS reports."""
    count = section.integer("thermistors", 0, most, None)
    probes = section.numbers("probes", 1, most, 0, most, None)
    if count is not None:
        if probes is not None:
            raise ConfigError('%s has both "probes" and "thermistors": keep "probes"' % section.where)
        probes = range(1, count + 1)
    if probes is None:
        return None
    if any(number % 1 for number in probes) or len(set(probes)) < len(probes):
        raise section.wrong("probes", "different whole numbers")
    if section.integer("fet_probe", 1, most, None) in probes:
        raise ConfigError(
            '%s is also counted as on the cells: list only the others in "probes"' % section.name("fet_probe")
        )
    return [int(number) for number in probes]


def _advice_on_probes(probes: "list[int]", fitted: "list[int]", counted: "list[int]") -> str:
    return (
        'probe %s reads as if it were not fitted%s. If it is not, give this source "probes": %s; '
        "if it is, check its plug"
    ) % (
        " and ".join(str(number) for number in probes if number not in fitted),
        ", so it is left out" if counted == fitted else "",
        fitted,
    )


def if_plugged(celsius: float) -> float:
    return celsius if celsius > _UNPLUGGED_C else NAN


class SerialBms(Source):
    """Each make has `poll`, `frame_size` and `is_sound`, and these numbers."""

    baud: int
    most_cells: int
    most_probes: int
    range_a: float  # what its protocol can express
    # Its `dead_band_a` is the widest that owners report.

    keys: "tuple[str, ...]" = ("uart", "cells", "probes", "fet_probe", "thermistors", "dead_band_a", "invert")
    is_slow = True
    stale_ms = (_STALE_MS, _STALE_MS, _STALE_MS)
    unfitted_c = _UNPLUGGED_C  # what a socket with no probe in it reads
    quiet_ms = 25  # the silence that must come before a request
    header_at = 0  # how far into a frame the bytes are by which it is found
    highest_address = 16  # for the makes that have the key
    if_silent = "the BMS is asleep, or check the wires, of which TX goes to RX"
    if_damaged = ""
    alarm_names = ""  # from bit 0, with spaces between; "-" for a bit that has no meaning

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        wiring.claim(section.where, "for a BMS", "the one place")
        return {
            "uart": wiring.uart(section, cls.baud),
            "cells": section.integer("cells", 1, cls.most_cells),
            "address": section.integer("address", 1, cls.highest_address, None),
            "probes": _check_probes(section, cls.most_probes),
            "fet_probe": section.integer("fet_probe", 1, cls.most_probes, None),
            "dead_band_a": section.number("dead_band_a", 0, 20, cls.dead_band_a),
            "invert": section.boolean("invert", False),
            "cell_range_v": (0.0, 5.0),
            "current_range_a": (-cls.range_a, cls.range_a),
            "is_bms": True,
        }

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        self.kind = settings["type"]
        self.address = settings["address"]
        self.dead_band_a = settings["dead_band_a"]
        self.sign = -1 if settings["invert"] else 1
        self.probes, self.fet_probe = settings["probes"], settings["fet_probe"]
        self.has_thermistors = self.probes != []
        self.temperatures_c = [NAN] * (1 if self.probes is None else len(self.probes))
        self.fet_c = NAN
        self.probe_note = ""
        self.opinion = UNKNOWN
        self.chunk = bytearray(_CHUNK_BYTES)
        self.heard = b""
        self.is_silent = False  # whether nothing at all came in answer to the last request
        self.polled_ms = 0  # when the last poll began

    def poll(self) -> "Steps":
        """Ask for everything once."""
        raise NotImplementedError

    def frame_size(self, start: bytes) -> int:
        """Return the size of the frame that begins with these four bytes."""
        raise NotImplementedError

    def is_sound(self, frame: bytes) -> bool:
        raise NotImplementedError

    def steps(self) -> "Steps":
        while True:
            self.polled_ms = self.since_ms
            try:
                yield from self.poll()
            except OSError:
                self.opinion, self.fet_c = UNKNOWN, NAN
                raise
            self.wait_ms = max(_PERIOD_MS - self.passed_ms(self.polled_ms), 0)
            yield 0

    def hurry(self) -> None:
        if not self.failures:
            self.wait_ms = min(self.wait_ms, max(_HURRIED_PERIOD_MS - self.passed_ms(self.polled_ms), 0))

    def restart(self) -> None:
        """A silent BMS is asked again at once, so that it is read as soon as it is back."""
        super().restart()
        if self.is_silent:
            self.wait_ms = 0

    def passed_ms(self, then_ms: int) -> int:
        return (self.since_ms - then_ms) & TICKS

    def await_quiet(self) -> "Steps":
        """Drop what is left of earlier replies, so that none is taken for the next."""
        began_ms = last_ms = self.since_ms
        while True:
            if self.bus.read(self.chunk):
                last_ms = self.since_ms
            if (
                self.passed_ms(last_ms) >= self.quiet_ms
                or self.passed_ms(began_ms) > _LONGEST_WAIT_FOR_QUIET_MS
            ):
                break
            yield 0
        self.heard = b""

    def ask(self, header: bytes, attempts: tuple) -> "Generator[int, None, bytes]":
        """Send each of `attempts`, a request and the ms to wait, until a frame with `header` arrives."""
        if not self.is_silent:  # after silence there is nothing to drop, and a late reply is welcome
            yield from self.await_quiet()
        self.is_silent = False
        for request, wait_ms in attempts:
            self.bus.write(request)
            frame = yield from self.listen(header, wait_ms)
            if frame:
                return frame
            # An RS485 module may hear itself, and a zero as it lets go of the line.
            self.heard = self.heard.replace(request, b"").lstrip(b"\0")
        self.is_silent = not self.heard
        raise self.no_reply()

    def no_reply(self) -> OSError:
        if self.heard:
            return OSError(
                "the replies are damaged, or in another protocol or at another baud rate" + self.if_damaged
            )
        return OSError("no answer: " + self.if_silent)

    def listen(self, header: bytes, wait_ms: int) -> "Generator[int, None, bytes | None]":
        """Return the next sound frame that starts with `header`, or None if none comes in time."""
        began_ms = self.since_ms
        frame = self.take(header)
        while not frame:
            yield 0
            count = self.bus.read(self.chunk)
            if count:
                self.heard = (self.heard + self.chunk[:count])[-_KEPT_BYTES:]
                frame = self.take(header)
            # After a stall the reply may be waiting in the UART's buffer: a full chunk earns another look.
            passed_ms = self.passed_ms(began_ms)
            if not frame and passed_ms >= wait_ms and (count < _CHUNK_BYTES or passed_ms > _STALE_MS):
                return None
        return frame

    def take(self, header: bytes) -> "bytes | None":
        """A header may be noise, data, or the start of a reply that was cut short: try each."""
        heard, at = self.heard, self.header_at
        start = -1
        for _ in range(_MOST_FALSE_STARTS):
            start = heard.find(header, start + 1 + at) - at
            if start < 0 or start + 4 > len(heard):
                break
            end = start + self.frame_size(heard[start : start + 4])
            if end <= len(heard) and self.is_sound(heard[start:end]):
                self.heard = heard[end:]
                return heard[start:end]
        return None

    def check_cells(self, count: int) -> None:
        if count != self.cells:
            raise OSError('the BMS has %d cells, but "cells" is %d' % (count, self.cells))

    def note_opinion(self, opinion: Opinion) -> None:
        """A FET that was off counts as off until the BMS says otherwise, however many replies are lost."""
        self.opinion = opinion
        if opinion.charge is not None:
            self.bms_off = ("charge",) * (not opinion.charge) + ("discharge",) * (not opinion.discharge)

    # Each `store` method returns the bit to yield.

    def store_current(self, discharge_counts: float, step_a: float) -> int:
        if not self.has_current:
            return 0
        self.current_a = (
            self.sign * discharge_counts * (step_a if abs(discharge_counts) < _FULL_SCALE else INFINITY)
        )
        return CURRENT

    def store_cells(self, millivolts: "list[int] | tuple") -> int:
        self.cell_v = np.array(millivolts) / 1000
        return CELLS

    def store_temperatures(self, reported_c: "list[float]", unused: "Collection[int]" = ()) -> int:
        """`unused` are the probes that the BMS itself disregards. Unless the config lists them, so do we."""
        by_number = dict(enumerate(reported_c, 1))
        if self.fet_probe:
            self.fet_c = if_plugged(by_number.get(self.fet_probe, NAN))
        probes = counted = self.probes
        if probes is None:
            probes = [number for number in range(1, len(reported_c) + 1) if number != self.fet_probe]
            counted = [number for number in probes if number not in unused] or probes
        self.temperatures_c = [if_plugged(by_number.get(number, NAN)) for number in counted]
        fitted = [number for number in probes if self.looks_fitted(by_number.get(number, NAN))]
        self.probe_note = "" if fitted == probes else _advice_on_probes(probes, fitted, counted)
        return TEMPERATURE if self.has_thermistors else 0

    def looks_fitted(self, celsius: float) -> bool:
        return celsius > _UNPLUGGED_C and celsius != self.unfitted_c

    def notes(self) -> "list[str]":
        return [self.probe_note] if self.probe_note else []

    def report(self) -> dict:
        soc, charge, discharge, bits = self.opinion
        alarms = None
        if bits is not None:
            names = self.alarm_names.split() if bits else []
            alarms = [name for bit, name in enumerate(names) if bits >> bit & 1 and name != "-"]
        return {
            "bms": {
                "type": self.kind,
                "soc": soc,
                "charge": charge,
                "discharge": discharge,
                "alarms": alarms,
            },
            "bms_off": list(self.bms_off),
            "fet_temperature_c": self.fet_c if self.fet_c == self.fet_c else None,
        }

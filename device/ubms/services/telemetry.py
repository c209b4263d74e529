"""Sends part of the status as JSON lines, without ever waiting for the host.

A port that is ready promises room for one byte only, and a write that finds no room blocks for up to
500 ms. So a line goes out byte by byte, a little in each tick, for as long as the port takes it.
"""

import json

from ubms import snapshot
from ubms.errors import ConfigError
from ubms.services import Service
from ubms.snapshot import fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from ubms.files.schema import Section
    from ubms.hal.serial import Serial
    from ubms.numeric import Slices
    from ubms.services import Context


def check(top: "Section") -> "dict | None":
    telemetry = top.section("telemetry", ("interval_s", "uart", "tx", "baud"), None)
    if telemetry is None:
        return None
    uart = telemetry.integer("uart", 0, 15, None)
    for key in ("tx", "baud"):
        if uart is None and key in telemetry.values:
            raise ConfigError("telemetry.%s needs telemetry.uart; without that, lines go to USB" % key)
    return {
        "interval_s": telemetry.number("interval_s", 0.1, 86400, 1),
        "uart": uart,
        "tx": telemetry.pin("tx"),
        "baud": telemetry.integer("baud", 1200, 3000000, 115200),
    }


def pins(settings: dict) -> dict:
    return {"telemetry.tx": settings["tx"], "telemetry.uart": settings["uart"]}


def create(settings: dict, context: "Context") -> "Telemetry":
    from ubms.hal.serial import open_serial

    serial = open_serial(settings)
    if serial.listener and not serial.listener.attach():
        context.config["notes"].append(
            "os.dupterm is not free, so telemetry cannot make way for mpremote: use a uart"
        )
    return Telemetry(context.snapshots, round(settings["interval_s"] * 1000), serial)


class Telemetry(Service):
    def __init__(self, snapshots: snapshot.Snapshots, period_ms: int, serial: "Serial") -> None:
        self.snapshots = snapshots
        self.period_ms = period_ms
        self.write, self.writable, self.bytes_a_slice, self.listener = serial
        self.prompts = 0
        self.lines = 0
        self.blocked = False
        self.mid_line = False

    def run(self) -> "Slices":
        listener = self.listener
        if listener and not listener.attached:
            listener.attach()
        self.blocked = bool(listener and listener.raw) or not self.writable()
        if self.blocked:
            return
        if listener and listener.prompts != self.prompts:
            self.prompts, self.mid_line = listener.prompts, True
        for _ in self._line():
            yield
            if listener and (listener.raw or listener.prompts != self.prompts):
                return  # the REPL has had its say in the middle of this line

    def report(self) -> dict:
        sending = {"lines": self.lines, "blocked": self.blocked}
        return {"telemetry": sending, "telemetry_interval_s": self.period_ms / 1000}

    def _line(self) -> "Slices":
        now = yield from self.snapshots.taking(self.period_ms // 2)
        cut_short, self.mid_line = self.mid_line, True
        yield from self._send(_text(now, cut_short))
        self.mid_line = False
        self.lines += 1

    def _send(self, pieces: "Iterable[str]") -> "Slices":
        write, writable, byte = self.write, self.writable, bytearray(1)
        room = 0
        for piece in pieces:
            for byte[0] in piece.encode():
                if not room:
                    room = self.bytes_a_slice
                    yield
                room -= 1
                while not (writable() and write(byte)):
                    self.blocked = True
                    yield
                    self.blocked = False


def _text(now: snapshot.Snapshot, cut_short: bool) -> "Iterator[str]":
    """Yield a line in small pieces: formatting all its floats at once would make a long tick."""
    if cut_short:  # keep this line apart from a prompt, or from the start of the last one
        yield "\n"
    yield from _members(fields.sent(fields.PACK, now.pack))
    yield ', "cells": ['
    for index, cell in enumerate(snapshot.cells(now)):
        members = [
            '"%s":%s' % (name, "null" if value is None else "%.5g" % value)
            for name, value in fields.sent(fields.CELL, cell).items()
        ]
        yield "%s{%s}" % ("," if index else "", ",".join(members))
    yield "]}\n"


def _members(values: dict) -> "Iterator[str]":
    """Yield a JSON object in small pieces, all but its closing brace."""
    before = "{"
    for name, value in values.items():
        yield '%s"%s": ' % (before, name)
        before = ", "
        if isinstance(value, dict) and value:
            yield from _members(value)
            yield "}"
        else:
            yield json.dumps(value)

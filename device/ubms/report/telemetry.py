"""Sends part of the status as JSON lines, without ever waiting for the host.

A port that is ready promises room for one byte only, and a write that finds no room blocks for up to
500 ms. So a line goes out byte by byte, a little in each tick, for as long as the port takes it.
"""

import json

from micropython import const

from ubms.estimators import readout
from ubms.report.health import health, lifetime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from ubms.hal.repl import Listener
    from ubms.loop.application import Application
    from ubms.numeric import Slices

_SLICE_MS = const(60)  # of the usual work, which makes about as much garbage as a slice of the estimates
_PATIENCE = const(40)  # idle ticks that a line waits for checks: on a slow board they never pause
_CELL_KEYS = ("voltage_v", "soc", "r0_ohm", "soh")
_CELL = '%s{"voltage_v":%s,"soc":%.4f,"r0_ohm":%.4g,"soh":%.3f}'


class Telemetry:
    def __init__(
        self,
        app: "Application",
        period_ms: int,
        write: "Callable",
        writable: "Callable[[], object]",
        bytes_a_slice: int,
        listener: "Listener | None",
    ) -> None:
        """From `write` on, the arguments are a hal.setup.serial.Serial."""
        self.app = app
        self.period_ms = period_ms
        self.write = write
        self.writable = writable
        self.bytes_a_slice = bytes_a_slice
        self.listener = listener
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

    def _line(self) -> "Slices":
        fields = health(self.app)
        yield
        cells = yield from self._paced(fields)
        if not self.app.front.temperatures_c:
            fields["temperature_c"] = None
        cut_short, self.mid_line = self.mid_line, True
        yield from self._send(_text(fields, cells, cut_short))
        self.mid_line = False
        self.lines += 1

    def _paced(self, fields: dict) -> "Slices":
        """Run `_estimates`, and have its garbage collected sooner.

        It begins anew after a large pack's check, which needs the room and leaves no use for the old state.
        """
        estimation, collection = self.app.estimation, self.app.collection
        assert estimation
        slices, patience = self._estimates(fields), _PATIENCE
        while True:
            if estimation.wants_room and patience:
                slices, patience = self._estimates(fields), patience - 1
            else:
                try:
                    next(slices)
                except StopIteration as done:
                    return done.value
                if collection:
                    collection.hurry(collection.wait_ms - _SLICE_MS)
            yield

    def _estimates(self, fields: dict) -> "Slices":
        """Add the pack's values and return the cells'. A line is slow, and must not keep the state alive."""
        estimation = self.app.estimation
        assert estimation
        state, _, counters = estimation.committed
        fields["lifetime"] = lifetime(self.app, counters)
        if state is None:
            return ()
        yield
        fields.update((yield from readout.summarising(estimation.engine, state, self.app.protection.outputs)))
        yield
        columns = dict((yield from readout.listing_cells(estimation.engine, state)))
        return zip(*[columns[key] for key in _CELL_KEYS])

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


def _text(fields: dict, cells: "Iterable[tuple]", cut_short: bool) -> "Iterator[str]":
    """Yield a line in small pieces: formatting all its floats at once would make a long tick."""
    if cut_short:  # keep this line apart from a prompt, or from the start of the last one
        yield "\n"
    yield from _members(fields)
    yield ', "cells": ['
    for index, (cell_v, soc, r0_ohm, soh) in enumerate(cells):
        volts = "null" if index + 1 in fields["bad_cells"] else "%.4f" % cell_v
        yield _CELL % ("," if index else "", volts, soc, r0_ohm, soh)
    yield "]}\n"


def _members(fields: dict) -> "Iterator[str]":
    """Yield a JSON object in small pieces, all but its closing brace."""
    before = "{"
    for name, value in fields.items():
        yield '%s"%s": ' % (before, name)
        before = ", "
        if isinstance(value, dict) and value:
            yield from _members(value)
            yield "}"
        else:
            yield json.dumps(value)

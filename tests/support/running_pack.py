"""The whole application on an emulated board, wired to a pack that a test can steer."""

import json
from contextlib import contextmanager
from functools import partial

from ubms import cell_file
from ubms.frontends.base import TEMPERATURE
from ubms.frontends.sim import SimulatedPack
from ubms_shim.board import Board

CHARGE_PIN, DISCHARGE_PIN = 14, 15
I2C = {"id": 0, "sda": 4, "scl": 5}
LTC6811 = {"type": "ltc6811", "spi": {"id": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17}}
INA228 = {"type": "ina228", "i2c": I2C, "shunt_ohm": 0.005}


def document(**keys):
    """Return a config for a simulated pack of four cells, with `keys` added or replaced."""
    base = {"cells": 4, "cell": "lg_18650hg2", "sources": [{"type": "sim"}]}
    return {"format": "ubms-config", "version": 1, **base, **keys}


def wired(cells=4, **keys):
    """Return a config with real sources and output pins."""
    outputs = {"charge": CHARGE_PIN, "discharge": DISCHARGE_PIN}
    sources = [{**LTC6811, "cells": cells}, INA228]
    return document(**{"cells": cells, "sources": sources, "outputs": outputs, **keys})


class SteeredPack(SimulatedPack):
    """Draws `amps` whatever the outputs say (None: a varied load), and can misreport anything."""

    def __init__(self, config, soc):
        cell = cell_file.load(config["cell"], config.get("capacity_ah"))
        limits = {"cell_min_v": cell.v_min, "cell_max_v": cell.v_max, "discharge_a": 1e4, "charge_a": 1e4}
        super().__init__(cell, config["cells"], limits, 33.0, soc, seed=7)
        self.may_charge = self.may_discharge = True
        self.amps = 0.0
        self.shown_v = {}  # by cell index
        self.shown_a = None
        self.silent = False

    def demand_a(self, dt_s):
        return super().demand_a(dt_s) if self.amps is None else self.amps

    def switch(self, charge, discharge):
        self.fets = (charge, discharge)

    def close(self):
        self.balance([])

    def read(self, now_ms):
        fresh = super().read(now_ms)
        for index, volts in self.shown_v.items():
            self.cell_v[index] = volts
        if self.shown_a is not None:
            self.current_a = self.shown_a
        return 0 if self.silent else fresh | TEMPERATURE


class Installation:
    """A board with a config file. `pack` stands in for the configured chips, unless it is None."""

    def __init__(self, board, pack):
        self.board = board
        self.pack = pack

    def configure(self, config):
        (self.board.flash.folder / "config.json").write_text(json.dumps(config))

    def boot(self):
        self.ubms = self.board.load("ubms")
        if self.pack:
            self.pack.stepped_ms = None
            self.ubms.start = partial(self._start_with_pack, self.ubms.start)
        self.ubms.start()

    def _start_with_pack(self, start, config=None):
        """Each start loads boot/ anew."""
        self.board.load("ubms.boot.measuring").build = lambda *_: self.pack
        start(config)

    def reboot(self):
        self.board.reboot()
        self.boot()

    def run(self, seconds):
        """Let time pass, and return the status."""
        clock = self.board.clock
        if self.board.port.runtime == "circuitpython":
            end_us = clock.now_us + seconds * 1e6
            while clock.now_us < end_us:
                self.ubms.poll()
                clock.sleep(900)
        else:
            self.board.run(seconds)
        return self.ubms.status()

    @property
    def app(self):
        return self.ubms._runner.app

    @property
    def saver(self):
        return self.app.services["storage"]

    @property
    def pins(self):
        return self.board.outputs[CHARGE_PIN], self.board.outputs[DISCHARGE_PIN]

    @property
    def printed(self):
        return self.board.console.received.decode()

    def soc_error(self):
        """Return the largest error in any cell's SOC."""
        cells = self.ubms.status()["cells"]
        return max(
            abs(cell["soc"] - true) for cell, true in zip(cells, self.pack.truth()["cell_soc"], strict=True)
        )


@contextmanager
def installed(folder, config, port="rp2", soc=0.6, pack=SteeredPack, **board_options):
    """Yield an Installation that has just booted."""
    folder.mkdir(exist_ok=True)
    with Board(folder, port, **board_options) as board:
        installation = Installation(board, pack and pack(config, soc))
        installation.configure(config)
        installation.boot()
        yield installation

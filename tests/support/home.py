"""A home battery: 16 LFP cells, a BMS that balances them, and an inverter that obeys its CAN frames late."""

import struct
from collections import deque
from contextlib import contextmanager

import numpy
from support.plant import Plant
from support.running_pack import Installation, wired
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE, FrontEnd
from ubms_shim.board import Board
from ulab import numpy as np

CELLS_IN_SERIES, CAPACITY_AH, RATED_A = 16, 280, 140
CONFIG = wired(
    cells=CELLS_IN_SERIES,
    cell="generic_lfp",
    capacity_ah=CAPACITY_AH,
    sources=[{"type": "jk", "uart": {"id": 1, "tx": 8, "rx": 9}, "cells": CELLS_IN_SERIES}],
    limits={"discharge_a": RATED_A, "charge_a": RATED_A},
    inverter={"protocol": "pylontech", "can": {"id": 1}},
    storage={"saves_per_day": 0},
    outputs={},
)


class Inverter:
    """It passes the current that the house wants, as far as limits that are 1 to 10 s old allow."""

    def __init__(self, follows_current=True):
        self.follows_current = follows_current
        self.limits = (0.0, 0.0, 0.0, 0.0)  # charge voltage and current, discharge current and voltage
        self.coming = deque()
        self.lateness = numpy.random.default_rng(0)

    def hear(self, now_s, limits):
        self.coming.append((now_s + self.lateness.uniform(1, 10), limits))

    def current_a(self, now_s, wanted_a, plant, celsius):
        while self.coming and self.coming[0][0] <= now_s:
            self.limits = self.coming.popleft()[1]
        charge_v, charge_a, discharge_a, discharge_v = self.limits
        if not self.follows_current:
            charge_a = discharge_a = RATED_A
        amps = min(max(wanted_a, -charge_a), discharge_a)
        bound_v = charge_v if amps < 0 else discharge_v
        rest_v, loaded_v = (plant.voltage_after(trial, 1, celsius).sum() for trial in (0, amps))
        return amps and amps * min(max((bound_v - rest_v) / (loaded_v - rest_v), 0), 1)


class Bms(FrontEnd):
    """Stands in for the JK and its driver, so that time can pass in long steps."""

    cells, dead_band_a, has_fets = CELLS_IN_SERIES, 0.7, False
    stale_ms = (200_000,) * 3

    def __init__(self):
        self.current_a, self.cell_v, self.temperatures_c = 0.0, np.full(self.cells, 3.3), [20.0]
        self.noise, self.fresh = numpy.random.default_rng(1), 0

    def measure(self, current_a, cell_v, celsius):
        self.current_a = round(current_a, 1) if abs(current_a) >= self.dead_band_a else 0.0
        self.cell_v = np.array(numpy.round(cell_v + self.noise.normal(0, 0.001, self.cells), 3))
        self.temperatures_c = [round(celsius + self.noise.normal(0, 0.1))]
        self.fresh = CURRENT | CELLS | TEMPERATURE

    def read(self, now_ms):
        fresh, self.fresh = self.fresh, 0
        return fresh


class Home(Installation):
    def __init__(self, board, soc, inverter):
        super().__init__(board, Bms())
        self.plant = Plant(
            "lfp", CAPACITY_AH, soc + 0.03 * (numpy.arange(CELLS_IN_SERIES) == 4), resistance=2
        )
        self.inverter = inverter
        self.now_s, self.current_a, self.cell_v = 0.0, 0.0, self.plant.step(0, 0)

    def start(self, config):
        self.configure(config)
        self.board.load("ubms.frontends.sampler")._LONGEST_STALL_MS = 200_000  # so that no step is a gap
        self.pack.stepped_ms = None
        self.boot()
        self.board.clock.end_timers()

    def step(self, dt_s, wanted_a, celsius):
        """Let time pass with the house wanting a current, and return the snapshot's fields of the pack."""
        self.current_a = self.inverter.current_a(self.now_s, wanted_a, self.plant, celsius)
        self.cell_v = self.plant.step(self.current_a, dt_s, celsius)
        if self.cell_v.max() > 3.4 and numpy.ptp(self.cell_v) > 0.01:  # the BMS's balancer moves 2 A
            moved = 2 * dt_s / 3600 / CAPACITY_AH
            self.plant.soc[[self.cell_v.argmax(), self.cell_v.argmin()]] += (-moved, moved)
        self.now_s += dt_s
        self.board.stall(dt_s - 0.2)
        self.pack.measure(self.current_a, self.cell_v, celsius)
        self.app.services["inverter"].unsent = []  # a whole set of frames would have gone by
        while self.app.tick():
            pass
        self.board.stall(0.2)
        self.app.tick()
        for identifier, data in self.board.can.heard:
            if identifier == 0x351:
                self.inverter.hear(self.now_s, [word / 10 for word in struct.unpack("<HhhH", data)])
        self.board.can.heard.clear()
        return self.app.snapshots.latest().pack


@contextmanager
def home(folder, soc, inverter=None, **keys):
    folder.mkdir(exist_ok=True)
    with Board(folder, "stm32") as board:
        installation = Home(board, soc, inverter or Inverter())
        installation.start(CONFIG | keys)
        yield installation

import json
import math
from itertools import pairwise

import pytest
from support.paths import ROOT
from support.running_pack import I2C, installed, wired

TARGET = ROOT / "tests" / "target"
SHUNT_OHM = 0.005


def run_with_bad_cell(folder, volts):
    with installed(folder, wired(protection={"switch_stuck": False})) as bms:
        bms.pack.amps = None
        bms.run(3)
        bms.pack.shown_v = {} if volts is None else {1: volts}
        return bms.run(5), bms.pins


@pytest.mark.parametrize("volts", [0.0, 6.5535, math.nan])
def test_one_bad_cell_is_flagged_and_harms_no_estimate(tmp_path, volts):
    healthy, _ = run_with_bad_cell(tmp_path / "healthy", None)
    status, pins = run_with_bad_cell(tmp_path / "bad", volts)
    json.dumps(status, allow_nan=False)
    assert (status["bad_cells"], status["faults"], pins) == ([2], ["implausible"], (0, 0))
    assert status["cells"][1]["voltage_v"] is None
    assert status["cells"][1]["soc"] == pytest.approx(healthy["cells"][1]["soc"], abs=0.01)
    for index in (0, 2, 3):  # recording the trip shifts the frames by some ticks
        assert status["cells"][index] == pytest.approx(healthy["cells"][index], rel=1e-4, abs=1e-3)


def test_the_only_cell_may_be_bad_too(tmp_path):
    with installed(tmp_path, wired(cells=1)) as bms:
        bms.pack.shown_v = {0: math.nan}
        assert bms.run(1)["soc"] is None
        bms.pack.shown_v = {}
        bms.run(1)
        bms.pack.shown_v, bms.pack.shown_a = {0: 0.0}, 3.0
        status = bms.run(2)
        assert (status["bad_cells"], status["errors"]) == ([1], {})
        assert status["lifetime"]["discharged_ah"] == pytest.approx(3 * 2 / 3600, rel=0.1)


@pytest.mark.parametrize("amps", [5.0, -2.5])
def test_soc_is_continuous_from_load_to_rest(tmp_path, amps):
    with installed(tmp_path, wired(cells=1)) as bms:
        bms.run(1)
        bms.pack.amps = amps
        socs = [bms.run(30)["soc"]]
        bms.pack.amps = 0.0
        socs += [bms.run(0.2)["soc"] for _ in range(100)]
        assert max(abs(after - before) for before, after in pairwise(socs)) < 0.005
        assert socs[-1] == pytest.approx(socs[0], abs=0.01)


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
@pytest.mark.parametrize("trouble", ["hang", "check sums"])
def test_a_failing_bus_becomes_a_gap_opens_the_outputs_and_is_recovered(tmp_path, port, trouble):
    source = {"type": "bq76920", "i2c": I2C, "cells": 4, "shunt_ohm": SHUNT_OHM}
    with installed(tmp_path, wired(sources=[source]), port, pack=None, path=[TARGET]) as bms:
        board = bms.board
        chip = board.i2c[8] = board.load("chip_bq769x0").BQ769x0(lambda: board.clock.now_us)
        chip.ts1(1)
        chip.inputs_v = [3.8, 3.8, 3.8, 0.0, 3.8]
        chip.discharge_v = 2 * SHUNT_OHM
        before = bms.run(10)
        assert bms.pins == chip.fets() == (1, 1)

        if trouble == "hang":
            chip.stuck_clocks = 5
        else:
            chip.damage = 0
        bms.run(1.5)
        assert bms.pins == (0, 0)
        counted_ah = bms.ubms.status()["lifetime"]["discharged_ah"]
        during = bms.run(20)
        assert during["faults"] == ["stale"] and during["errors"]["front_end"]["ongoing"]
        assert during["lifetime"]["discharged_ah"] == counted_ah
        assert during["soc_sigma"] > before["soc_sigma"]

        chip.damage = None
        board.watchers[I2C["scl"]] = chip.scl  # only clocking the bus frees it
        after = bms.run(4)
        assert (after["faults"], bms.pins, chip.fets()) == ([], (1, 1), (1, 1))
        assert after["current_a"] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_calibration_from_the_repl_is_applied_and_survives_a_reset(tmp_path, port):
    source = {"type": "ina226", "i2c": I2C, "cells": 1, "shunt_ohm": SHUNT_OHM}
    with installed(tmp_path, wired(cells=1, sources=[source]), port, pack=None, path=[TARGET]) as bms:
        board = bms.board
        board.flash.read_only = False

        def power_up():
            chip = board.i2c[64] = board.load("chip_i2c").INA226(lambda: board.clock.now_us)
            chip.shunt_v, chip.bus_v = 0.1 * SHUNT_OHM, 3.7

        power_up()
        assert bms.run(1)["current_a"] == pytest.approx(0.1, abs=0.001)
        bms.ubms.calibrate(current_a=0, cell_v=3.75)
        bms.reboot()
        power_up()
        status = bms.run(1)
        assert (status["current_a"], status["voltage_v"]) == pytest.approx((0, 3.75), abs=0.002)

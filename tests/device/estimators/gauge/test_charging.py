"""What a charger does to the voltage must not mislead the gauge."""

import numpy as np
import pytest
from support.plant import Plant, fitted, fitted_cell, record
from support.rig import BareGauge, first_state
from ubms import cell_file
from ubms.cell import relax
from ubms.estimators.gauge import Gauge
from ubms.frame import Frame
from ubms.numeric import finish
from ubms_shim.ulab import numpy as ulab


def hold(pack, volts, c_rate, seconds, dt_s=30):
    """Charge at this current up to a voltage, and then hold that."""
    for _ in range(seconds // dt_s):
        while c_rate < -1e-4 and pack.plant.voltage_after(c_rate * pack.plant.capacity_ah, dt_s)[0] > volts:
            c_rate *= 0.9
        pack.run([c_rate], dt_s)
    return pack


@pytest.mark.parametrize(
    ("chemistry", "glitch_v", "dt_s"),
    [("lfp", 3.65, 60), ("lfp", 2.4, 60), ("lfp", 3.9, 1), ("nmc", 4.25, 20), ("lfp", 2.4, 600)],
)
def test_one_wild_reading_in_a_slow_charge_moves_nothing(chemistry, glitch_v, dt_s):
    pack = BareGauge(fitted_cell(chemistry, 10), Plant(chemistry, 10, 1)).until(0.45, 0.4, 120)
    pack.run([-0.04] * 15, 120).run([-0.04] * 8, dt_s)
    before = pack.error
    pack.plant.step(-0.4, dt_s)
    pack.feed(dt_s, -0.4, np.array([glitch_v])).run([-0.04] * 8, dt_s).run([-0.04] * 30, 120)
    assert abs(pack.past("error")[-39:] - before).max() < 0.015


def test_lfp_absorbed_at_3_45_v_is_nearly_full():
    pack = BareGauge(cell_file.load("generic_lfp", 100), Plant("lfp", 100, 0.4)).run(np.zeros(10), 60)
    hold(pack, 3.45, -0.2, 5 * 3600, 60).run(np.zeros(30), 120)
    assert abs(pack.error) < 0.02
    assert abs(pack.soh - 1) < 0.07


@pytest.mark.parametrize("soc", [0.36, 0.4, 0.45, 0.5])
def test_a_first_swing_of_lfp_hysteresis_is_not_taken_for_lost_capacity(soc):
    """The cell is as its file, and starts on the side of discharge, which the gauge must find for itself."""
    cell = cell_file.load("a123_lfp", 10)
    gauge, side, branch_a, state = Gauge(cell), -1.0, ulab.zeros(len(cell.tau_s)), None
    table = cell.table(25.0)
    for current_a in [0.0] * 10 + [-2.0] * round((0.97 - soc) * 300):
        moved = -current_a * 60 / 36_000
        soc, side = soc + moved, min(side + moved * cell.hysteresis_rate, 1.0)
        branch_a = relax(branch_a, cell.tau_s, current_a, 60.0)
        there = ulab.array([soc])
        cell_v = cell.rest_v(there, table, side) - cell.drop_v(there, table, cell.drive(current_a, branch_a))
        frame = Frame(60.0, current_a, cell_v, 25.0, None, 0.0, None)
        state = state or first_state(gauge, frame)
        state = finish(gauge.step(state, frame))
    assert gauge.health(state).capacity_ah[0] == pytest.approx(10, rel=0.05)


def test_a_voltage_that_is_a_row_late_when_a_fast_charge_stops_is_not_a_full_cell():
    pack = BareGauge(fitted_cell("nmc", 10), Plant("nmc", 10, 0.3), lambda current_a: current_a - 0.04)
    while pack.plant.step(0, 0)[0] < 4.14:
        pack.run([-1], 20)
    pack.plant.step(0, 20)
    pack.feed(20, 0, np.array([4.2])).run(np.zeros(40), 30)
    assert abs(pack.past("error")).max() < 0.03 < 1 - pack.plant.soc


def test_lfp_fitted_on_a_discharge_follows_a_charge_held_far_above_its_curve():
    log = record(Plant("lfp", 10, 0.985), np.tile([0.0] * 5 + [0.3] * 20, 25), 30)
    pack = BareGauge(cell_file.build(fitted([log], 9.85).document), Plant("lfp", 10, 0.01))
    pack.run([0, 0], 30).until(0.998, -0.25)
    for c_rate in -0.1 * np.exp(-np.arange(30) / 4) - 0.003:
        pack.feed(60, 10 * c_rate, np.array([3.65]))
    for volts in 3.53 + 0.12 * np.exp(-np.arange(60) / 15):
        pack.feed(60, 0, np.array([volts]))
    assert abs(pack.past("error")).max() < 0.06
    assert abs(pack.error) < 0.01
    assert abs(pack.soh - 1) < 0.07
    assert max(pack.said("distrust"), pack.said("unexplained")) < 0.5


def test_a_cell_of_high_resistance_is_followed_on_the_discharge_that_it_was_fitted_on():
    log = record(Plant("nmc", 10, 1, resistance=7), np.full(400, 0.4), 25)
    pack = BareGauge(cell_file.build(fitted([log], 10).document), Plant("nmc", 10, 1, resistance=7))
    pack.until(0.02, 0.4, 25)
    assert abs(pack.past("error")).max() < 0.03
    assert abs(pack.past("soh") - 1).max() < 0.07

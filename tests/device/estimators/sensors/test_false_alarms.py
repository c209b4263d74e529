"""Sound sensors raise no warning, however coarse, slow or out of step."""

import numpy as np
import pytest
from support.readings import CAPACITY_AH, run, simulate
from ubms import cell_file, methods
from ubms.estimators import sensors
from ubms.estimators.readout import warning_names
from ubms.frame import Frame
from ubms.numeric import finish
from ubms_tools import read_log
from ulab import numpy as device_np

BOTH = pytest.mark.parametrize("chemistry", ["nmc", "lfp"])


@BOTH
@pytest.mark.parametrize("volts", [0.001, 0.01])
def test_a_steady_current_over_the_whole_curve_at_30_s(chemistry, volts):
    readings = simulate(chemistry, "steady", 7100, 30, 1.0)
    readings.cell_v = np.round(readings.cell_v / volts) * volts
    assert run(readings).warnings == set()


@BOTH
@pytest.mark.parametrize("late_rows", [-1, 2])
def test_a_bms_with_a_dead_band_whose_readings_are_out_of_step(chemistry, late_rows):
    readings = simulate(chemistry, "drive", 300, 1, [0.7, 0.72])
    readings.current_a = np.round(readings.current_a, 1) * (abs(readings.current_a) > 0.5)
    readings.cell_v = np.roll(readings.cell_v, late_rows, axis=0)
    assert run(readings.only(slice(2, -2)), dead_band_a=0.5).warnings == set()


def test_a_standby_drain_within_the_dead_band_on_the_plateau():
    readings = simulate("lfp", lambda time_s: 0 * time_s + 0.004, 3 * 86400, 900, 0.8)
    readings.current_a[:] = 0
    assert run(readings, dead_band_a=0.05).warnings == set()


@BOTH
def test_slow_rows_of_mean_current_beside_a_momentary_voltage(chemistry):
    readings = simulate(chemistry, "drive", 3000, 1)
    means_a = readings.current_a.reshape(-1, 30).mean(axis=1)
    readings = readings.only(slice(29, None, 30))
    readings.current_a = means_a
    assert run(readings).warnings == set()


def test_a_dip_that_relaxes_as_a_charger_lets_go():
    readings = simulate("nmc", "rest", 900, 30)
    readings.cell_v[20:, 0] -= np.round(0.02 + 0.06 * 0.4 ** np.arange(10), 3)
    assert run(readings).warnings == set()


def test_a_charger_that_holds_the_voltage_to_the_millivolt():
    readings = simulate("nmc", lambda time_s: 0 * time_s - 1, 4800, 60, 0.4)
    held = np.maximum.accumulate(readings.cell_v[:, 0] > 4.1)
    readings.cell_v[held] = 4.1
    readings.current_a[held] = -CAPACITY_AH * 0.8 ** np.arange(held.sum())
    assert run(readings).warnings == set()


@pytest.mark.parametrize(
    ("name", "preset", "capacity_ah"),
    [
        ("calce_a123_18650/us06_0c", "generic_lfp", 1.07),
        ("samsung_30t/mixed1_n20c", "generic_nmc", 3.03),
        ("samsung_30q_aged/cc_3c_23c", "generic_nmc", 2.97),
        ("ae_lfp_18650/cc_2c_25c", "generic_lfp", 2.07),
    ],
)
def test_measured_cells_on_a_generic_preset(data, name, preset, capacity_ah):
    """The screen alone, with the tester's count for SOC."""
    log, engine = read_log(data / f"{name}.csv"), methods.build(cell_file.load(preset, capacity_ah), 1)
    columns = (np.diff(log.time_s, prepend=log.time_s[0]), log.current_a, log.voltage_v, log.temperature_c)
    state, bits = None, 0
    for dt_s, current_a, volts, celsius, removed_ah in np.column_stack([*columns, log.extra["ah"]]).tolist():
        frame = Frame(dt_s, current_a, device_np.array([volts]), celsius, None, 0.0, None)
        state = state or finish(engine.start(frame))[0]
        estimate = state.gauge._replace(soc=device_np.array([1 - removed_ah / capacity_ah]))
        screened, _ = finish(sensors.check(state.sensors, engine.cell, frame, estimate, 0))
        state.sensors = screened
        bits |= screened.case.seen.now if screened.case else 0
    assert warning_names(bits) == []

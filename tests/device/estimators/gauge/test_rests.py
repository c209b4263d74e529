"""What a rest after a load says of the current sensor, and what it must not be taken for."""

import numpy as np
import pytest
from support.plant import Plant, fitted_cell
from support.rig import BareGauge, first_state, frame
from ubms.estimators.gauge import Gauge
from ubms.estimators.gauge.belief import OFFSET, SOC
from ubms.estimators.gauge.model import OFFSET_SIGMA
from ubms.numeric import finish


def rested(offset_c=0.0, standby_c=0.0, load_c=0.5, rests=1, rest_s=480):
    """On LFP's plateau, where the voltage says next to nothing of the offset."""
    pack = BareGauge(fitted_cell("lfp", 10), Plant("lfp", 10, 0.6), lambda amps: amps + 10 * offset_c)
    for _ in range(rests):
        pack.run([load_c] * 15, 20).run([standby_c] * (rest_s // 20), 20)
    return pack.offset_c[0], pack.state.belief.variance(OFFSET)[0] ** 0.5


def test_a_sensor_that_reads_zero_at_rest_is_trusted():
    offset_c, sigma = rested()
    assert abs(offset_c) < 0.001 and sigma < 0.002


@pytest.mark.parametrize("standby_c", [0.02, -0.02, -0.04])
def test_neither_a_standby_load_nor_a_slow_charge_is_taken_for_an_offset(standby_c):
    offset_c, _ = rested(standby_c=standby_c, rests=3)
    assert abs(offset_c) < 0.004


def test_an_offset_that_reads_like_a_standby_load_stays_within_its_sigma():
    offset_c, sigma = rested(offset_c=0.02, rests=4)
    assert abs(offset_c - 0.02) < 2.5 * sigma


@pytest.mark.parametrize("case", [{"rest_s": 60}, {"load_c": 0.0}])
def test_neither_a_short_stop_nor_a_reading_with_no_load_before_it_is_a_rest(case):
    _, sigma = rested(**case)
    assert sigma > 0.8 * OFFSET_SIGMA


def test_a_sun_and_a_load_that_cancel_for_a_while_are_no_rest():
    pack = BareGauge(fitted_cell("lfp", 10), Plant("lfp", 10, 0.6)).run([0.2] * 30, 20)
    pack.run(np.repeat([0.04, -0.013, -0.009, 0.004, 0.012, -0.003], 10), 5)
    pack.run([-0.003] * 10, 5)
    assert pack.state.belief.variance(OFFSET)[0] ** 0.5 > 0.7 * OFFSET_SIGMA


def test_the_first_minute_after_a_start_in_mid_use_settles_nothing():
    """The load before the start still shows in the voltage, and is unknown."""
    cell, plant = fitted_cell("lfp", 10), Plant("lfp", 10, 0.85)
    for _ in range(20):
        plant.step(10, 20)
    gauge, first = Gauge(cell), frame(0, 0, plant.step(0, 10))
    state = start = first_state(gauge, first)
    for _ in range(15):
        state = finish(gauge.step(state, frame(4, 0, plant.step(0, 4))))
    assert state.soc_sigma[0] > 0.6 * np.sqrt(start.belief.variance(SOC)[0])

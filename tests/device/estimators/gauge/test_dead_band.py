"""The gauge behind a finished pack's BMS. `pytest -s` prints the figures that docs/accuracy.md gives."""

import numpy as np
import pytest
from support.plant import Plant, drive, fitted_cell, home_battery
from support.rig import BareGauge
from ubms import cell_file

DEAD_BAND_A, STANDBY_A, DT_S = 0.7, 0.4, 600


def jk(current_a):
    return round(current_a, 2) if abs(current_a) >= DEAD_BAND_A else 0.0


@pytest.mark.slow
def test_a_month_of_a_home_battery_on_the_generic_preset():
    rng = np.random.default_rng(0)
    plant = Plant(
        "lfp", 280, rng.uniform(0.997, 1, 16), rng.uniform(0.97, 1.01, 16), rng.uniform(1.2, 1.6, 16)
    )
    pack = BareGauge(cell_file.load("generic_lfp", 280), plant, jk, dead_band_a=DEAD_BAND_A)
    counted, counting = 1.0, []
    for current_a, cell_v, temperature_c in home_battery(plant, 30, DT_S, 1, STANDBY_A):
        pack.feed(DT_S, current_a, cell_v, temperature_c)
        counted = 1.0 if plant.soc.max() > 0.995 else min(counted - jk(current_a) * DT_S / 3600 / 280, 1)
        counting.append(counted - plant.soc)
    error = abs(pack.past("error"))
    within = np.mean(error < 2 * pack.past("sigma"))
    print(f"worst {error.max():.1%}, {within:.0%} within 2 sigma; plain counting {np.max(counting):.1%}")
    assert error.max() < 0.05
    assert within > 0.9
    assert abs(pack.offset_c).max() * 280 < STANDBY_A / 2


def test_a_zero_is_neither_a_rest_nor_an_offset():
    told, untold = (
        BareGauge(fitted_cell("nmc", 280), Plant("nmc", 280, 0.8), jk, dead_band_a=band_a).run(
            [STANDBY_A / 280] * 240, 1800
        )
        for band_a in (DEAD_BAND_A, 0.0)
    )
    assert abs(told.error) < 0.01
    assert abs(told.offset_c) * 280 < 0.01
    assert untold.offset_c * 280 == pytest.approx(-STANDBY_A, abs=0.1)


def test_sigma_allows_for_what_a_zero_may_hide():
    pack = BareGauge(fitted_cell("lfp", 280), Plant("lfp", 280, 1), jk, dead_band_a=DEAD_BAND_A).until(
        0.9, 0.2
    )
    for _ in range(96):
        pack.feed(3600, STANDBY_A, pack.plant.step(STANDBY_A, 3600), valid=[0])
    assert 0.1 < abs(pack.error) < 2 * pack.sigma


def test_current_and_cells_may_be_read_a_second_apart():
    pack = BareGauge(fitted_cell("nmc", 280), Plant("nmc", 280, 0.9), jk, dead_band_a=DEAD_BAND_A)
    stale_v = pack.plant.step(0, 0)
    for current_a in 280 * drive(np.random.default_rng(0), 1200, 0.3, 0.6):
        cell_v, stale_v = stale_v, pack.plant.step(current_a, 1)
        pack.feed(1, current_a, cell_v)
    assert abs(pack.error) < 0.01
    assert pack.said("distrust") < 0.2
    assert pack.gauge.health(pack.state).resistance[0] == pytest.approx(1, abs=0.15)

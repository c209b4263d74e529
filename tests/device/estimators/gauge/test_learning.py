"""What the gauge learns of its cell over cycles, and keeps through a reset."""

import numpy as np
import pytest
from support.plant import Plant, fitted_cell, nmc_ocv
from support.rig import BareGauge
from ubms import cell_file
from ulab import numpy as device_np


def cycle(pack, dt_s=240):
    pack.until(0.04, 0.4, dt_s).run([0] * 4, 600).until(0.98, -0.4, dt_s).until(1, -0.04, 180)
    return pack.run([0] * 4, 600)


def wavy(soc):
    plant = Plant("nmc", 10, soc)
    plant.ocv = lambda soc: nmc_ocv(soc) + 0.03 * np.sin(2 * np.pi * soc)
    return plant


@pytest.fixture(scope="module")
def rough_cell():
    cell = cell_file.build(cell_file.read("generic_nmc"), 10)
    cell.ocv_v = device_np.array(nmc_ocv(np.asarray(cell.ocv_soc)))
    return cell


@pytest.fixture(scope="module")
def cycled(rough_cell):
    pack = BareGauge(rough_cell, wavy(1))
    for _ in range(5):
        cycle(pack)
    return pack


def curve_error_v(pack):
    soc, plant = np.linspace(0.25, 0.85, 13), wavy(1)
    told, table = pack.gauge.insight(pack.state), pack.gauge.cell.table(25.0)
    rest_v = np.asarray(told.rest_v(device_np.array(soc), table, 0))
    return np.sqrt(np.mean((rest_v - plant.ocv(soc) - plant.hysteresis_v) ** 2))


def test_the_curve_is_corrected_over_the_first_cycles(rough_cell, cycled):
    before, after = curve_error_v(BareGauge(rough_cell, wavy(1))), curve_error_v(cycled)
    print(f"the OCV is out by {1e3 * before:.0f} mV at first, and {1e3 * after:.0f} mV after five cycles")
    assert after < 0.5 * before


def test_the_corrections_outlast_a_reset_and_find_a_pack_that_moved(rough_cell, cycled):
    assert curve_error_v(BareGauge(rough_cell, wavy(1), saved=cycled.snapshot())) == pytest.approx(
        curve_error_v(cycled), abs=1e-3
    )
    taught, fresh = (BareGauge(rough_cell, wavy(0.8), saved=saved) for saved in (cycled.snapshot(), None))
    for pack in (taught, fresh):
        pack.until(0.68, 0.2)
    assert abs(taught.error) < 0.6 * abs(fresh.error)


def test_corrections_are_not_put_on_another_cell_files_curve(cycled):
    cell = cell_file.load("generic_nmc", 10)
    again = BareGauge(cell, wavy(1), saved=cycled.snapshot())
    assert not np.any(again.snapshot()["curves"].tolist())
    assert again.soh == pytest.approx(cycled.soh)


def test_capacity_follows_a_life_of_ageing_with_its_recoveries():
    pack, errors = BareGauge(fitted_cell("nmc", 10), Plant("nmc", 10, 1)), []
    for number in range(14):
        pack.plant.health = pack.plant.health - 0.015 + 0.04 * (number == 8)
        pack.plant.resistance = pack.plant.resistance + 0.03
        errors.append((cycle(pack).soh - pack.plant.health, pack.said("capacity_sigma_ah") / 10))
    error, sigma = np.array(errors).T[0]
    assert np.sqrt(np.mean(error**2)) < 0.012
    assert sigma[-1] < 0.015


@pytest.mark.parametrize(("health", "within"), [(0.62, 0.03), (1.2, 0.08)])
def test_a_capacity_far_from_the_files_is_learned_in_the_end(health, within):
    pack = BareGauge(fitted_cell("nmc", 10), Plant("nmc", 10, 1, health))
    for _ in range(5):
        cycle(pack)
    assert pack.soh == pytest.approx(health, abs=within)
    assert abs(pack.soh - health) < 2.5 * pack.said("capacity_sigma_ah") / 10


def test_a_small_change_of_the_rated_capacity_keeps_what_was_learned_in_ah():
    pack = cycle(BareGauge(fitted_cell("nmc", 10), Plant("nmc", 10, 1, 0.9)))
    unlearned = BareGauge(fitted_cell("nmc", 10), Plant("nmc", 10, 1))
    for old, capacity_ah in ((pack, 10 * pack.soh), (unlearned, 11)):
        again = BareGauge(
            fitted_cell("nmc", 11), old.plant, saved=old.snapshot() | {"capacity_ratio": 10 / 11}
        )
        assert 11 * again.soh == pytest.approx(capacity_ah, rel=0.003)


def test_a_stale_save_is_not_restored_with_a_narrow_band():
    pack = BareGauge(fitted_cell("lfp", 10), Plant("lfp", 10, 1)).until(0.6, 0.5)
    saved = pack.snapshot() | {"unsaved_soc": 0.25}
    pack.until(0.4, 0.5).run([0] * 5, 600)
    again = BareGauge(fitted_cell("lfp", 10), pack.plant, saved=saved)
    assert abs(again.error) < 2 * again.sigma


def test_a_version_1_state_opens_whole():
    learned = device_np.array([[0.6], [0.01], [1.25], [1.4], [0.1], [0.5]])
    saved = {"learned": learned, "variance": learned * 0.0 + 1e-5, "side": device_np.array([-1.0])}
    saved |= {"soc": device_np.array([0.6]), "soc_sigma": device_np.array([0.006])}
    pack = BareGauge(fitted_cell("nmc", 10), Plant("nmc", 10, 0.6), saved=saved)
    found = (pack.state.soc, pack.offset_c, pack.soh, pack.gauge.health(pack.state).resistance)
    assert [one[0] for one in found] == pytest.approx([0.6, 0.01, 0.8, 1.4], rel=1e-4)
    assert pack.said("slow_resistance") == pytest.approx(1.4)
    assert pack.said("capacity_sigma_ah") < 0.05

"""The default SOC method, on plants that are richer than its model."""

import numpy as np
import pytest
from support.plant import Plant, drive, fitted_cell, shallow_cycles
from support.rig import Rig, frame
from ubms import cell_file, methods
from ubms.numeric import finish


def rig(chemistry, soc, health=1.0, resistance=1.0, capacity_ah=10, **named):
    plant = Plant(chemistry, capacity_ah, soc, health, resistance)
    return Rig(fitted_cell(chemistry, capacity_ah), plant, named.pop("guess", None), **named)


def pulses(seconds, mean_c, dt_s=4, seed=0):
    return drive(np.random.default_rng(seed), seconds, mean_c)[::dt_s]


@pytest.mark.parametrize("guess", [0.1, 1.0, None])
def test_finds_each_cells_soc_from_any_guess_under_load(guess):
    pack = rig("nmc", [0.7, 0.6, 0.4], guess=guess, current_a=8.0).run(pulses(600, 0.5), 4)
    assert np.all(np.abs(pack.error) < np.minimum(0.02, 2 * pack.sigma))


@pytest.mark.parametrize("offset_c", [0.02, -0.02])
def test_learns_offset_capacity_and_resistance_within_a_cycle(offset_c):
    health, resistance = np.array([1.0, 0.85, 0.92]), np.array([1.0, 1.4, 0.85])
    pack = rig("nmc", 0.95, health, resistance, offset_a=10 * offset_c)
    pack.run(pulses(3200, 0.7), 4).run(np.zeros(120), 60).run(np.full(130, -0.5), 30).run(
        pulses(1500, 0.5), 4
    )
    assert np.abs(pack.error).max() < 0.01
    assert pack.report()["current_offset_a"] == pytest.approx(10 * offset_c, abs=0.03)
    assert pack.cells("soh") == pytest.approx(health, abs=0.025)
    assert pack.cells("resistance_growth") == pytest.approx(resistance - 1, abs=0.07)


def test_cold_is_not_taken_for_resistance_growth():
    pack = rig("nmc", 0.9).run(pulses(600, 0.5), 4, temperature_c=30)
    warm_ohm = pack.cells("r0_ohm")
    pack.run(pulses(1200, 0.5), 4, temperature_c=14)
    assert pack.cells("r0_ohm") > 1.25 * warm_ohm
    assert abs(pack.cells("resistance_growth")) < 0.06


@pytest.mark.parametrize(("chemistry", "most"), [("nmc", 0.015), ("lfp", 0.06)])
def test_holds_through_a_week_of_rest_with_an_offset(chemistry, most):
    pack = rig(chemistry, 1.0, offset_a=0.05).run(np.full(60, 0.5), 60)
    for _ in range(7 * 8):
        pack.run(np.zeros(9), 1200)
        assert abs(pack.error) < min(most, 2 * pack.sigma)


def test_sigma_is_wide_on_the_plateau_and_narrows_at_the_knee():
    pack = rig("lfp", 0.5).run(np.zeros(30), 10)
    assert pack.sigma > 0.04 > 2 * rig("nmc", 0.5).run(np.zeros(30), 10).sigma
    assert abs(pack.error) < 2 * pack.sigma
    pack.run(np.full(180, 0.3), 30)
    assert abs(pack.error) < 2 * pack.sigma < 0.04


def test_sigma_grows_while_the_voltage_is_unread_or_the_current_unknown():
    pack = rig("nmc", 0.9).run(pulses(400, 0.3), 4)
    settled = pack.sigma
    for _ in range(60):
        pack.feed(30, 5.0, pack.plant.step(5.0, 30) * 0, valid=[0])
    blind = pack.sigma
    assert blind > 1.5 * settled
    assert abs(pack.error) < 2 * blind
    pack.feed(0, 0, pack.plant.step(5.0, 600), valid=[0], gap_s=600)
    assert abs(pack.error) < 2 * pack.sigma > 3 * blind
    assert abs(pack.run(pulses(800, 0), 4).error) < 0.015


def test_a_tapered_charge_is_full_even_by_a_poor_cell_file():
    document = cell_file.read("generic_nmc")
    document["ocv_v"] = [volts + 0.06 for volts in document["ocv_v"]]
    pack = Rig(cell_file.build(document, 10), Plant("nmc", 10, [0.9, 0.8]))
    for c_rate in np.geomspace(0.5, 0.04, 60):
        pack.feed(30, -10 * c_rate, np.array([4.2, 4.05]))
    full, other = pack.cells("soc")
    assert full > 0.995
    assert other < 0.95


def test_a_voltage_that_trails_the_current_changes_little():
    currents_a = np.repeat(10 * drive(np.random.default_rng(0), 200, 1.0, 2.0), 10)
    prompt, late = rig("nmc", 0.8), rig("nmc", 0.8)
    volts = [prompt.plant.step(0, 0)] * 2 + [prompt.plant.step(current_a, 0.1) for current_a in currents_a]
    for k, current_a in enumerate(currents_a):
        prompt.feed(0.1, current_a, volts[k + 2])
        late.feed(0.1, current_a, volts[k])
    assert late.cells("soc") == pytest.approx(prompt.cells("soc"), abs=0.002)
    assert late.cells("r0_ohm") == pytest.approx(prompt.cells("r0_ohm"), rel=0.03)


@pytest.mark.slow
def test_counts_a_small_current_in_a_large_cell_for_a_day():
    pack = rig("nmc", 0.9, capacity_ah=280)
    start = pack.cells("soc")
    for _ in range(2880):  # plain single-precision sums are 0.6 % out on these steps
        pack.feed(30, 0.1, np.zeros(1), valid=[0])
    assert 280 * (start - pack.cells("soc")) == pytest.approx(2.4, rel=1e-3)


def test_bleed_current_is_counted_for_its_cell_alone():
    pack = rig("nmc", [0.8, 0.8])
    start = pack.cells("soc")
    for _ in range(36):
        pack.feed(100, 0, np.zeros(2), valid=[0, 0], bleed_a=[0.2, 0])
    assert start - pack.cells("soc") == pytest.approx([0.02, 0], abs=1e-5)


def test_a_measured_capacity_is_used_for_the_cells_that_have_one():
    pack = rig("nmc", [0.8, 0.8])
    gauge, measured = pack.engine.estimator, frame(0, 0, [8.0, 8.0], valid=[1, 0], bleed_a=[0.05, 0.05])
    state = finish(gauge.learn_capacity(pack.state.gauge, measured.cell_v, measured.bleed_a, measured.valid))
    assert gauge.health(state).capacity_ah.tolist() == pytest.approx([8.0, 10.0], abs=0.25)


@pytest.mark.parametrize("offset_c", [0.005, -0.005])
@pytest.mark.slow
def test_a_month_of_shallow_lfp_cycles_with_an_offset(offset_c):
    plant, cell = Plant("lfp", 100, 0.5, health=0.93, resistance=1.2), fitted_cell("lfp", 100)
    engine, noise = methods.build(cell, 1), np.random.default_rng(0)
    state = finish(engine.start(frame(0, 100 * offset_c, plant.step(0, 0))))[0].gauge
    errors, sigmas = [], []
    for current_a, cell_v, temperature_c in shallow_cycles(plant, days=30, dt_s=900, seed=7):
        seen = frame(900, current_a + 100 * offset_c, cell_v + noise.normal(0.001, 0.0005), temperature_c)
        state = finish(engine.estimator.step(state, seen))
        errors.append(abs(state.soc[0] - plant.soc[0]))
        sigmas.append(state.soc_sigma[0])
    errors, sigmas = np.array(errors[192:]), np.array(sigmas[192:])  # from the third day
    print(f"worst {errors.max():.2%}, last {errors[-1]:.2%}, last sigma {sigmas[-1]:.2%}")
    assert errors.max() < 0.05
    assert errors[-1] < 2 * sigmas[-1]
    assert np.mean(errors < 2 * sigmas) > 0.95


def test_a_reset_under_load_keeps_soc_and_what_was_learned():
    pack = rig("lfp", 0.999, health=0.88, offset_a=0.1).run(pulses(3000, 0.6), 4)
    saved = pack.engine.save(pack.state)
    again = Rig(pack.engine.cell, pack.plant, offset_a=0.1, saved=saved, current_a=6.0)
    assert again.verdict == "restored"
    for key in ("soc", "capacity_ah", "resistance_growth"):
        assert again.cells(key) == pytest.approx(pack.cells(key), abs=1e-4)
    assert abs(again.run(pulses(400, 0.6), 4).error) < 2 * again.sigma < 0.08


@pytest.mark.parametrize(("chemistry", "now"), [("nmc", 0.5), ("nmc", 0.95), ("lfp", 1.0), ("lfp", 0.08)])
def test_a_pack_that_moved_while_off_is_noticed(chemistry, now):
    pack = rig(chemistry, 1.0).run(np.full(72, 0.5), 60)
    again = Rig(pack.engine.cell, Plant(chemistry, 10, now), saved=pack.engine.save(pack.state))
    assert again.verdict == "moved"
    assert abs(again.error) < 0.04

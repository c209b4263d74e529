"""Coulomb counting, the Mix Algorithm and the EKF."""

import pickle

import numpy as np
import pytest
from method_rig import Pack, follow, guess, make, make_cell, pulses
from ubms import cell_file
from ubms.library.replay import Replay
from ubms.methods.options import check
from ubms.numeric import finish
from ubms_tools.logs import read_log
from ubms_tools.replay.records import Record
from ulab import numpy as ulab

each_method = pytest.mark.parametrize("name", ["coulomb", "mix", "ekf"])
each_corrector = pytest.mark.parametrize("name", ["mix", "ekf"])


def rig(name, scales=(1.0,), soc=0.6, capacity_ah=2.5, **options):
    cell = make_cell(capacity_ah)
    return make(name, cell, len(scales), **options), Pack(cell, list(scales), soc)


@each_method
def test_counts_small_steps_with_efficiency_and_bleeding_while_blind(name):
    method, pack = rig(name, (1.0, 1.0), 0.75, 280.0, charge_efficiency=0.9)
    state = guess(method, pack, 0.0, 0.01)
    frame = pack.frame(0.0, 0.1)._replace(
        current_a=-0.2, valid=ulab.zeros(2), bleed_a=ulab.array([0.0, 0.08])
    )
    for _ in range(1000):
        state = finish(method.step(state, frame, None))
    assert (np.asarray(state.soc) - 0.75) * 280 * 3600 == pytest.approx([18, 10], abs=0.1)


@each_method
def test_sigma_covers_a_gap(name):
    method, pack = rig(name)
    state = follow(method, pack, pulses(50), 4.0, guess(method, pack, 0.0, 0.01))
    pack.frame(1.0, 360.0)
    state = finish(method.step(state, pack.frame(0.0, 0.1)._replace(gap_s=360.0, valid=ulab.zeros(1)), None))
    assert 0.09 < abs(state.soc[0] - pack.soc[0]) < state.soc_sigma[0] < 0.2


@each_method
@pytest.mark.parametrize("rate_c", [0.0, 0.02], ids=["rest", "constant current"])
def test_tracks_through_and_after_a_day_without_excitation(name, rate_c):
    method, pack = rig(name, soc=0.85)
    pack.noise_v = 1e-3
    state = follow(method, pack, [rate_c] * 720, 120.0, guess(method, pack, 0.0, 0.05))
    state = follow(method, pack, [rate + 0.5 for rate in pulses(200)], 4.0, state)
    assert abs(state.soc[0] - pack.soc[0]) < min(0.005, state.soc_sigma[0])


@each_corrector
@pytest.mark.parametrize(("first", "dt_s"), [(0.0, 4.0), (1.0, 4.0), (0.2, 300.0)])
def test_finds_its_way_from_the_steep_ends_and_on_long_frames(name, first, dt_s):
    method, pack = rig(name)
    state = follow(method, pack, [0.0] * int(1800 / dt_s), dt_s, guess(method, pack, first - 0.6, 0.3))
    assert abs(state.soc[0] - 0.6) < min(0.02, 2 * state.soc_sigma[0])


@each_corrector
def test_the_frame_rate_does_not_change_the_estimate(name):
    found = []
    for dt_s in (0.1, 1.0):
        method, pack = rig(name)
        found.append(follow(method, pack, [0.5] * round(60 / dt_s), dt_s, guess(method, pack, -0.2, 0.05)))
    assert found[0].soc[0] == pytest.approx(found[1].soc[0], abs=0.003)
    assert found[0].soc_sigma[0] == pytest.approx(found[1].soc_sigma[0], rel=0.05)


@each_corrector
def test_hysteresis_follows_the_direction_of_the_current(name):
    cell = cell_file.build(cell_file.one_rc(1.0, [0, 1], [3.0, 4.0], 1e-6, 1e-6, 1e6, hysteresis_v=0.02))
    method, blind = make(name, cell, 1), Pack(cell, [1.0]).frame(0.0, 60.0)._replace(valid=ulab.zeros(1))
    state = method.start(blind, ulab.full(1, 0.5), ulab.full(1, 0.01))
    for current_a, side_v in ((1.0, -0.02), (0.0, -0.02), (-1.0, 0.02)):
        for _ in range(10):
            state = finish(method.step(state, blind._replace(current_a=current_a), None))
        assert state.model_v[0] == pytest.approx(3 + state.soc[0] + side_v, abs=1e-4)


@each_method
def test_step_changes_neither_its_state_nor_its_frame(name):
    method, pack = rig(name, (1.0, 1.2))
    state = follow(method, pack, pulses(5), 1.0, guess(method, pack, 0.1, 0.1))
    frame = pack.frame(1.0, 3.0)._replace(valid=ulab.array([1.0, 0.0]))
    before = pickle.dumps((state, frame, pack.rc))
    assert finish(method.step(state, frame, pack.rc)).soc[0] != state.soc[0]
    assert pickle.dumps((state, frame, pack.rc)) == before


def test_ekf_with_fudrls_is_within_three_points_on_a_measured_drive(data):
    log = read_log(data / "lg_18650hg2" / "us06_25c.csv")
    record = Record.from_log(log, 2.0)
    replay = Replay(cell_file.load("lg_18650hg2"), 1, check({"soc": "ekf", "identifier": "fudrls"}), 0.6)
    soc = []
    for frame in record.frames():
        replay.take(2.0, frame.current_a, frame.cell_v.tolist(), frame.temperature_c, 0.0)
        soc.append(replay.state.soc[0])
    truth = 1 - np.interp(record.time_s, log.time_s, log.extra["ah"]) / 2.778
    assert np.abs(soc - truth)[record.time_s >= 1000].max() < 0.03


def test_the_published_ekf_is_the_textbook_filter():
    cell = cell_file.build(cell_file.one_rc(1.0, [0, 1], [3.0, 4.2], 0.05, 0.02, 1000, hysteresis_v=0.02))
    method, frame = make("ekf_published", cell, 1), Pack(cell, [1.0]).frame(0.0, 1.0)
    state = method.start(frame, ulab.full(1, 0.5), ulab.full(1, 0.3))
    x, p, c = np.array([0.5, 0, 0]), np.diag([0.09, 0, 0]), np.array([1.2, -1, 1])
    for current_a in pulses(200):
        measured_v = 3.9 - 0.06 * current_a
        f, h = np.exp(-1 / 20), np.exp(-50 * abs(current_a) / 3600)
        a = np.diag([1, f, h])
        x = a @ x + [-current_a / 3600, 0.02 * (1 - f) * current_a, 0.02 * (h - 1) * np.sign(current_a)]
        p = a @ p @ a + 0.16 * np.eye(3)
        gain = p @ c / (c @ p @ c + 0.25)
        x, p = x + gain * (measured_v - 3.0 - c @ x + 0.05 * current_a), p - np.outer(gain, c @ p)
        frame = frame._replace(current_a=current_a, cell_v=ulab.full(1, measured_v))
        state = finish(method.step(state, frame, None))
    assert [state.soc[0], *(values[0] for _, values in method.found(state))] == pytest.approx(x, abs=2e-4)


def test_the_published_ekf_stays_finite_through_a_year_at_rest():
    method, pack = rig("ekf_published")
    state = follow(method, pack, [0.0] * 365, 86400.0, guess(method, pack, 0.0, 0.3))
    state = follow(method, pack, pulses(100), 4.0, state)
    assert abs(state.soc[0] - pack.soc[0]) < 0.05


@each_corrector
def test_the_modelled_voltage_follows_the_current_between_corrections(name):
    method, pack = rig(name)
    state = follow(method, pack, [0.0] * 30, 0.1, guess(method, pack, 0.0, 0.01))
    frame = pack.frame(2.0, 0.1)
    assert finish(method.step(state, frame, pack.rc)).model_v[0] == pytest.approx(frame.cell_v[0], abs=1e-3)

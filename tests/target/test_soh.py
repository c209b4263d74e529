"""The charge-curve estimator on a cell whose voltage is a straight line, so that the truth is exact."""

import math

from ubms.estimators.soh import model_file
from ubms.estimators.soh.charge_curve import ChargeCurve
from ubms.frame import Frame
from ubms.numeric import finish
from ulab import numpy as np

CAPACITY_AH = 280.0
AMPS = -140.0


def straight_model():
    """A tenth of the cell's capacity lies between targets: 0.09 + 0.01 u, with u = (soh - 0.9) / 0.1."""
    return model_file.build(
        {
            "method": "factors",
            "capacity_ah": CAPACITY_AH,
            "c_rate": [0.4, 0.5, 0.6],
            "temperature_c": [15, 35],
            "resistance_v": 0.1,
            "empty_v": 3.25,
            "settle_s": 300,
            "targets_v": [3.3 + 0.1 * k for k in range(9)],
            "sigma": {"floor": 0.002, "widen": [1] * 9, "limit": 0.012},
            "soh": {"lowest": 0.7, "mean": 0.9, "highest": 1.0, "spread": 0.1},
            "segments": [[0.09, 0.002, 5, 0]] * 8,
        }
    )


def charging(healths, soc=0.0, until=0.95, dt_s=30.0):
    """Yield frames at 0.5C until the first cell reaches `until`."""
    per_volt = np.array([1 / health for health in healths])
    for row in range(int((until - soc) * healths[0] * 7200 / dt_s)):
        yield Frame(dt_s, AMPS, per_volt * (row * dt_s / 7200) + (3.2 + soc), 25.0, None, 0.0, None)


def changed(frame, index, value):
    return Frame(*(frame[:index] + (value,) + frame[index + 1 :]))


def follow(frames, cells=1, model=None, state=None):
    """Return the state after `frames` and a rest, and the `fresh` arrays that it gave."""
    curve = ChargeCurve(model or straight_model(), cells)
    state, fresh = state or curve.start(), []
    rest = Frame(120.0, 0.0, np.full(cells, 3.9), 25.0, None, 0.0, None)
    for part in (frames, [rest] * 5):
        for frame in part:
            state = finish(curve.step(state, frame))
            if state.fresh is not None:
                fresh.append(state.fresh.tolist())
    return state, fresh


def test_finds_the_health_of_each_cell_once():
    healths = [0.75, 0.85, 1.0]
    state, fresh = follow(charging(healths), 3)
    assert fresh == [[1, 1, 1]]
    assert np.max(abs(state.soh - np.array(healths))) < 0.004
    assert np.max(state.soh_sigma) < 0.012


def test_a_charge_may_start_anywhere():
    state, fresh = follow(charging([0.8], soc=0.33))
    assert fresh == [[1]] and abs(state.soh[0] - 0.8) < 0.004


def test_a_short_charge_is_declined_and_the_last_result_kept():
    known = follow(charging([0.8]))[0]
    state, fresh = follow(charging([0.9], soc=0.6, until=0.85), state=known)
    assert not fresh and state.soh[0] == known.soh[0] and state.soh_sigma[0] == known.soh_sigma[0]


def test_other_currents_and_temperatures_are_declined():
    for index, value in ((1, 2 * AMPS), (1, AMPS / 2), (1, -AMPS), (3, 5.0), (3, 45.0)):
        assert not follow(changed(frame, index, value) for frame in charging([0.8], dt_s=120.0))[1]


def test_a_cell_does_not_depend_on_its_neighbours():
    alone = follow(charging([0.8], dt_s=60.0))[0]
    for neighbours in ([0.8, 0.8], [0.7, 1.0], [0.3, 5.0]):
        state = follow(charging([0.8] + neighbours, dt_s=60.0), 3)[0]
        assert abs(state.soh[0] - alone.soh[0]) < 1e-6
        assert abs(state.soh_sigma[0] - alone.soh_sigma[0]) < 1e-6


def test_bad_readings_are_not_learned_from():
    def frames():
        for row, frame in enumerate(charging([0.8, 0.8, 0.8])):
            valid = np.array([1.0, float(row % 9 != 4), float(row < 20)])
            yield changed(changed(frame, 4, valid), 2, frame.cell_v * valid + (1.0 - valid) * 6.5535)

    state, fresh = follow(frames(), 3)
    assert fresh == [[1, 1, 0]]
    assert abs(state.soh[1] - state.soh[0]) < 0.001 and state.soh[2] == 1


def test_balancing_current_is_not_counted_as_capacity():
    bleed_a = np.array([0.0, -0.1 * AMPS])
    state = follow((changed(frame, 6, bleed_a) for frame in charging([0.8, 0.8 / 0.9])), 2)[0]
    assert abs(state.soh[1] - state.soh[0]) < 0.001


def test_a_day_of_rest_or_constant_current_does_no_harm():
    for model in (straight_model(), model_file.load("sung2019")):
        for rate in (0.0, model.c_rate[1]):
            frame = Frame(300.0, -rate * model.capacity_ah, np.array([3.8]), 25.0, None, 0.0, None)
            state, fresh = follow([frame] * 288, model=model)
            assert not fresh and state.soh[0] == 1 and math.isfinite(state.soh_sigma[0])
    state = follow(charging([0.8]), state=state)[0]
    assert abs(state.soh[0] - 0.8) < 0.004


def test_the_papers_model_recovers_the_health_of_its_own_cell():
    model = model_file.load("sung2019")
    healths = (0.853, 0.704)
    times_s = [np.dot(model.method.seconds[2:], np.array([1, soh, soh * soh])) for soh in healths]
    volts = np.linspace(3.7, 3.95, 11)

    def frames():
        for time_s in range(590, 1400, 5):
            now = np.array([time_s])
            cell_v = np.array([np.interp(now, times, volts)[0] for times in times_s])
            yield Frame(5.0, -1.45 * 42, cell_v, 25.0, None, 0.0, None)

    state, fresh = follow(frames(), 2, model)
    assert fresh == [[1, 1]]
    assert np.max(abs(state.soh - np.array(healths))) < 0.015

"""The device's estimator on a simulated cell with polarisation, a constant-voltage tail and cheap sensors."""

import numpy as np
import pytest
from support import ageing
from ubms import cell_file
from ubms.estimators.soh.charge_curve import ChargeCurve
from ubms.frame import Frame
from ubms.library.replay import Replay
from ubms.numeric import finish
from ubms_shim.ulab import numpy as ulab
from ubms_shim.ulab.counting import counting
from ubms_tools.logs import Log


def frames_of(columns, dt_s=None):
    """Return the log's frames, resampled to `dt_s`, and six minutes of rest."""
    log = Log.from_columns(columns)
    volts = log.voltage_v[:, None] if log.cell_v is None else log.cell_v
    time_s = log.time_s if dt_s is None else np.arange(0, log.time_s[-1], dt_s)
    volts = np.column_stack([np.interp(time_s, log.time_s, cell) for cell in volts.T])
    rows = zip(
        np.diff(time_s, prepend=0).tolist(),
        np.interp(time_s, log.time_s, log.current_a).tolist(),
        volts,
        strict=True,
    )
    frames = [Frame(dt, amps, ulab.array(cells), 25.0, None, 0.0, None) for dt, amps, cells in rows]
    return frames + [frames[-1]._replace(dt_s=60.0, current_a=0.0)] * 6


def results(model, frames):
    """Return the state at each frame that ended a charge with a result."""
    curve = ChargeCurve(model, len(frames[0].cell_v))
    state, found = curve.start(), []
    for frame in frames:
        state = finish(curve.step(state, frame))
        if state.fresh is not None:
            found.append(state)
    return found


def assert_close(state, soh, points):
    error = abs(np.asarray(state.soh) - soh)
    assert (error < points / 100).all() and (error < 2 * np.asarray(state.soh_sigma)).all()


@pytest.mark.parametrize("soc", [0, 0.03, 0.12, 0.3, 0.5])
@pytest.mark.parametrize("soh", [0.97, 0.73])
def test_plugging_in_anywhere(model, soc, soh):
    (state,) = results(model, frames_of(ageing.charge(soh, soc)))
    assert_close(state, soh, 1.2)


def test_sigma_grows_as_the_start_gets_later_until_the_charge_is_declined(model):
    found = [results(model, frames_of(ageing.charge(0.85, soc))) for soc in (0, 0.5, 0.7, 0.9)]
    sigmas = [states[0].soh_sigma[0] for states in found[:3]]
    assert sigmas == sorted(sigmas) and not found[3]


def test_waiting_after_plug_in_is_what_keeps_the_transient_out(model):
    frames = frames_of(ageing.charge(0.85, 0.3))
    (hasty,) = results(model._replace(settle_s=0), frames)
    assert abs(hasty.soh[0] - 0.85) > 0.02


def test_noisy_fast_frames_agree_with_slow_rows(model):
    clean = ageing.charge(0.85, 0.55, end=0.2)
    time_s = np.arange(0, clean["time_s"][-1], 0.1)
    fast = {name: np.interp(time_s, clean["time_s"], column) for name, column in clean.items()}
    frames = frames_of(ageing.cheaply_sensed(fast))
    curve = ChargeCurve(model, 1)
    state = curve.start()
    for frame in frames[:-6]:
        state = finish(curve.step(state, frame))
    (slow,) = results(model, frames_of(clean, 30))
    assert state.soh[0] == pytest.approx(slow.soh[0], abs=0.012)


def test_it_costs_no_array_work_between_charges(model):
    curve = ChargeCurve(model, 96)
    state = curve.start()
    frame = Frame(0.1, 3.0, ulab.full(96, 3.7), 25.0, None, 0.0, None)
    with counting() as counted:
        assert finish(curve.step(state, frame)) is state
    assert counted.operations == 0


def test_a_step_leaves_the_old_state_as_it_was(model):
    curve = ChargeCurve(model, 2)
    state = curve.start()
    for frame in frames_of(ageing.charge([0.8, 0.9], 0.5), 4)[:400]:
        before = repr((state, frame))
        following = finish(curve.step(state, frame))
        assert repr((state, frame)) == before
        state = following
    assert state.soh[0] < 0.9


@pytest.mark.parametrize("amps", [4.0, -4.0])
def test_a_spike_at_the_start_is_passed_over(model, amps):
    columns = ageing.charge(0.85)
    columns["current_a"][1], columns["voltage_v"][1] = amps, 3.0 - 0.1 * amps
    (state,) = results(model, frames_of(columns))
    assert_close(state, 0.85, 1)


def test_a_short_pause_does_not_split_the_charge(model):
    (state,) = results(model, frames_of(ageing.charge(0.85, 0.2, pause_s=(2000, 2120))))
    assert_close(state, 0.85, 1.5)


def test_a_long_pause_or_a_gap_makes_two_charges(model):
    paused = frames_of(ageing.charge(0.85, pause_s=(3000, 4000)))
    lost = frames_of(ageing.charge(0.85))
    lost[300:340] = [lost[339]._replace(gap_s=390.0)]
    for frames in (paused, lost):
        first, second = results(model, frames)
        assert_close(first, 0.85, 3)
        assert_close(second, 0.85, 3)


def test_a_current_near_the_models_is_allowed_for(model):
    (state,) = results(model, frames_of(ageing.charge(0.85, 0.2, rate=0.56)))
    assert_close(state, 0.85, 1.2)


def test_cells_that_stay_below_the_tail_are_judged_without_it(model):
    healths = [0.75, 0.85, 0.95]
    (state,) = results(model, frames_of(ageing.charge(healths, 0.1)))
    assert_close(state, healths, 2)


def test_another_chemistry_and_a_drive_give_nothing(model):
    assert not results(model, frames_of(ageing.charge(0.9, chemistry=ageing.LFP)))
    drive = ageing.charge(0.9)
    drive["current_a"] = np.random.default_rng(0).normal(0, 1.5, len(drive["time_s"]))
    assert not results(model, frames_of(drive))


def test_the_result_feeds_the_capacity_used_for_soc(model):
    ocv_v = list(ageing.NMC[0][:-1])
    cell = cell_file.build(cell_file.one_rc(2.0, list(ageing.SOC[:-1]), ocv_v, 0.035, 0.03, 4000))
    errors = []
    for soh_model in (None, model):
        replay = Replay(cell, 1, soh_model=soh_model)
        frames = frames_of(ageing.charge(0.75, 0.3, dt_s=20))
        for frame in frames + frames[-3:]:  # a zero that the voltage does not follow is doubted at first
            row = replay.row(frame.dt_s, frame.current_a, frame.cell_v.tolist(), 25.0)
        errors.append(abs(row[replay.columns.index("soh")] - 0.75))
    assert errors[1] < min(0.03, errors[0])


def after(model, *charges):
    """Return the soh, its sigma and whether there was a result, after each charge of one cell."""
    curve = ChargeCurve(model, 1)
    state, found = curve.start(), []
    for columns in charges:
        answered = False
        for frame in frames_of(columns):
            state = finish(curve.step(state, frame))
            answered |= state.fresh is not None
        found.append((state.soh[0], state.soh_sigma[0], answered))
    return found


def test_a_curve_that_goes_wrong_takes_back_what_its_beginning_gave(model):
    spoiled = ageing.charge(0.7, 0.12)
    late = np.flatnonzero(spoiled["voltage_v"] > 3.9)[0]
    spoiled["voltage_v"][late:] = np.minimum(3.9 + 5 * (spoiled["voltage_v"][late:] - 3.9), 4.2)
    first, second = after(model, ageing.charge(0.9), spoiled)
    assert second == (pytest.approx(first[0]), pytest.approx(first[1]), False)

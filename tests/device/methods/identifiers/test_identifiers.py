"""What every identifier must stand, and what sets each apart."""

import pickle

import numpy as np
import pytest
from method_rig import Pack, identify, make, make_cell, pulses, worst_error
from ubms.frame import Rc
from ubms.methods.options import IDENTIFIERS
from ubms.numeric import finish
from ubms_tools.replay import records
from ubms_tools.replay.records import Record
from ulab import numpy as ulab

each_identifier = pytest.mark.parametrize("name", IDENTIFIERS)
UNFILTERED = {"sample_s": 1, "cutoff_hz": 0, "steady_c": 0}


def raise_r0(pack, factor):
    pack.rc = Rc(pack.rc.r0_ohm * factor, pack.rc.r1_ohm, pack.rc.c1_f)


@each_identifier
def test_recovers_the_parameters_from_frames_of_any_length(name):
    cell, rng = make_cell(), np.random.default_rng(0)
    method, pack, state = make(name, cell, 1), Pack(cell, [1.5]), None
    for rate_c in pulses(700):
        state = identify(method, pack, [rate_c], float(rng.choice([0, 0.1, 1, 3.3, 4, 7])), state)
    assert worst_error(state.rc, pack.rc) < 0.08


@each_identifier
@pytest.mark.parametrize("rate_c", [0.0, 0.02], ids=["rest", "constant current"])
@pytest.mark.slow
def test_tracks_again_after_a_day_without_excitation(name, rate_c):
    """Learning never pauses here, so the wind-up limit and the range check are all that protects it.

    Samples a minute apart keep this cheap; 0.9 to the power of 1,440 is far outside single precision.
    """
    options = {"window_s": 1200} if name == "mwls" else {"sample_s": 60, "forgetting": 0.9}
    if name in ("fudrls", "affrls"):
        options = {"sample_s": 60, "forgetting_min": 0.9, "error_v": 1e-9}  # which keeps them at the minimum
    cell = make_cell(tau_s=120)
    method, pack = make(name, cell, 2, cutoff_hz=0.001, steady_c=0, **options), Pack(cell, [1.3, 0.8], 0.74)
    load = [rate / 10 for rate in pulses(200)]
    state = identify(method, pack, load[:80], 60.0)
    pack.noise_v = ulab.array([0.0, 0.001])
    state = identify(method, pack, [rate_c] * 144, 600.0, state)
    assert np.isfinite(state.fit.theta).all()
    pack.noise_v = 0.0
    raise_r0(pack, 1.5)
    state = identify(method, pack, load, 60.0, state)
    assert worst_error(state.rc[:1], pack.rc[:1]) < 0.1


@each_identifier
def test_a_noisy_rest_leaves_the_estimates_alone(name):
    cell = make_cell()
    method, pack = make(name, cell, 1), Pack(cell, [1.3], noise_v=1e-3)
    rested = identify(method, pack, pulses(200) + [0.0] * 150, 4.0)
    assert worst_error(rested.rc[:1], pack.rc[:1]) < 0.15
    assert worst_error(identify(method, pack, [0.0] * 20, 60.0, rested).rc, rested.rc) == 0


@each_identifier
def test_step_changes_neither_its_state_nor_its_frame(name):
    cell = make_cell()
    method, pack = make(name, cell, 2), Pack(cell, [1.3, 0.8])
    state, frame = identify(method, pack, pulses(130), 5.25), pack.frame(1.0, 11.0)
    before = pickle.dumps((state, frame, pack.soc))
    assert worst_error(finish(method.step(state, frame, pack.soc)).rc, state.rc) > 0
    assert pickle.dumps((state, frame, pack.soc)) == before


@pytest.mark.parametrize("name", ["fudrls", "cnrls", "mwls"])
@pytest.mark.parametrize("fault", ["invalid", "gap", "long frame"])
def test_missing_readings_teach_nothing(name, fault):
    cell = make_cell()
    method, pack = make(name, cell, 2), Pack(cell, [1.3, 0.8])
    state = identify(method, pack, pulses(200), 4.0)
    frame = pack.frame(1.0, 300.0 if fault == "long frame" else 40.0)
    if fault == "invalid":
        frame = frame._replace(cell_v=frame.cell_v * ulab.array([0.0, 1.0]), valid=ulab.array([0.0, 1.0]))
    elif fault == "gap":
        frame = frame._replace(dt_s=0.0, gap_s=40.0)
    state = finish(method.step(state, frame, pack.soc))
    for rate_c in pulses(180, seed=5):
        state = identify(method, pack, [rate_c], 4.0, state)
        assert worst_error(state.rc[:1], pack.rc[:1]) < 0.03


@pytest.mark.parametrize("scale", [-1.0, 100.0])
def test_parameters_out_of_range_are_not_published(scale):
    cell = make_cell()
    method, pack = make("fudrls", cell, 1), Pack(cell, [1.0])
    pack.rc = Rc(pack.rc.r0_ohm * scale, pack.rc.r1_ohm, pack.rc.c1_f)
    state = identify(method, pack, pulses(200), 4.0)
    assert state.fit.theta[1][0] == pytest.approx(0.6 * scale, rel=0.1)
    assert worst_error(identify(method, pack, pulses(50), 4.0, state).rc, state.rc) == 0


@pytest.mark.parametrize(("name", "calm"), [("fudrls", 0.995), ("affrls", 1.0)])
def test_variable_forgetting_falls_after_a_step(name, calm):
    cell = make_cell()
    method, pack = make(name, cell, 1), Pack(cell, [1.0])
    state = identify(method, pack, pulses(300), 4.0)
    assert method.forgetting(state.fit)[0] == pytest.approx(calm)
    raise_r0(pack, 2.0)
    state = identify(method, pack, [2.0] * 8, 4.0, state)
    assert method.forgetting(state.fit)[0] == pytest.approx(method.options["forgetting_min"], abs=1e-3)


def test_cnrls_restores_its_stored_fit_and_cycles_through_three_forgetting_factors():
    cell = make_cell()
    method = make("cnrls", cell, 1, forgetting=0.95, condition_store=1e3, condition_restore=3e3, **UNFILTERED)
    pack = Pack(cell, [1.3], noise_v=5e-4)
    state = identify(method, pack, pulses(200), 1.0)
    guard = state.fit.memory
    assert guard.condition[0] == pytest.approx(
        np.linalg.cond(np.array(state.fit.spread)[..., 0], np.inf), rel=0.01
    )
    factors = []
    for _ in range(400):
        state = identify(method, pack, [0.5], 1.0, state)
        factors.append(round(method.forgetting(state.fit)[0], 4))
        if state.fit.memory.restored[0]:
            assert state.fit.theta.tolist() == state.fit.memory.stored[0].tolist()
    first = factors.index(1.5)
    assert factors[first - 1 : first + 3] == [0.95, 1.5, round(0.95 / 1.5, 4), 0.95]
    assert worst_error(state.rc[:1], pack.rc[:1]) < 0.02


def test_nernst_as_published_learns_the_ocv_without_a_table():
    cell = make_cell(tau_s=2.0)
    method, pack = (
        make("nernst", cell, 1, as_published=1, forgetting=0.98, **UNFILTERED),
        Pack(cell, [1.3], 0.9),
    )
    cell.ocv_v = None
    state = identify(method, pack, [rate + 1 for rate in pulses(1500)], 1.0)
    k0, k1, k2, _ = -np.asarray(state.fit.theta)[3:, 0] * method.unit_v
    soc = pack.soc[0]
    learned_v = cell.v_max + k0 + k1 * np.log(soc) + k2 * np.log(1 - soc)
    assert learned_v == pytest.approx(3.75 + 0.15 * np.log(soc) - 0.1 * np.log(1 - soc), abs=0.005)
    assert worst_error(state.rc, pack.rc) < 0.1


def test_nernst_reports_the_coefficients_of_its_ocv():
    cell = make_cell()
    method, pack = make("nernst", cell, 1, forgetting=1.0, covariance=1e6), Pack(cell, [1.3], 0.9)
    found = dict(method.found(identify(method, pack, [rate + 0.7 for rate in pulses(900)], 4.0)))
    assert list(found) == ["k0_v", "k1_v", "k2_v", "m_v", "forgetting"]
    assert [values[0] for values in found.values()] == pytest.approx([3.75, 0.15, -0.1, 0, 1], abs=0.01)


def test_the_differenced_regression_reports_the_slope_of_the_ocv():
    cell = make_cell()
    method, pack = make("fudrls", cell, 1), Pack(cell, [1.3], 0.6)
    found = dict(method.found(identify(method, pack, pulses(400), 4.0)))
    assert found["ocv_slope_v"][0] == pytest.approx(0.15 / 0.6 + 0.1 / 0.4, rel=0.1)


def test_a_capacitance_that_would_hold_the_cells_charge_is_not_published():
    cell = make_cell(tau_s=100)
    method, pack = make("cnrls", cell, 1, sample_s=30, cutoff_hz=0, steady_c=0), Pack(cell, [1.0])
    r1_ohm = pack.rc.r1_ohm * 0.05  # in range, as is the time constant
    pack.rc = Rc(pack.rc.r0_ohm, r1_ohm, 125.0 / r1_ohm)
    state = None
    for rate_c in pulses(100):
        state = identify(method, pack, [rate_c / 2], 30.0, state)
        assert state.rc.c1_f[0] <= 30_000 * cell.capacity_ah < pack.rc.c1_f[0]


def test_an_identifier_that_needs_the_soc_is_not_run_without_it():
    cell, record = make_cell(), Record(1.0, np.zeros(5), np.full((5, 1), 3.7), np.full(5, 25.0))
    assert len(list(records.identify(make("fudrls", cell, 1), record))) == 5
    for name in ("affrls", "cnrls", "nernst"):
        with pytest.raises(ValueError, match=f"{name} needs `soc`"):
            records.identify(make(name, cell, 1), record)
    with pytest.raises(ValueError, match=r"steps x cells, \(5, 1\), not \(5,\)"):
        records.identify(make("cnrls", cell, 1), record, np.zeros(5))

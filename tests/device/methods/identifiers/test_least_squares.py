"""The recursions against each other and against batch least squares."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from method_rig import Pack, identify, make, make_cell, pulses, worst_error
from scipy import signal
from ubms.methods.identifiers import covariance, differenced, ud, udrls
from ubms.methods.identifiers.butterworth import Butterworth
from ubms.numeric import finish
from ulab import numpy as ulab

UPDATES = [(covariance.begin, covariance.update), (ud.begin, udrls.bierman), (ud.begin, ud.gentleman)]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=12)


def batch(regressors, targets, forgetting, first, variance):
    """Exponentially weighted least squares, with the first guess as the oldest data."""
    count, size = regressors.shape
    weights = np.sqrt(
        np.r_[np.full(size, forgetting**count / variance), forgetting ** np.arange(count)[::-1]]
    )
    system = np.vstack([np.eye(size), regressors]) * weights[:, None]
    return np.linalg.lstsq(system, np.r_[first, targets] * weights, rcond=None)[0]


@seeded
@given(st.integers(0, 2**32), st.integers(2, 7), st.integers(1, 3), st.integers(10, 60), st.floats(0.9, 1))
def test_each_update_gives_weighted_least_squares(seed, size, cells, count, forgetting):
    rng = np.random.default_rng(seed)
    regressors, targets = rng.normal(size=(count, size, cells)), rng.normal(size=(count, cells))
    first = rng.normal(size=(size, cells))
    expected = np.transpose(
        [batch(regressors[..., k], targets[:, k], forgetting, first[:, k], 10) for k in range(cells)]
    )
    for begin, update in UPDATES:
        fit = begin(ulab.array(first), 10.0)
        for row, target in zip(regressors, targets, strict=True):
            fit = finish(update(fit, ulab.array(row), ulab.array(target), ulab.full(cells, forgetting), 10.0))
        assert np.asarray(fit.theta) == pytest.approx(expected, abs=2e-4)


@settings(seeded, max_examples=5)
@given(st.integers(1, 60000), st.floats(0.97, 1), st.floats(0.5, 2))
def test_identifiers_agree_at_equal_forgetting_on_a_noisy_cell(seed, forgetting, scale):
    cell = make_cell()
    chosen = {
        "rls": {"forgetting": forgetting},
        "udrls": {"forgetting": forgetting},
        "fudrls": {"forgetting_min": forgetting, "forgetting_max": forgetting},
    }
    found = []
    for name, options in chosen.items():
        method, pack = make(name, cell, 1, covariance=1e3, **options), Pack(cell, [scale], noise_v=1e-3)
        state = method.start(pack.frame(0.0, 0.0))
        first, equations = np.asarray(state.fit.theta)[:, 0], []
        for rate_c in pulses(200, seed):
            before, state = state.fit, identify(method, pack, [rate_c], 4.0, state)
            if state.fit is not before:
                equations.append(np.vstack(differenced.terms(state.samples, None))[:, 0])
        equations = np.array(equations, dtype=float)
        expected = batch(equations[:, :4], equations[:, 4], forgetting, first, 1e3)
        assert np.asarray(state.fit.theta)[:, 0] == pytest.approx(expected, abs=1e-3)
        found.append(state.rc)
    assert max(worst_error(rc, found[0]) for rc in found) < 0.005


def test_moving_window_solves_the_papers_equation_9():
    cell = make_cell()
    state = identify(make("mwls", cell, 2), Pack(cell, [0.8, 1.3], noise_v=2e-3), pulses(150), 5.25)
    u = np.array(state.samples.currents)
    for k, y in enumerate(np.array(state.samples.signals, dtype=float).T):
        system = np.c_[y[2:] - y[1:-1], u[:-2], u[1:-1], u[2:]]
        a1, b0, b1, b2 = np.linalg.lstsq(system, y[:-2] - y[2:], rcond=None)[0]
        assert len(system) == 20
        assert np.asarray(state.fit.theta)[:, k] == pytest.approx([-1 - a1, b0, -b2, b0 + b1 + b2], abs=1e-3)


def test_conventional_update_starts_afresh_from_an_indefinite_covariance():
    fit = covariance.begin(ulab.zeros((2, 2)), 5.0)
    fit.spread[0][0, 0] = -1.0
    fit = finish(covariance.update(fit, ulab.ones((2, 2)), ulab.ones(2), ulab.ones(2), 5.0))
    broken, sound = np.array(fit.spread).transpose(2, 0, 1)
    assert broken == pytest.approx(5 * np.eye(2))
    assert sound == pytest.approx(np.linalg.inv(np.eye(2) / 5 + 1), rel=1e-5)


@pytest.mark.parametrize(("cutoff_hz", "sample_s"), [(0.005, 5.25), (0.005, 0.1), (0.2, 2.0)])
def test_filter_is_a_third_order_butterworth_and_keeps_its_dc_gain(cutoff_hz, sample_s):
    values = (
        3.7 + np.r_[0, np.random.default_rng(0).normal(0, 0.1, 500), np.zeros(int(4 / cutoff_hz / sample_s))]
    )
    low_pass, state, outputs = Butterworth(cutoff_hz, sample_s), None, []
    for value in values:
        state, output = low_pass.step(state, ulab.full(1, float(value)))
        outputs.append(output[0])
    expected = 3.7 + signal.sosfilt(signal.butter(3, cutoff_hz, fs=1 / sample_s, output="sos"), values - 3.7)
    assert np.abs(outputs - expected).max() < 2e-4

"""The half-stored covariance, against whole matrices."""

import numpy as np
import pytest
from ubms.estimators.gauge import kalman
from ubms.numeric import finish
from ulab import numpy as device_np

STATES = 6
RNG = np.random.default_rng(0)
ROOT = RNG.normal(size=(2, STATES, STATES))
WHOLE = ROOT @ ROOT.transpose(0, 2, 1)  # cells x states x states
VECTOR = RNG.normal(size=(2, STATES))


def half():
    upper = [device_np.array(WHOLE[:, k, k + 1 :].T) for k in range(STATES - 1)]
    return kalman.Covariance(device_np.array(np.diagonal(WHOLE, axis1=1, axis2=2).T), upper)


def whole(covariance):
    return np.array([kalman.column(covariance, k, 1.0).tolist() for k in range(STATES)]).transpose(2, 0, 1)


def test_a_step_of_time_is_f_p_f():
    kept = np.where(np.arange(STATES) < 3, 1.0, np.abs(VECTOR))
    covariance = finish(kalman.faded(half(), device_np.array(kept.T), 3))
    kalman.couple(covariance, [(1, 0.3), (5, device_np.array([0.5, -2]))])
    coupling = np.tile(np.eye(STATES), (2, 1, 1))
    coupling[:, 0, 1], coupling[:, 0, 5] = 0.3, (0.5, -2)
    step = coupling * kept[:, None, :]
    assert whole(covariance) == pytest.approx(step @ WHOLE @ step.transpose(0, 2, 1), abs=1e-4)


def test_a_measurement_leaves_the_old_covariance_as_it_was():
    old, vector = half(), device_np.array(VECTOR.T)
    product = np.array(finish(kalman.times(old, vector)).tolist())
    assert product == pytest.approx(np.einsum("cij,cj->ic", WHOLE, VECTOR), abs=1e-4)
    assert whole(finish(kalman.shrunk(old, vector))) == pytest.approx(
        WHOLE - VECTOR[:, :, None] * VECTOR[:, None], abs=1e-4
    )
    assert whole(old) == pytest.approx(WHOLE, abs=1e-5)

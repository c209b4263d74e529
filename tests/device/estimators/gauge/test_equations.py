"""The filter's steps against the textbook's matrices, and the cell model that it measures with."""

import numpy as np
import pytest
from support.rig import first_state, frame
from ubms import cell_file
from ubms.estimators.gauge import Gauge, predict, update, window
from ubms.estimators.gauge.belief import DRAIN, LAG, OFFSET, SIDE, SOC, times
from ubms.numeric import finish
from ulab import numpy as device_np

CELL = cell_file.load("lg_18650hg2", 2.0)


@pytest.fixture
def belief():
    """Of one cell, with every state correlated with every other."""
    belief = first_state(Gauge(CELL), frame(0, 2.0, [3.7])).belief
    root = np.random.default_rng(0).normal(size=(9, 9))
    belief.P = [[device_np.full(1, entry) for entry in row] for row in (root @ root.T).tolist()]
    return belief


def matrix(belief):
    return np.array(belief.P)[:, :, 0]


def test_a_prediction_is_f_p_f(belief):
    before, summed = matrix(belief), window.extended(window.EMPTY, frame(36, 2.0, [3.7]), 2.0, 0.0, 1.0)
    finish(predict.advance(belief, CELL, summed, window.counted(summed, belief.x, 2.0)))
    F = np.eye(9)
    F[SOC, DRAIN], F[SOC, OFFSET] = -0.01, 0.01
    lasting = slice(0, SIDE)
    assert matrix(belief)[lasting, lasting] == pytest.approx((F @ before @ F.T)[lasting, lasting], abs=1e-4)
    assert matrix(belief)[LAG, lasting] == pytest.approx(
        (F @ before)[lasting, LAG] * np.exp(-36 / 220), abs=1e-4
    )
    assert matrix(belief) == pytest.approx(matrix(belief).T, abs=1e-6)


@pytest.mark.parametrize("share", [1.0, 0.3])
def test_an_update_is_josephs_for_the_gain_that_it_uses(belief, share):
    before, H, R, error = matrix(belief), np.linspace(-1, 1, 9), 0.5, 0.2
    PH = finish(update.spread(belief, dict(enumerate(H.tolist()))))
    S = times(dict(enumerate(H.tolist())), PH) + R
    step = finish(update.measure(belief, PH, S, device_np.full(1, error), 1.0, {DRAIN: share, OFFSET: share}))
    K = before @ H / (H @ before @ H + R)
    K[[DRAIN, OFFSET]] *= share
    left = np.eye(9) - np.outer(K, H)
    assert np.asarray(step)[:, 0] == pytest.approx(K * error, abs=1e-5)
    assert matrix(belief) == pytest.approx(left @ before @ left.T + np.outer(K, K) * R, abs=1e-4)


def test_a_core_that_the_load_has_warmed_is_not_taken_for_a_change_of_resistance():
    document = cell_file.one_rc(2.0, [0, 1], [3.2, 4.2], 0.03, 0.001, 100)
    cell = cell_file.build(document | {"activation_k": 4000, "heating_k": 2.0})
    gauge, soc, warmer_k = Gauge(cell), 0.6, 0.0
    state = first_state(gauge, frame(0, 0, [3.8]))
    for current_a in [4.0, 4.0, -4.0, -4.0] * 80:  # 2C either way, which ends 8 K warmer
        warmer_k += (8 - warmer_k) * 4 / 250
        soc -= current_a * 4 / 7200
        ohm = 0.031 * np.exp(4000 * (1 / (298.15 + warmer_k) - 1 / 298.15))
        state = finish(gauge.step(state, frame(4, current_a, [3.2 + soc - ohm * current_a])))
    assert gauge.health(state).resistance[0] == pytest.approx(1, abs=0.03)
    assert gauge.insight(state).warmer_k == pytest.approx(8, abs=0.2)

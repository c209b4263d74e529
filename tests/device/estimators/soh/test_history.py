import pytest
from ubms.estimators.soh.history import NEVER_SEEN_SIGMA, Sigma, weigh
from ulab import numpy as np

SIGMA = Sigma(0.01, None, 0.04)


def weighed(history, soh, own_sigma):
    arrays = [np.array([value]) for value in (*history, soh, own_sigma**2)]
    return [values[0] for values in weigh(arrays[:2], *arrays[2:], SIGMA)]


def test_a_first_result_is_taken_as_it_is():
    assert weighed((1, NEVER_SEEN_SIGMA), 0.7, 0.03) == pytest.approx([0.7, 0.0316, 1], abs=1e-4)


def test_a_telling_curve_stands_against_any_history():
    assert weighed((0.95, 0.011), 0.75, 0.005) == pytest.approx([0.75, 0.0112, 1], abs=1e-4)


def test_a_weak_curve_is_damped_and_its_sigma_covers_both():
    soh, sigma, answered = weighed((0.9, 0.011), 0.84, 0.034)
    assert answered and 0.875 < soh < 0.89 and 2 * sigma > soh - 0.84


def test_a_weak_curve_far_from_the_history_is_declined_until_a_second_agrees():
    soh, sigma, answered = weighed((0.9, 0.011), 0.77, 0.034)
    assert (soh, answered) == (pytest.approx(0.9), 0) and sigma > 0.04
    soh, sigma, answered = weighed((soh, sigma), 0.77, 0.034)
    assert answered and abs(soh - 0.77) < sigma


def test_weak_curves_that_agree_do_not_add_up_to_a_strong_one():
    history = (1, NEVER_SEEN_SIGMA)
    for _ in range(10):
        history = weighed(history, 0.8, 0.03)[:2]
    assert history == pytest.approx([0.8, 0.0316], abs=1e-4)

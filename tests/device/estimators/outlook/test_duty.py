"""The time to empty follows the mean of a load that cycles, or else the present current."""

import numpy as np
import pytest
import ubms
from ubms.estimators.outlook import duty

STEP_S, CAPACITY_AH = 10, 100


def cycles(period_min, on_share, hours, on_a=6.0, off_a=0.3, jitter=0.0):
    """Return the current of each step. `jitter` varies the length of each run."""
    rng, runs = np.random.default_rng(1), []
    while sum(map(len, runs)) < hours * 3600 / STEP_S:
        for amps, share in ((on_a, on_share), (off_a, 1 - on_share)):
            steps = period_min * 60 * share / STEP_S * rng.uniform(1 - jitter, 1 + jitter)
            runs.append(np.full(round(steps), amps))
    return np.concatenate(runs)[: round(hours * 3600 / STEP_S)]


def steady(amps, minutes):
    return np.full(minutes * 60 // STEP_S, amps)


def expected(*loads):
    """Return the current that is expected after each step, of a noisy reading smoothed over half a minute."""
    currents = np.concatenate(loads)
    state, smooth_a, found = duty.UNKNOWN, currents[0], []
    for amps in currents + np.random.default_rng(2).normal(0, 0.03, len(currents)):
        smooth_a += (amps - smooth_a) * STEP_S / (30 + STEP_S)
        state = duty.follow(state, smooth_a, STEP_S, CAPACITY_AH)
        found.append(duty.expected_a(state, smooth_a))
    return np.array(found)


LOADS = {
    "a pump": cycles(2, 0.25, 2),
    "a fridge": cycles(30, 0.33, 3),
    "a short burst": cycles(40, 0.05, 4, 30.0),
    "a heater that is mostly on": cycles(20, 0.85, 3, 20.0, 0.0),
    "a slow freezer": cycles(120, 0.4, 8),
    "a thermostat that is never the same": cycles(30, 0.33, 8, jitter=0.15),
    "a fridge beside a pump": cycles(30, 0.33, 6) + cycles(3, 0.3, 6, 1.0, 0.0),
    "two fridges": cycles(30, 0.33, 10) + cycles(47, 0.4, 10, 4.0, 0.0),
}


@pytest.mark.parametrize("before_a", [0.0, -30.0])
@pytest.mark.parametrize("name", LOADS)
def test_a_cycling_load_is_taken_at_its_mean(name, before_a):
    load = LOADS[name]
    found = expected(steady(before_a, 20), load)[-len(load) // 4 :]
    assert np.mean(abs(found / load.mean() - 1) < 0.2) > (0.9 if name == "two fridges" else 0.995)


def test_a_fridge_is_found_after_a_heavy_load():
    assert expected(steady(20, 60), cycles(30, 1 / 3, 5))[-360:] == pytest.approx(2.2, rel=0.1)


@pytest.mark.parametrize(
    ("amps", "minutes"), [(25.0, 3), (6.0, 17), (0.3, 17)], ids=["kettle", "stuck on", "off"]
)
def test_a_load_that_has_changed_is_followed(amps, minutes):
    assert expected(cycles(30, 1 / 3, 3), steady(amps, minutes))[-1] == pytest.approx(amps, rel=0.15)


def test_a_new_duty_is_followed():
    assert expected(cycles(10, 0.2, 3), cycles(10, 0.7, 3))[-60:] == pytest.approx(4.3, rel=0.1)


def test_one_pause_makes_no_cycle():
    found = expected(steady(0, 10), steady(10, 20), steady(0, 60), steady(10, 5))
    assert found[-1] == pytest.approx(10, rel=0.02)


def test_the_status_has_the_time_at_that_mean():
    gauge, hours = ubms.Estimator("generic_nmc", capacity_ah=CAPACITY_AH), []
    for minute in range(120):
        amps = 8.0 if minute % 20 < 5 else 0.0
        gauge.update(60, amps, 3.9 - 0.0003 * minute - 0.0008 * amps)
        if minute >= 100:
            status = gauge.status()
            hours.append(status["time_to_empty_s"] / 3600)
    assert hours == pytest.approx([status["deliverable_ah"] / 2] * 20, rel=0.05)

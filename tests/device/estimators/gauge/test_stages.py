"""On short frames a check takes three, after one that announces it."""

import numpy as np
import pytest
from support.plant import Plant, fitted_cell
from support.rig import Rig, frame
from ubms.numeric import finish
from ulab import numpy as device_np


def rig(**settings):
    """Its guess is far out, so that each check has much to correct."""
    return Rig(fitted_cell("nmc", 10), Plant("nmc", 10, [0.7, 0.6], 1.0, 1.0), 0.64, **settings)


def stage(pack):
    due = pack.state.gauge.due
    return due if due in (None, True) else type(due).__name__


def stages(pack, dt_s, count):
    return [stage(pack.run([0.5], dt_s)) for _ in range(count)]


def until(wanted):
    pack = rig()
    while stage(pack) != wanted:
        pack.run([0.5], 0.1)
    return pack


def values(state):
    belief = state.checked.belief
    return np.concatenate([np.ravel(belief.x), np.ravel(belief.covariance.variance), state.soc_sigma])


def test_the_stages_follow_one_another_every_4_s():
    assert stages(rig(), 0.1, 82) == [None] * 38 + [True, "Due", "Update"] + [None] * 37 + [
        True,
        "Due",
        "Update",
        None,
    ]


def test_a_long_frame_has_the_whole_check_unless_it_is_a_large_packs_stall():
    assert stages(rig(), 5, 4) == [None] * 4
    assert stages(rig(staged=True), 5, 4) == [True, "Due", "Update", True]


@pytest.mark.parametrize("begun", ["Due", "Update"])
def test_a_long_frame_finishes_a_check_as_short_ones_would(begun):
    hurried, steady = until(begun).run([0.5], 1), until(begun).run([0.5] * 10, 0.1)
    assert stage(hurried) is stage(steady) is None
    assert np.array_equal(values(hurried.state.gauge), values(steady.state.gauge))
    assert not np.allclose(values(steady.state.gauge), values(until(begun).state.gauge), atol=0.005)


@pytest.mark.parametrize("begun", [True, "Due", "Update"])
def test_a_stage_that_is_given_up_can_be_run_again(begun):
    pack = until(begun)
    seen = frame(0.1, 5, pack.plant.step(5, 0.1))
    first, second = (finish(pack.engine.step(pack.state, seen)) for _ in range(2))
    assert np.array_equal(values(first.gauge), values(second.gauge))


def test_a_capacity_that_comes_amid_a_check_is_learned_after_it():
    measured = [device_np.full(2, value) for value in (8.0, 0.1, 1.0)]
    amid, after = until("Update"), until("Update").run([0.5], 0.1)
    learned = [
        finish(one.engine.estimator.learn_capacity(one.state.gauge, *measured)) for one in (amid, after)
    ]
    assert learned[0].due is None and np.array_equal(*map(values, learned))

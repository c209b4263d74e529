"""The findings through the library, in single precision, with a reset on the way."""

import json

import ubms
from ubms import cell_file

CELL = cell_file.one_rc(2.0, [0, 1], [3.2, 4.2], 0.03, 0.001, 1000)
STEP_S = 600


def test_a_leak_and_a_bad_joint_are_found_and_outlast_a_reset():
    gauge, soc = ubms.Estimator(CELL, 5), 0.9
    for step in range(120):
        current_a = (0.0, 0.4, 0.0, -0.4)[step % 4]
        soc -= current_a * STEP_S / 7200
        volts = [3.2 + soc - 0.031 * current_a + 0.001 * k for k in range(5)]
        volts[1] -= 0.01 * step * STEP_S / 7200  # 10 mA
        volts[3] -= 0.06 * current_a
        gauge.update(STEP_S, current_a, volts, 20)
        if step % 50 == 49:
            gauge = ubms.Estimator(CELL, 5, state=json.loads(json.dumps(gauge.state())))
    leak, joint = json.loads(json.dumps(gauge.status()))["findings"]
    assert (leak["kind"], leak["cell"], leak["urgent"]) == ("leak", 2, True)
    assert 6 < leak["leak_ma"] < 14
    assert 40_000 < leak["age_s"] <= 120 * STEP_S
    assert (joint["kind"], joint["cell"], joint["urgent"]) == ("high_resistance", 4, False)
    assert 0.045 < joint["extra_ohm"] < 0.075


def test_a_cell_that_is_never_read_is_named():
    gauge = ubms.Estimator(CELL, 3)
    for step in range(30):
        gauge.update(30, 0.0, [3.8, 3.8, None if step else 3.8], 20)
    assert [(one["kind"], one["wires"]) for one in gauge.status()["findings"]] == [("sense_wire", [3])]

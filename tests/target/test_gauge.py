from ubms import cell_file, methods
from ubms.estimators import readout
from ubms.frame import Frame
from ubms.library.replay import Replay
from ubms.numeric import finish
from ulab import numpy as np


def make_cell():
    return cell_file.build(cell_file.one_rc(2.0, [0, 0.1, 0.6, 1], [3.0, 3.5, 3.8, 4.2], 0.03, 0.02, 1000))


def pulsed(cell, soc, scale, seconds):
    """Yield (current, voltages, SOC) each second, from the cell's own circuit."""
    soc, scale, branch_a = np.array(soc), np.array(scale), 0.0
    for second in range(seconds):
        current_a = (0.0, 4.0, 1.0, -1.0)[second // 7 % 4]
        branch_a += (current_a - branch_a) * 0.04877
        soc = soc - current_a / 7200
        yield current_a, cell.ocv(soc) - scale * (0.03 * current_a + 0.02 * branch_a), soc


def replayed(cell, soc, scale, spoil=None):
    replay = Replay(cell, len(soc), soc=0.3)
    for second, (current_a, cell_v, truth) in enumerate(pulsed(cell, soc, scale, 240)):
        volts = cell_v.tolist()
        if spoil is not None and second % 3 == 0 and second > 10:  # the cells start together
            volts[1] = spoil
        replay.row(1.0, current_a, volts, 25.0)
        error = abs(replay.state.soc - truth)
    return readout.report(replay.engine, replay.state), error


def test_learns_soc_and_resistance_of_one_cell_and_of_three():
    for soc, scale in (([0.8], [1.3]), ([0.8, 0.7, 0.4], [1.3, 1.0, 0.8])):
        report, error = replayed(make_cell(), soc, scale)
        assert np.max(error) < 0.015
        for cell, truth in zip(report["cells"], scale):
            assert abs(cell["r0_ohm"] / (0.03 * truth) - 1) < 0.05
        weakest = report["cells"][-1]
        assert report["weakest_cell"] == len(soc)
        for case in report["power"]["discharge"]:
            assert 0 < case["current_a"] < (4.2 - 3.0) / weakest["r0_ohm"]


def test_a_cell_does_not_depend_on_its_neighbour():
    cell = make_cell()
    alone = replayed(cell, [0.8, 0.7], [1.0, 1.0])[0]["cells"][0]
    for spoil in (0.0, 3.1, float("nan")):
        beside = replayed(cell, [0.8, 0.7], [1.0, 1.0], spoil)[0]["cells"][0]
        for key in alone:  # all that they share is what they teach the curves
            assert abs(beside[key] - alone[key]) < 1e-4 * max(abs(alone[key]), 1)


def test_a_step_can_be_abandoned_and_run_again():
    cell = make_cell()
    engine = methods.build(cell, 2)
    state = again = finish(engine.start(Frame(0.0, 0.0, np.array([4.0, 3.9]), 25.0, None, 0.0, None)))[0]
    for current_a, cell_v, _ in pulsed(cell, [0.8, 0.7], [1.0, 1.2], 12):
        frame = Frame(1.0, current_a, cell_v, 25.0, None, 0.0, None)
        state = finish(engine.step(state, frame))
        finish(engine.step(again, frame))
        again = finish(engine.step(again, frame))
    assert readout.report(engine, again) == readout.report(engine, state)


def test_counts_a_tenth_of_an_amp_in_280_ah():
    engine = methods.build(cell_file.build(cell_file.one_rc(280, [0, 1], [3, 4], 3e-4, 2e-4, 1e5)), 1)
    unread = Frame(0.1, 0.1, np.array([3.8]), 25.0, np.zeros(1), 0.0, None)
    state = finish(engine.start(unread, 0.9))[0].gauge
    start = state.soc[0]
    for _ in range(2000):
        state = finish(engine.estimator.step(state, unread))
    # 20 As is 330 of the smallest steps that this SOC can take.
    assert abs((start - state.soc[0]) * 280 * 3600 / 20 - 1) < 0.005

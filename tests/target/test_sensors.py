"""The sensors' screen at the loop's own pace."""

import ubms
from ubms import cell_file

CELL = cell_file.one_rc(2.0, [0, 1], [3.2, 4.2], 0.03, 0.02, 1000)


def warnings_after(seconds, spoil, dt_s=0.25):
    """`spoil` turns the time and the true readings of two cells into what the sensors give."""
    gauge, soc, branch_a = ubms.Estimator(CELL, 2), 0.7, 0.0
    for frame in range(round(seconds / dt_s)):
        time_s = frame * dt_s
        current_a = 3.0 if time_s % 24 > 12 else 0.5
        branch_a += (current_a - branch_a) * dt_s / 20
        soc -= current_a * dt_s / 7200
        volts = 3.2 + soc - 0.03 * current_a - 0.02 * branch_a
        gauge.update(dt_s, *spoil(time_s, current_a, volts))
    return gauge.status()["warnings"]


def test_a_glitch_and_a_spike_are_named():
    def spoil(time_s, amps, volts):
        return 20.0 if time_s == 8 else amps, [volts, 4.3 if time_s == 5 else volts]

    assert warnings_after(10, spoil) == ["voltage_glitch", "current_spike"]


def test_a_frozen_current_is_named():
    assert warnings_after(20, lambda time_s, amps, volts: (0.5, [volts, volts])) == ["frozen_current"]


def test_a_frozen_cell_is_named():
    assert warnings_after(44, lambda time_s, amps, volts: (amps, [volts, 3.88]), 0.5) == ["frozen_voltage"]


def test_readings_that_come_once_a_second_and_out_of_step_are_sound():
    held = {}

    def spoil(time_s, amps, volts):
        if time_s % 1 == 0:
            held["amps"] = amps
        if time_s % 1 == 0.75 or not time_s:
            held["volts"], held["next"] = held.get("next", volts), round(volts, 3)
        return held["amps"], [held["volts"]] * 2

    assert warnings_after(30, spoil) == []


def test_first_readings_that_overshoot_or_rise_slowly_decide_nothing():
    for first_v in ((4.15,), (1.8, 2.9, 3.4, 3.6)):
        gauge = ubms.Estimator(CELL)
        for volts in first_v + (3.7,) * 30:
            gauge.update(0.2, 0.0, volts)
        assert abs(gauge.status()["soc"] - 0.5) < 0.02


def test_an_lfp_pack_that_is_swapped_is_found_anew():
    curve = [0, 0.1, 0.3, 0.7, 0.95, 1], [2.5, 3.2, 3.27, 3.3, 3.34, 3.55]
    gauge = ubms.Estimator(cell_file.one_rc(50, curve[0], curve[1], 0.0005, 0.0005, 60000), 2)
    for volts in (3.335,) * 8 + (0.0,) * 8 + (3.235,) * 8:
        gauge.update(1.0, 0.0, [volts, volts])
    assert abs(gauge.status()["soc"] - 0.2) < 0.04


def test_a_floating_wire_moves_no_cell():
    gauge = ubms.Estimator(CELL, 3)
    for off_v in (0.0,) * 5 + (0.3,) * 12:
        gauge.update(10.0, 0.0, [3.7, 3.7 + off_v, 3.7 - off_v])
    status = gauge.status()
    assert status["warnings"] == ["voltage_glitch"] and abs(status["cells"][2]["soc"] - 0.5) < 0.02

from chip_bms import MAKES, Jk
from chip_i2c import INA228
from rig import I2C, UART, Rig, near
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE

INFINITY = float("inf")


def volts(cells):
    return [3.191 + 0.007 * cell for cell in range(cells)]  # the first holds JBD's end byte


def wired(kind, cells=16, *others, **settings):
    rig = Rig()
    bms = rig.bms = MAKES[kind](rig.clock, cells)
    bms.cell_v, bms.current_a = volts(cells), 12.3
    source = {"type": kind, "uart": UART, "cells": cells}
    source.update(settings)
    return rig, bms, rig.build([source] + list(others), cells)


def readings(rig, seconds, step_ms=10):
    """Return each fresh current, having checked each fresh set of cells against the BMS's."""
    currents, sets = [], 0
    for _ in range(round(seconds * 1000 / step_ms)):
        fresh = rig.tick(step_ms)
        if fresh & CURRENT:
            currents.append(rig.front.current_a)
        if fresh & CELLS:
            assert near(rig.front.cell_v, rig.bms.cell_v, 6e-4)
            sets += 1
    assert sets and not rig.bms.forbidden, (rig.front.last_error, rig.bms.forbidden)
    return currents


def test_everything_is_read_once_a_second_by_requests_that_change_nothing():
    for kind in MAKES:
        for cells in (4, 13, 24):
            rig, bms, front = wired(kind, cells)
            bms.temperatures_c = [-7, 41]
            rig.run(1)
            assert rig.run(2) == [2, 2, 2], (kind, cells)
            assert near(front.cell_v, volts(cells), 1e-4)
            assert near(front.temperatures_c, [-7, 41], 1e-3)
            assert (front.errors, bms.forbidden) == (0, [])


def test_discharge_is_positive_and_the_dead_band_is_exactly_zero():
    for kind in MAKES:
        rig, bms, front = wired(kind, 4)
        assert front.dead_band_a >= bms.DEAD_BAND_A
        for current_a, shown_a in ((150.5, 150.5), (-80.2, -80.2), (0.4, 0.0), (-0.4, 0.0)):
            bms.current_a = current_a
            assert near(readings(rig, 2)[-1], shown_a, 1e-6 * abs(shown_a)), (kind, current_a)
        rig, _, front = wired(kind, 4, invert=True)
        assert near(readings(rig, 1), [-12.3], 1e-4)


def test_the_end_of_the_protocols_range_is_infinite():
    for kind in ("jbd", "jk"):
        for sign in (1, -1):
            rig, bms, _ = wired(kind, 4)
            bms.current_a = sign * 400
            assert readings(rig, 1) == [sign * INFINITY]


def test_its_own_soc_fets_and_alarms_are_reported_while_it_answers():
    cases = (
        ("jbd", 0x0401, ["cell_over_voltage", "short_circuit"]),
        ("jk", 0x0840, ["discharge_over_current", "cell_under_voltage"]),
        ("daly", 0x04020000000002, ["cell_over_voltage", "open_wire", "short_circuit"]),
        (
            "jk_pb",
            0x084010,
            ["cell_over_voltage", "short_circuit"],
        ),  # and the reminder to change the password
        (
            "daly_modbus",
            0x0A | 0x40 << 32 | 0x10 << 88,
            ["cell_over_voltage", "cell_low", "short_circuit", "open_wire"],
        ),
    )
    for kind, bits, names in cases:
        rig, bms, front = wired(kind, 4)
        rig.run(1)
        assert front.report()["bms"]["alarms"] == []
        bms.alarms, bms.fets = bits, (False, True)
        rig.run(1)
        report = front.report()["bms"]
        assert near(report.pop("soc"), 0.57, 1e-6)
        assert report == {"type": kind, "charge": False, "discharge": True, "alarms": names}
        assert (front.chip_faults, front.chip_stops) == ((), 0)
        bms.present = False
        rig.run(7)
        assert front.report()["bms"]["soc"] is None
        assert "no answer" in front.last_error


def flipped(index):
    def mangle(reply):
        at = index % len(reply)
        return reply[:at] + bytes((reply[at] ^ 0x04,)) + reply[at + 1 :]

    return mangle


def test_noise_before_a_reply_and_an_echo_of_the_request_cost_nothing():
    noise = b"\x00\xdd\x03\x00\xff\xdd\x04\x00\x02NW\x01\xff\xa5\x01\x95\x08\xa5"
    for kind in MAKES:
        rig, bms, front = wired(kind)
        bms.manglers = [lambda reply: noise + reply[:9] + reply + noise] * 20
        if kind == "jk":
            bms.say(bms.frame(6, 3, 0, b"\x00"), 110)
        assert near(readings(rig, 2), [12.3] * 2, 1e-4), kind
        assert front.errors == 0


def test_a_cut_or_damaged_reply_gives_no_false_reading_and_the_next_is_found():
    manglers = [flipped(index) for index in (0, 1, 3, 6, 7, 20, -2, -1)]
    manglers += [lambda reply: reply[:-1], lambda reply: reply[13:], lambda reply: reply[:13] + reply[26:]]
    for kind in MAKES:
        rig, bms, _ = wired(kind, 8)
        for mangle in manglers:
            # The Daly's list of cells is its fourth reply.
            bms.manglers = [bytes] * 3 * (kind == "daly") + [mangle] * 2
            currents = readings(rig, 6.5 if kind == "jk" else 3, 20)
            assert near(currents, [12.3] * len(currents), 1e-4)
            while kind == "daly" and bms.requests[-1] != 0x98:
                rig.tick()


def test_endless_noise_is_an_error_that_quotes_none_of_it():
    rig, bms, front = wired("jk")
    bms.manglers = [flipped(30)] * 20
    for _ in range(600):
        bms.say(b"NW" * 40)
        assert not rig.tick()
    assert "damaged" in front.last_error
    assert len(front.sources[0].heard) <= 512
    assert "s3cr3t" not in front.last_error and "NW" not in front.last_error


def test_a_sleeping_bms_is_woken_or_waited_for():
    for kind in ("jbd", "jk"):
        rig, bms, front = wired(kind)
        bms.asleep = True
        readings(rig, 2)
        assert front.errors == 0
    rig, bms, front = wired("daly")
    bms.asleep = True
    assert rig.run(5) == [0, 0, 0]
    bms.asleep = False
    readings(rig, 2)


def test_a_jk_may_take_five_seconds():
    rig, bms, front = wired("jk")
    bms.delay_ms = 5000
    for _ in range(8):
        rig.until(CELLS, 5.3)
    assert front.errors == 0


def test_a_bms_that_was_silent_is_read_soon_after_it_is_back():
    for kind, within_s in (("jk", 0.7), ("jbd", 0.6), ("daly", 0.6), ("jk_pb", 0.6), ("daly_modbus", 0.8)):
        rig, bms, _ = wired(kind)
        for step in range(12):
            rig.until(CURRENT)
            bms.present = False
            rig.run(1.2 + 0.53 * step)
            bms.present = True
            rig.until(CURRENT, within_s)
        assert not bms.forbidden


def test_when_hurried_it_is_read_more_often():
    for kind in MAKES:
        rig, bms, front = wired(kind, 4)
        assert front.slow == CURRENT | CELLS | TEMPERATURE
        count = 0
        for _ in range(300):
            front.hurry()
            count += rig.tick() & CURRENT
        assert (7 <= count <= 12, front.errors, bms.forbidden) == (True, 0, []), (kind, count)


def test_ticks_that_come_late_lose_no_reply():
    for kind in MAKES:
        rig, _, front = wired(kind)
        readings(rig, 12, 400)
        assert front.errors == 0, (kind, front.last_error)


def test_another_number_of_cells_is_named_and_nothing_is_read():
    for kind in MAKES:
        rig, bms, front = wired(kind)
        bms.cell_v = volts(15)
        assert rig.run(1.5) == [0, 0, 0]
        assert 'has 15 cells, but "cells" is 16' in front.last_error
        assert not bms.forbidden


def test_thermistors_are_as_many_as_it_has_or_as_the_config_says():
    for kind in MAKES:
        for has_c, setting, expected_c in (([], None, []), ([20, -40], 1, [20]), ([20, 30], 0, [])):
            rig, bms, front = wired(kind, 4, thermistors=setting)
            bms.temperatures_c = has_c
            assert rig.run(1)[2] == (setting != 0)
            assert front.temperatures_c == expected_c
        for has_c in ([20], [20, -40]):
            rig, bms, front = wired(kind, 4, thermistors=2)
            bms.temperatures_c = has_c
            rig.until(TEMPERATURE)
            assert front.temperatures_c[1] != front.temperatures_c[1]


def test_a_jbds_unused_probe_is_left_out_and_the_fets_probe_is_kept_apart():
    rig, bms, front = wired("jbd", 4, fet_probe=1)
    bms.temperatures_c = [60, -30, 20]
    rig.until(TEMPERATURE)
    assert near(front.temperatures_c + [front.report()["fet_temperature_c"]], [20, 60], 1e-4)
    assert '"probes": [3]' in front.notes[0]


def test_an_ina_takes_over_the_current():
    for kind in MAKES:
        rig, _, front = wired(kind, 4, {"type": "ina228", "i2c": I2C, "shunt_ohm": 0.001})
        rig.chips[0x40] = INA228(rig.clock)
        rig.chips[0x40].shunt_v = 0.0002
        assert near(readings(rig, 1), [0.2] * 99, 1e-3)
        assert (front.dead_band_a, front.stale_ms[0], front.slow) == (0.0, 100, CELLS | TEMPERATURE)


def test_a_large_jbd_counts_in_100_ma_but_a_clones_tail_does_not_say_so():
    for coarse, current_a in (("fets", 512.3), ("tail", -512.3), (None, 51.23)):
        rig, bms, _ = wired("jbd", 4)
        bms.coarse, bms.current_a, bms.tail = coarse, current_a, b"\x87\x0b" * 6
        assert near(readings(rig, 1), [current_a], 1e-3)


def test_each_version_of_the_jks_current():
    for version, more in ((None, b""), (0, b""), (1, b"\xc1\x00\x07")):
        for current_a in (20.0, -20.0, 0.0):
            rig, bms, _ = wired("jk", 4)
            bms.version, bms.after_version, bms.current_a = version, more, current_a
            assert near(readings(rig, 1), [current_a], 1e-4), version


def test_a_jk_field_that_is_not_known_stops_the_reading_and_shows_no_byte():
    rig, bms, front = wired("jk", 4)
    bms.version = None
    bms.everything = lambda: Jk.everything(bms).replace(b"\xb2", b"\xb1")  # the password is read as tags
    assert rig.run(1) == [0, 0, 0]
    assert front.last_error == "sources[0] (jk): the BMS's firmware sends a field that is not known"


def test_dalys_frames_may_count_from_either_start_and_be_too_many_or_old():
    for first_frame in (0, 1):
        rig, bms, front = wired("daly")
        bms.first_frame, bms.cell_frames = first_frame, 16
        bms.manglers = [lambda reply: reply[65:78] + reply] * 20
        assert len(readings(rig, 3)) == 3
        assert front.errors == 0


def test_a_daly_with_the_other_sign_never_gives_a_reversed_current():
    rig, bms, _ = wired("daly", 4)
    bms.sign = -1
    assert near(readings(rig, 5), [12.3] * 3, 1e-4)
    bms.current_a = -30
    assert near(readings(rig, 2), [-30] * 2, 1e-4)


def test_a_dalys_current_that_turns_or_drops_out_between_two_requests_is_passed_over():
    rig, bms, _ = wired("daly", 4)
    rig.run(1)
    while bms.requests[-1] != 0x93:
        rig.tick()
    bms.current_a = -30
    assert near(readings(rig, 2.5), [-30] * 2, 1e-4)
    bms.drops_out = True
    assert near(readings(rig, 3), [-30] * 2, 1e-4)


def test_a_daly_that_tells_neither_state_nor_alarms_is_still_read():
    rig, bms, front = wired("daly")
    bms.unanswered = (0x93, 0x98)
    assert near(readings(rig, 3)[-1], 12.3, 1e-4)
    report = front.report()["bms"]
    assert (front.errors, report["charge"], report["alarms"]) == (0, None, None)

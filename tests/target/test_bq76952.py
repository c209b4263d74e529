import chip_bq76952 as bq
from chip_bq76952 import BQ76952, Load, Ruined
from chip_i2c import INA228, thermistor_ohm
from rig import I2C, Rig, near
from ubms.frontends.base import CELLS, CURRENT, STOPS_CHARGE, STOPS_DISCHARGE, TEMPERATURE

LIMITS = {"cell_min_v": 2.8, "cell_max_v": 4.2, "discharge_a": 30.0, "charge_a": 6.0, "short_a": 150.0}
ON, OFF = (True, True), (False, False)


def volts(cells):
    return [3.5 + 0.02 * cell for cell in range(cells)]


def pack(cells=13, limits=LIMITS, **settings):
    rig = Rig()
    chip = rig.chips[0x08] = BQ76952(rig.clock, settings.get("crc", False))
    rig.watchers[6] = chip.wake
    chip.inputs_v = volts(cells)[:-1] + [0.0] * (16 - cells) + volts(cells)[-1:]
    chip.thermistors_ohm = {"TS1": 10000.0}
    source = {
        "type": "bq76952",
        "i2c": I2C,
        "boot_pin": 6,
        "cells": cells,
        "shunt_ohm": 0.001,
        "thermistors": 1,
    }
    source.update(settings)
    return rig, chip, rig.build([source], cells, limits)


def running(*arguments, **settings):
    rig, chip, front = pack(*arguments, **settings)
    rig.until(CELLS)
    assert chip.fets() == OFF
    front.switch(True, True)
    rig.run(0.3)
    assert chip.fets() == ON
    return rig, chip, front


def test_3_to_16_cells_the_current_and_the_load_are_read_with_and_without_crc():
    for cells, crc in ((3, False), (4, True), (13, False), (15, False), (16, True)):
        rig, chip, front = running(cells, crc=crc)
        chip.load_v = 61.23
        for current_a in (150.0, -150.0, 0.05, 0.0):
            chip.discharge_v = current_a * 0.001
            assert rig.tick() & CURRENT and near(front.current_a, current_a, 0.004)
        assert near(front.cell_v, volts(cells), 1e-4) and near(front.load_v(), 61.23, 1e-4)
        assert rig.run(2.8) == [280, 40, 10]
        assert (front.errors, front.chip_faults, chip.fets()) == (0, (), ON)


def test_a_current_past_the_range_is_infinite_with_its_sign():
    rig, chip, front = running()
    for shunt_v in (-0.21, -5.0, 0.21):
        chip.discharge_v = shunt_v
        assert rig.tick() & CURRENT and front.current_a == shunt_v * float("inf")


def test_another_source_may_measure_the_current():
    rig, chip, _ = pack(4)
    (source,), _, _ = rig.built
    del source["shunt_ohm"]
    rig.chips[0x40] = INA228(rig.clock)
    rig.chips[0x40].shunt_v = 0.002
    front = rig.build([source, {"type": "ina228", "i2c": I2C, "shunt_ohm": 0.001}], 4, LIMITS)
    front.switch(True, True)
    rig.run(2)
    assert near(front.current_a, 2.0, 1e-3) and (front.errors, chip.fets()) == (0, ON)


def test_five_thermistors_of_any_beta_leave_ts2_free_and_a_broken_one_is_nan():
    rig, chip, front = pack(thermistors=5, ntc={"beta": 3950, "r25_ohm": 5000})
    celsius = [-25, 0, 25, 60, 90]
    for pin, degrees in zip(("TS1", "TS3", "HDQ", "DCHG", "DDSG"), celsius):
        chip.thermistors_ohm[pin] = thermistor_ohm(degrees, 5000, 3950)
    rig.until(TEMPERATURE)
    assert near(front.temperatures_c, celsius, 0.1) and not chip.set["pins"][1]
    chip.thermistors_ohm.update({"TS1": 1e9, "HDQ": 0.0})
    rig.until(TEMPERATURE)
    assert [value != value for value in front.temperatures_c] == [True, False, True, False, False]


def test_its_trips_are_just_outside_ours():
    for low_v, high_v, out_a, in_a in ((2.75, 4.25, 30, 6), (2.45, 3.7, 120, 60), (1.5, 2.85, 2.4, 2.4)):
        limits = {"cell_min_v": low_v, "cell_max_v": high_v, "discharge_a": out_a, "charge_a": in_a}
        rig, chip, _ = pack(4, dict(limits, short_a=4 * out_a))
        rig.until(CELLS)
        (over_v, under_v), (over_mv, short_mv) = chip.trips_v(), chip.trips_mv()
        assert 0.025 <= over_v - high_v < 0.08 and 0.05 <= low_v - under_v < 0.11
        assert 0 < over_mv - 1.25 * out_a <= 2 and 0 < 2 * chip.set["occ"] - 1.25 * in_a <= 2
        assert 4 * out_a < short_mv <= 8 * out_a


def test_a_charge_that_its_trip_cannot_reach_is_not_cut_off():
    rig, chip, front = running(13, dict(LIMITS, charge_a=150.0))
    chip.discharge_v = -0.14
    rig.run(1)
    assert (front.chip_faults, chip.fets()) == ((), ON)


def test_each_trip_is_held_after_the_chip_would_try_again_until_it_is_cleared():
    cases = (
        ("chip_short_circuit", 0.19, 3.7, 0.02, (True, False), STOPS_DISCHARGE),
        ("chip_overcurrent", 0.04, 3.7, 0.45, (True, False), STOPS_DISCHARGE),
        ("chip_charge_overcurrent", -0.009, 3.7, 0.45, (False, True), STOPS_CHARGE),
        ("chip_overvoltage", 0.0, 4.28, 2.03, (False, True), STOPS_CHARGE),
        ("chip_undervoltage", 0.0, 2.7, 4.03, (True, False), STOPS_DISCHARGE),
    )
    for name, shunt_v, cell_v, seconds, fets, stops in cases:
        rig, chip, front = running(4)
        chip.discharge_v, chip.inputs_v[15] = shunt_v, cell_v
        rig.run(0.8 * seconds - 0.02)
        assert front.chip_faults == ()
        rig.run(0.2 * seconds + 0.02)
        assert (front.chip_faults, front.chip_stops) == ((name,), stops)
        assert chip.fets() == (OFF if name == "chip_short_circuit" else fets)
        assert front.chip_limit(name)
        chip.discharge_v, chip.inputs_v[15] = 0.0, 3.7
        rig.run(3)
        assert (chip.trips, front.chip_faults, chip.fets()) == (0, (name,), fets)
        front.clear_chip_faults([name])
        rig.run(0.3)
        assert (front.chip_faults, chip.fets()) == ((), ON)


def test_a_trip_is_reported_though_the_bus_fails_in_the_tick_that_finds_it():
    rig, chip, front = running(4)
    chip.trip(bq.OVERCURRENT)
    read = chip.read
    chip.read = lambda count: read(count) if chip.pointer != 0x7F else fail()
    rig.tick()
    chip.read = read
    rig.run(0.1)
    assert (front.errors, front.chip_faults) == (1, ("chip_overcurrent",))


def fail():
    raise OSError(5)


def test_each_direction_opens_at_once_and_a_lost_order_is_given_again():
    rig, chip, front = running(4)
    for wanted in ((True, False), (False, True), OFF, (False, True), ON):
        front.switch(*wanted)
        assert all(allowed or not is_on for allowed, is_on in zip(wanted, chip.fets()))
        rig.run(0.3)
        assert chip.fets() == wanted
    for wanted, state in (((True, False), 0), (ON, 0x0F)):
        front.switch(*wanted)
        chip.host_off = state
        rig.run(0.6)
        assert chip.fets() == wanted


def test_its_watchdog_opens_the_fets_of_a_board_that_has_hung_but_not_of_one_that_stalls():
    rig, chip, front = running(4)
    front.balance([1])
    rig.run(0.1)
    rig.now_ms += 8500
    assert (chip.fets(), chip.bleeding()) == (ON, [2])
    rig.now_ms += 2000
    assert chip.fets() == OFF
    rig.now_ms += 10000
    assert chip.bleeding() == []
    rig.run(0.3)
    assert (chip.fets(), front.chip_faults) == (ON, ())


def under_voltage():
    rig, chip, front = running(4)
    chip.inputs_v[0] = 2.4
    front.switch(True, False)
    rig.run(4.1)
    assert (front.chip_faults, chip.fets()) == (("chip_undervoltage",), (True, False))
    return rig, chip, front


def test_a_fet_that_the_chip_has_tripped_is_on_while_its_body_diode_would_conduct():
    rig, chip, _ = under_voltage()
    for current_a, fets in ((-2.0, ON), (0.0, (True, False)), (-0.1, (True, False)), (2.0, (True, False))):
        chip.discharge_v = current_a * 0.001
        rig.run(0.3)
        assert chip.fets() == fets


def test_a_shunt_that_is_wired_backwards_cannot_keep_that_fet_on():
    rig, chip, _ = under_voltage()
    chip.discharge_v = -0.002
    rig.run(0.3)
    for cell_v in (2.28, 2.4):  # it recovers a little when the current stops
        chip.inputs_v[0] = cell_v
        rig.run(0.4)
        assert chip.fets() == (True, False)


def test_a_broken_wire_that_reads_well_is_drawn_out_by_the_open_wire_check():
    rig, chip, front = running()
    chip.open_wire = 5
    rig.run(11)
    assert "between cells 5 and 6" in front.notes[0] and chip.fets() == OFF


def test_neighbours_are_never_bled_together_and_the_top_cell_is_on_the_last_input():
    rig, chip, front = running()
    share = front.balance([12, 11, 3, 4, 0]).tolist()
    rig.run(0.1)
    assert (chip.bleeding(), chip.neighbours_bled) == ([1, 4, 16], False)
    assert [cell for cell, on in enumerate(share) if on] == [0, 3, 12]
    front.close()
    assert (chip.bleeding(), chip.fets()) == ([], OFF)


def test_after_a_reset_nothing_is_read_or_switched_on_until_its_settings_are_back():
    for delay_ms in (1, 100):
        rig, chip, front = running()
        front.balance([2])
        settings = bytes(chip.memory)
        chip.discharge_v = 0.01
        chip.reset()
        fresh = rig.tick(delay_ms)
        while not fresh & CELLS:
            assert not fresh and chip.fets() == OFF and rig.now_ms < 6000
            fresh = rig.tick()
        assert near(front.current_a, 10, 0.004) and near(front.cell_v, volts(13), 1e-4)
        rig.run(0.3)
        assert (bytes(chip.memory), chip.fets(), chip.bleeding()) == (settings, ON, [3])


def test_a_reset_at_any_moment_of_setting_up_leaves_no_setting_out():
    _, finished, _ = running(4)
    for ticks in range(30, 112, 3):
        rig, chip, front = pack(4)
        front.switch(True, True)
        rig.run(ticks / 100)
        chip.reset()
        rig.now_ms += 25  # a stall, in which it comes back unnoticed
        rig.until(CELLS)
        rig.run(0.3)
        assert (chip.memory, chip.fets()) == (finished.memory, ON), ticks


def test_a_damaged_reply_gives_no_reading_and_leaves_the_fets_on():
    rig, chip, front = running(crc=True)
    for index in (0, 1, 2, 3):
        chip.damage = index
        assert not rig.tick() and "bad CRC" in front.last_error
        chip.damage = None
        rig.until(CURRENT, 0.03)
        assert chip.fets() == ON


def test_the_fets_still_open_when_only_writes_get_through():
    rig, chip, front = running(crc=True)
    chip.damage = 0
    rig.run(1)
    front.switch(False, False)
    assert chip.fets() == OFF


def test_the_wrong_crc_setting_and_a_sealed_chip_are_named():
    for crc, is_sealed, words in ((True, False, '"crc"'), (False, False, '"crc"'), (False, True, "sealed")):
        rig, chip, front = pack(crc=crc)
        chip.crc, chip.is_sealed = (crc if is_sealed else not crc), is_sealed
        front.switch(True, True)
        assert rig.run(2) == [0, 0, 0]
        assert words in front.last_error and chip.fets() == OFF, front.last_error


def test_a_permanent_failure_stops_both_directions():
    rig, chip, front = running(4)
    chip.has_failed = True
    rig.tick()
    assert (front.chip_faults, front.chip_stops) == (("chip_failure",), 3)


def starting(load, **settings):
    rig, chip, front = pack(13, dict(LIMITS, short_a=90.0), **settings)
    chip.load = load
    rig.until(CELLS)
    front.switch(True, True)
    return rig, chip, front


def test_2_mf_trip_it_without_a_predischarge_and_start_with_one():
    rig, chip, front = starting(Load())
    rig.run(0.5)
    assert front.chip_faults == ("chip_short_circuit",)
    for pack_ohm in (0.02, 0.06, 0.3):
        rig, chip, front = starting(Load(ohm=2500, pack_ohm=pack_ohm), predischarge_s=1)
        rig.run(1.5)
        assert (front.chip_faults, chip.fets(), chip.closings) == ((), ON, 1)
        assert near(front.load_v(), sum(volts(13)), 0.02)


def test_a_shorted_load_never_gets_the_discharge_fet_and_the_resistor_is_let_off():
    rig, chip, front = starting(Load(ohm=0.05), predischarge_s=1)
    heated = 0
    for _ in range(500):
        rig.tick()
        heated += chip.predischarging_us is not None
    assert (front.chip_faults, chip.fets(), chip.closings) == (("chip_precharge",), (True, False), 0)
    assert 100 <= heated <= 115 and "did not charge up in 1 s" in front.notes[0]
    chip.load.ohm = 1e6
    front.clear_chip_faults(front.chip_faults)
    rig.run(1.2)
    assert (front.chip_faults, chip.fets()) == ((), ON)


def test_it_starts_again_when_a_charger_has_kept_it_from_shutting_down():
    rig, chip, front = running(4)
    chip.load_v = 16.8
    front.close()
    assert (front.power_down(), chip.is_powered_down, chip.fets()) == ([], False, OFF)
    front = rig.build(*rig.built)
    front.switch(True, True)
    rig.run(1.6)
    assert (chip.fets(), front.errors) == (ON, 0)


def test_the_emulator_fails_any_test_that_would_write_the_one_time_memory():
    def allow_writes(link):
        link.send(0x0090)
        link.send(bq.SETTINGS["factory_status"][0], b"\xd0\x00")
        link.send(0x0092)

    for attempt in (lambda link: link.send(0x00A1), allow_writes):
        rig, chip, front = running(4)
        caught = 0
        for action in (lambda: attempt(front.sources[0].link), rig.tick, chip.fets):  # noqa: B023
            try:
                action()
            except Ruined:
                caught += 1
        assert caught == 3

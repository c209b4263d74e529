from chip_bq769x0 import ALERT, FAILURE, BQ769x0, crc8
from chip_i2c import thermistor_ohm
from rig import I2C, LIMITS, Rig, near
from ubms.frontends.base import CELLS, CURRENT, STOPS_DISCHARGE, TEMPERATURE

# The inputs in use, from the datasheet's tables of cell connections.
INPUTS = {
    (1, 3): (1, 2, 5),
    (1, 4): (1, 2, 3, 5),
    (1, 5): (1, 2, 3, 4, 5),
    (2, 7): (1, 2, 3, 5, 6, 7, 10),
    (2, 9): (1, 2, 3, 4, 5, 6, 7, 8, 10),
    (3, 10): (1, 2, 3, 5, 6, 7, 10, 11, 12, 15),
    (3, 14): (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15),
}


def pack(groups=1, cells=4, address=0x08, crc=True, limits=LIMITS):
    rig = Rig()
    chip = rig.chips[address] = BQ769x0(rig.clock, groups, address, crc)
    rig.watchers[6] = chip.ts1
    for cell, number in enumerate(INPUTS[groups, cells]):
        chip.inputs_v[number - 1] = 3.5 + 0.02 * cell
    source = {"type": "bq769%d0" % (groups + 1), "i2c": I2C, "address": address, "crc": crc}
    source.update({"cells": cells, "shunt_ohm": 0.005, "thermistors": groups, "boot_pin": 6})
    return rig, chip, rig.build([source], cells, limits)


def running(*arguments):
    rig, chip, front = pack(*arguments)
    rig.until(CELLS)
    front.switch(True, True)
    assert chip.fets() == (True, True)
    return rig, chip, front


def test_the_emulators_crc_gives_the_published_vectors():
    assert [crc8(data) for data in (b"\x10\x3e\x22", b"\x10\x14\x11\xc5", b"\x0b")] == [0x63, 0x79, 0x31]


def test_every_part_boots_and_maps_its_cells():
    for index, (groups, cells) in enumerate(sorted(INPUTS)):
        rig, chip, front = pack(groups, cells, (0x08, 0x18)[index % 2], index % 3 != 0)
        rig.until(CELLS, 1.3)
        assert near(front.cell_v, [3.5 + 0.02 * cell for cell in range(cells)], 3e-4), (groups, cells)
        assert chip.registers[0x0B] == 0x19
        assert chip.fets() == (False, False)
        assert front.errors == 0


def test_the_datasheets_cell_voltage_example():
    rig, chip, front = pack()
    chip.offset_mv = 30
    chip.reset()
    chip.inputs_v[0] = 2.3647
    rig.until(CELLS)
    assert chip.registers[0x0C:0x0E] == b"\x18\x00"
    assert near(front.cell_v[0], 2.365, 5e-4)


def test_current_is_positive_on_discharge():
    rig, chip, front = running()
    for current_a in (8.0, -8.0, -0.01):
        chip.discharge_v = current_a * 0.005
        rig.until(CURRENT)
        assert near(front.current_a, current_a, 1e-3)


def test_it_is_read_at_its_own_pace_in_short_transfers():
    rig, chip, _ = running(3, 14)
    rig.run(2)
    assert rig.run(4) == [16, 16, 2]
    for _ in range(200):
        before = chip.traffic
        rig.tick()
        assert chip.traffic - before <= 23  # 2.1 ms at 100 kHz


def test_the_first_temperatures_are_the_thermistors_and_not_the_dies():
    rig, chip, front = pack(3, 10)
    chip.thermistors_ohm = [thermistor_ohm(-10), thermistor_ohm(55), 1e9]
    rig.until(TEMPERATURE)
    assert near(front.temperatures_c[:2], [-10, 55], 0.1)
    assert front.temperatures_c[2] != front.temperatures_c[2]


def test_its_own_protection_lies_just_outside_the_limits():
    for discharge_a in (1.0, 3.0, 7.9, 8.1, 15.0):
        rig, chip, _ = pack(limits={"cell_min_v": 2.5, "cell_max_v": 3.65, "discharge_a": discharge_a})
        rig.run(0.2)
        assert near(chip.trips_v(), [3.7, 2.4], 0.007)
        overcurrent_mv, short_circuit_mv = chip.trips_mv()
        wanted_mv = 1.25 * discharge_a * 5
        assert wanted_mv - 0.5 <= overcurrent_mv <= wanted_mv + 6
        assert 2 * wanted_mv - 0.5 <= short_circuit_mv <= 2 * wanted_mv + 23


def test_voltage_limits_past_the_registers_range_do_not_wrap():
    rig, chip, _ = pack(limits={"cell_min_v": 1.5, "cell_max_v": 2.8})
    rig.run(0.2)
    assert chip.registers[0x09:0x0B] == b"\x00\x00"
    assert chip.trips_mv() == (100, 200)


def test_fets_follow_at_once():
    _, chip, front = running()
    for wanted in ((True, False), (False, True), (False, False), (True, True)):
        front.switch(*wanted)
        assert chip.fets() == wanted
    front.close()
    assert chip.fets() == (False, False)


def test_a_short_circuit_holds_its_fet_off_until_it_is_cleared():
    rig, chip, front = running()
    chip.discharge_v = 0.3
    assert chip.fets() == (True, False)
    chip.discharge_v = 0.0
    front.switch(True, True)  # before the driver has seen the fault
    assert chip.fets() == (True, False)
    rig.run(0.04)
    front.clear_chip_faults(["chip_overvoltage"])
    rig.run(35)
    assert (front.chip_faults, front.chip_stops) == (("chip_short_circuit",), STOPS_DISCHARGE)
    assert chip.fets() == (True, False)
    front.clear_chip_faults(front.chip_faults)
    rig.run(0.07)
    assert (front.chip_faults, front.chip_stops) == ((), 0)
    assert chip.fets() == (True, True)


def test_a_failed_chip_gives_no_cell_voltages():
    rig, chip, front = running()
    chip.trip(FAILURE)
    chip.trip(ALERT)
    assert rig.run(1)[1] == 0
    assert front.chip_faults == ("chip_alert", "chip_failure")
    assert chip.fets() == (False, False)


def test_neighbours_never_bleed_together():
    rig, chip, front = running(2, 7)
    assert near(front.balance([3, 2, 4, 6, 0, 1, 5]), [0.7, 0, 0, 0.7, 0, 0, 0.7], 1e-6)
    rig.run(0.3)
    assert chip.bleeding() == [1, 5, 10]
    front.balance([1, 4])
    rig.run(0.3)
    assert chip.bleeding() == [2, 6]
    front.close()
    assert chip.bleeding() == []
    assert not chip.neighbours_bled


def test_nothing_bleeds_beside_a_floating_wire():
    for is_loose_at_first in (True, False):
        rig, chip, front = pack(2, 7)
        if not is_loose_at_first:
            rig.until(CELLS)
        chip.inputs_v[4] += 0.3  # the top of one group, and the bottom of the next
        chip.inputs_v[5] -= 0.3
        rig.run(2)
        assert "between cells 4 and 5" in front.notes[0]
        assert near(front.balance([3]), [0] * 7, 0)


def test_a_damaged_byte_anywhere_withholds_the_cells():
    for index in (0, 1, 2, 3, 18, 19):
        rig, chip, front = running()
        chip.damage = index
        assert rig.run(0.6)[1] == 0
        assert "bad CRC" in front.last_error
        chip.damage = None
        rig.until(CELLS, 1)


def test_fets_open_even_when_no_reply_can_be_trusted():
    _, chip, front = running()
    chip.damage = 0
    front.switch(True, False)
    assert chip.fets() == (False, False)


def test_fets_that_could_not_be_opened_are_opened_when_the_chip_answers_again():
    rig, chip, front = running()
    chip.present = False
    front.switch(False, False)
    assert rig.run(1) == [0, 0, 0]
    assert chip.fets() == (True, True)
    chip.present = True
    rig.run(0.55)
    assert chip.fets() == (False, False)


def test_a_reset_chip_is_booted_and_set_up_before_its_fets_close():
    for booted_by_hand in (False, True):
        rig, chip, front = running()
        trips_v = chip.trips_v()
        chip.reset()
        chip.ts1(booted_by_hand)
        for _ in range(150):
            if rig.tick() & CELLS:
                assert near(front.cell_v, [3.5, 3.52, 3.54, 3.56], 3e-4)
            assert chip.fets() == (False, False) or chip.trips_v() == trips_v
        assert chip.fets() == (True, True)
        assert front.errors

from chip_i2c import INA219, INA226, INA228
from rig import I2C, Rig, near
from ubms.frontends.base import CELLS, CURRENT

CHIPS = (("ina219", INA219), ("ina226", INA226), ("ina228", INA228))


def gauge(kind, emulator, **settings):
    rig = Rig()
    chip = rig.chips[0x40] = emulator(rig.clock)
    chip.shunt_v, chip.bus_v = 0.01, 3.7
    source = {"type": kind, "i2c": I2C, "shunt_ohm": 0.01, "cells": 1}
    source.update(settings)
    return rig, chip, rig.build([source], source["cells"])


def test_currents_of_either_sign_are_read_every_tick():
    for kind, emulator in CHIPS[1:]:
        rig, chip, front = gauge(kind, emulator)
        rig.until(CURRENT)
        assert near(front.current_a, 1.0, 3e-4)  # the first reading is not the power-on zero
        assert 8000 < chip.period_us() < 10000
        for current_a in (8.0, 0.001, 0.0, -0.00025, -0.001, -8.0):
            chip.shunt_v = current_a * 0.01
            assert rig.tick() == CURRENT | CELLS
            assert near(front.current_a, current_a, 1e-4), (kind, current_a, front.current_a)
            assert near(front.cell_v, [3.7], 1e-3)


def test_the_datasheets_negative_example():
    rig, chip, front = gauge("ina226", INA226)
    chip.shunt_v = -0.08
    rig.until(CURRENT)
    assert chip.registers[0x01] == 0x8300
    assert near(front.current_a, -8.0, 1e-5)


def test_a_reversed_shunt_and_equal_shares_of_the_bus_voltage():
    rig, chip, front = gauge("ina228", INA228, invert=True, cells=16)
    chip.bus_v = 52.8
    rig.until(CURRENT)
    assert near(front.current_a, -1.0, 1e-4)
    assert near(front.cell_v, [3.3] * 16, 1e-4)


def test_a_current_past_the_range_is_infinite_with_its_sign():
    for kind, emulator in CHIPS:
        for shunt_v in (0.33, -0.33):
            rig, chip, front = gauge(kind, emulator)
            chip.shunt_v = shunt_v
            rig.until(CURRENT)
            assert front.current_a == shunt_v * float("inf")


def test_a_reset_gives_no_zero_reading_and_the_chip_is_set_up_again():
    for kind, emulator in CHIPS:
        rig, chip, front = gauge(kind, emulator)
        rig.run(0.1)
        chip.reset()
        assert rig.tick(1) == 0
        assert "reset" in front.last_error
        rig.until(CURRENT, 0.03)
        assert near(front.current_a, 1.0, 3e-4)
        assert chip.period_us() > 8000


def test_a_chip_that_vanishes_is_tried_ever_less_often_and_found_again():
    rig, chip, front = gauge("ina226", INA226)
    rig.run(0.1)
    chip.present = False
    assert rig.run(7) == [0, 0, 0]
    errors = front.errors
    rig.run(2)
    assert front.errors - errors == 4
    assert front.last_error.startswith("sources[0] (ina226)")
    chip.present = True
    rig.until(CURRENT, 0.55)


def test_the_wrong_chip_is_not_read():
    for kind, _ in CHIPS:
        for other, emulator in CHIPS:
            if other != kind:
                rig, _, front = gauge(kind, emulator)
                assert rig.run(0.2) == [0, 0, 0]
                assert "another kind of chip" in front.last_error


def test_a_range_left_by_other_firmware_is_undone():
    rig, chip, front = gauge("ina228", INA228)
    chip.registers[0] = 0x10
    rig.until(CURRENT)
    assert near(front.current_a, 1.0, 1e-4)


def test_a_bus_voltage_past_the_range_is_infinite():
    rig, chip, front = gauge("ina226", INA226, cells=10)
    chip.bus_v = 44.0
    rig.until(CELLS)
    assert front.cell_v.tolist() == [float("inf")] * 10


def test_an_ina219_gives_the_voltage_at_the_cells_end_of_its_shunt():
    for invert, shunt_v, bus_v in ((False, 0.2, 3.5), (False, -0.32 + 1e-5, 4.02), (True, -0.2, 3.7)):
        rig, chip, front = gauge("ina219", INA219, shunt_ohm=0.1, invert=invert)
        chip.shunt_v, chip.bus_v = shunt_v, bus_v
        rig.until(CURRENT)
        assert rig.tick() == CURRENT | CELLS and 8000 < chip.period_us() < 10000
        assert near([front.current_a, front.cell_v[0]], [shunt_v * (-10 if invert else 10), 3.7], 1e-4)

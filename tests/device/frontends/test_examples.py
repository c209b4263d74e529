"""Each example config in the whole application, through the real pins and buses of both runtimes."""

import pytest
from chip_i2c import thermistor_ohm
from example_packs import PACKS

RUNTIMES = ["rp2", "circuitpython"]
ON = {"charge": True, "discharge": True}
OFF = {"charge": False, "discharge": False}


def voltages(status):
    return [cell["voltage_v"] for cell in status["cells"]]


@pytest.mark.parametrize("port", [*RUNTIMES, "stm32", "esp32"])
@pytest.mark.parametrize("name", PACKS)
def test_it_measures_and_can_be_started_again(example, name, port):
    cell_v = [3.7 + 0.001 * cell for cell in range(PACKS[name][1])]
    app = example(name, port, -1.5, cell_v)
    app.run(0.5)
    app.ubms.stop()
    app.start()
    status = app.run(3.5)
    assert not {"front_end", "loop"} & set(status["errors"])
    assert status["faults"] == []
    assert status["outputs"] == ON
    assert status["current_a"] == pytest.approx(-1.5, abs=0.02)
    assert voltages(status) == pytest.approx(cell_v, abs=7e-4)
    assert status["temperature_c"] == (None if name == "ina226_1s" else pytest.approx(30, abs=0.1))


@pytest.mark.parametrize("name", ["ina226_1s", "bq76920_4s", "bq76952_13s"])
def test_charge_is_counted_at_the_chips_own_pace(example, name):
    app = example(name, current_a=3.6)
    before = app.run(4)["lifetime"]["discharged_ah"]
    assert app.run(20)["lifetime"]["discharged_ah"] - before == pytest.approx(0.02, rel=0.015)


@pytest.mark.parametrize("port", RUNTIMES)
@pytest.mark.parametrize("name", ["ina226_1s", "bq76952_13s", "ltc6811_96s"])
def test_a_hung_bus_opens_the_outputs_and_is_clocked_free(example, name, port):
    app = example(name, port, 1.0)
    assert app.run(2)["outputs"] == ON
    app.pack.chip.stuck_clocks = 100  # a dozen recoveries' worth
    status = app.run(1)
    assert (status["outputs"], status["faults"]) == (OFF, ["stale"])
    status = app.run(4)
    assert app.pack.chip.stuck_clocks == 0
    assert status["outputs"] == ON


def test_circuitpython_survives_a_line_held_low(example):
    app = example("ina226_1s", "circuitpython")
    app.ubms.stop()
    app.board.inputs[4] = 0
    app.start()
    assert app.run(0.5)["outputs"] == OFF
    del app.board.inputs[4]
    assert app.run(2)["outputs"] == ON


@pytest.mark.parametrize("port", RUNTIMES)
def test_a_pin_that_the_board_lacks_is_a_config_error(example, port):
    source = {"type": "ina226", "i2c": {"id": 0, "sda": 200, "scl": 5}, "shunt_ohm": 0.01, "cells": 1}
    with pytest.raises(ValueError, match=r"sources\[0\]: this board cannot use"):
        example("ina226_1s", port, sources=[source])


@pytest.mark.parametrize("port", RUNTIMES)
def test_the_microcontrollers_adc(example, port):
    source = {"type": "adc", "taps": [{"pin": 26, "ratio": 2}], "thermistors": [28]}
    source["current"] = {"pin": 27, "zero_v": 1.65, "v_per_a": 0.2}
    app = example("ina226_1s", port, sources=[source])
    app.board.analog.update({26: 1.9, 27: 1.35, 28: 1.65})
    app.start()
    status = app.run(1)
    assert status["current_a"] == pytest.approx(-1.5, abs=0.01)
    assert voltages(status) == pytest.approx([3.8], abs=0.002)
    assert status["temperature_c"] == pytest.approx(25, abs=0.1)
    app.board.analog[28] = 3.3
    assert app.run(2)["faults"] == ["implausible"]


@pytest.mark.parametrize("port", RUNTIMES)
def test_protection_drives_the_bqs_fets(example, port):
    app = example("bq76920_4s", port)
    chip = app.pack.chip
    app.run(0.5)
    assert chip.fets() == (False, False)
    app.run(3)
    assert chip.fets() == (True, True)
    app.pack.set(0, [3.8, 3.8, 3.8, 2.4])
    assert app.run(3)["faults"] == ["under_voltage"]
    assert chip.fets() == (True, False)
    app.pack.set(0, [3.8] * 4)
    chip.thermistors_ohm = [thermistor_ohm(-10)]
    assert app.run(8)["faults"] == ["charge_under_temperature"]
    assert chip.fets() == (False, True)
    app.ubms.stop()
    assert chip.fets() == (False, False)


def test_bad_crcs_open_the_bqs_fets_until_they_end(example):
    app = example("bq76920_4s")
    app.run(3.5)
    app.pack.chip.damage = 0
    assert app.run(1)["faults"] == ["stale"]
    assert app.pack.chip.fets() == (False, False)
    app.pack.chip.damage = None
    assert app.run(3)["faults"] == []
    assert app.pack.chip.fets() == (True, True)


def test_the_bqs_own_trip_shows_in_the_status(example):
    app = example("bq76920_4s")
    app.run(3.5)
    app.pack.set(100, [3.8] * 4)
    app.pack.set(0, [3.8] * 4)
    status = app.run(0.5)
    assert status["faults"] == ["chip_short_circuit"]
    assert app.pack.chip.fets() == (True, False)


def test_the_bq_bleeds_high_cells_but_never_neighbours(example):
    app = example("bq76920_4s", cell_v=[4.05, 4.12, 4.10, 4.14])
    assert app.run(5)["balancing"] == [2, 4]
    assert app.pack.chip.bleeding() == [2, 5]
    app.ubms.stop()
    assert app.pack.chip.bleeding() == []
    assert not app.pack.chip.neighbours_bled


def test_the_chain_bleeds_high_cells(example):
    cell_v = [4.05] * 96
    cell_v[0] = cell_v[94] = cell_v[95] = 4.12
    app = example("ltc6811_96s", cell_v=cell_v)
    assert app.run(3)["balancing"] == [1, 95, 96]
    assert [chip.bleeding() for chip in app.pack.chain.chips] == [[1], *[[]] * 6, [11, 12]]
    app.ubms.stop()
    assert not any(chip.bleeding() for chip in app.pack.chain.chips)


@pytest.mark.parametrize("phase_ms", range(0, 80, 10))
def test_a_cell_of_the_chain_trips_within_its_delay_and_130_ms(example, phase_ms):
    app = example("ltc6811_96s", protection={"over_voltage": {"limit_v": 4.25, "delay_s": 0.1}})
    app.run(1 + phase_ms / 1000)
    assert app.board.outputs[14] == 1
    app.pack.set(0, [3.8] * 95 + [4.4])
    app.run(0.23)
    assert (app.board.outputs[14], app.board.outputs[15]) == (0, 1)


def test_one_bad_pec_does_not_open_the_outputs_but_a_broken_chain_does(example):
    app = example("ltc6811_96s")
    app.run(1)
    chip = app.pack.chain.chips[5]
    chip.damage = 3
    while "front_end" not in app.run(0.01)["errors"]:
        pass
    chip.damage = None
    assert app.run(1)["lifetime"]["trips"] == 0
    app.pack.chain.connected = 7
    assert app.run(1)["faults"] == ["stale"]
    assert (app.board.outputs[14], app.board.outputs[15]) == (0, 0)

"""The drivers' part in failing safe, in the whole application. tests/device/safety has protection's."""

import json

import pytest
from chip_bq769x0 import BQ769x0
from rig import I2C, SPI
from support.reacting_pack import FRONT_ENDS, HALL, reacting, ripple
from support.running_pack import installed, wired
from ubms_shim.board import Board

SHUNT = {"i2c": I2C, "shunt_ohm": 0.01}
ONE_WAY = {"type": "adc", "taps": [{"pin": 26, "ratio": 2}], "current": {"pin": 27, "v_per_a": 0.2}}


def source_of(front_end, **changes):
    _, (source,) = FRONT_ENDS[front_end]
    return source | changes


@pytest.mark.parametrize(
    ("front_end", "within_s"), [("ads1115", 0.05), ("ltc6811", 0.05), ("bq76920", 0.55), ("bq76952", 0.05)]
)
def test_a_charge_past_the_range_is_an_over_current(tmp_path, front_end, within_s):
    with reacting(tmp_path, front_end, protection={"charge_over_current": {"delay_s": 60}}) as pack:
        pack.load(-500)
        pack.until("charge", False, within_s)
        status = pack.run(1)
        assert status["faults"] == ["charge_over_current", "short_circuit"]
        json.dumps(status, allow_nan=False)


def test_a_sensor_that_clips_inside_the_inputs_range_says_so_with_range_a(tmp_path):
    source = source_of("adc", current={"pin": 28, "range_a": 4, **HALL})
    with reacting(tmp_path, "adc", sources=[source]) as pack:
        pack.sensed = lambda amps: min(amps, 4.1)
        pack.load(500)
        pack.until("discharge", False, 0.05)


@pytest.mark.parametrize(
    ("front_end", "tap"),
    [("adc", {"pin": 26, "ratio": 1.25}), ("ads1115", {"pin": "A0", "ratio": 2, "range_v": 2.048})],
)
def test_a_tap_that_clips_below_the_trip_level_is_an_over_voltage(tmp_path, front_end, tap):
    with reacting(tmp_path, front_end) as pack:
        pack.board.analog[26] = lambda: pack.rest_v[0] / 1.25
        pack.configure(wired(1, sources=[source_of(front_end, taps=[tap])], limits={"discharge_a": 2}))
        pack.reboot()
        assert "reads cells only up to 4." in " ".join(pack.run(1.2)["notes"])
        assert pack.pins == (1, 1)
        pack.rest_v = [4.6]
        status = pack.run(1.2)
        assert (status["faults"], pack.pins) == (["over_voltage"], (0, 1))
        json.dumps(status, allow_nan=False)
        pack.rest_v = [3.8]
        assert pack.run(3)["faults"] == []


@pytest.mark.parametrize("hertz", [100, 120])
@pytest.mark.parametrize(
    ("front_end", "port"), [("adc", "rp2"), ("adc", "circuitpython"), ("ads1115", "rp2")]
)
def test_ripple_is_counted_at_its_mean(tmp_path, front_end, port, hertz):
    with reacting(tmp_path, front_end, port, limits={"discharge_a": 10}) as pack:
        pack.load(ripple(5, hertz))
        before_ah = pack.run(0.5)["lifetime"]["discharged_ah"]
        counted_ah = pack.run(3.6)["lifetime"]["discharged_ah"] - before_ah
        assert counted_ah == pytest.approx(0.005, rel=0.05)


def test_a_floating_tap_cannot_hide_a_cell_at_4_45_v(tmp_path):
    with reacting(tmp_path, "ltc6811") as pack:
        (chip,) = pack.chain.chips
        pack.rest_v = [4.0, 4.45, 3.75, 4.0]
        pack.chain.set_cells(pack.rest_v)
        chip.pull_v = 0.05  # so large a capacitor that both cells go on looking healthy
        chip.open_wire(2)
        status = pack.run(2)
        assert (status["bad_cells"], pack.pins) == ([2, 3], (0, 0))
        assert any("a sense wire is open at cell 2, 3" in note for note in status["notes"])
        chip.floating = {}
        assert pack.run(4)["faults"] == ["over_voltage"]


@pytest.mark.parametrize("fault", ["stuck_bits", "multiplexer_broken"])
def test_a_chip_that_fails_its_self_test_opens_the_outputs(tmp_path, fault):
    with reacting(tmp_path, "ltc6811") as pack:
        setattr(pack.chain.chips[0], fault, 1)
        assert (pack.run(1.5)["bad_cells"], pack.pins) == ([1, 2, 3, 4], (0, 0))


def test_bleeders_that_stay_on_against_the_config_open_the_outputs(tmp_path):
    with reacting(tmp_path, "ltc6811") as pack:
        (chip,) = pack.chain.chips
        chip.config, chip.config_stuck = chip.config[:4] + b"\x04\x00", True
        status = pack.run(1.5)
        assert (status["faults"], pack.pins) == (["stale"], (0, 0))
        assert "chip 1 does not keep its config" in status["errors"]["front_end"]["last"]


@pytest.mark.parametrize("front_end", ["bq76920", "bq76952", "ltc6811"])
def test_fets_and_bleeders_are_turned_off_after_a_reset_with_a_damaged_config(tmp_path, front_end):
    with reacting(tmp_path, front_end, balancing={"resistor_ohm": 200}) as pack:
        pack.rest_v = [4.05, 4.15, 4.05, 4.05]
        chip = pack.bq or pack.chain.chips[0]
        pack.run(2)
        assert chip.bleeding() == [2]
        (tmp_path / "config.json").write_text("{")
        with pytest.raises(ValueError, match=r"config\.json"):
            pack.reboot()
        assert chip.bleeding() == []
        assert not pack.bq or pack.bq.fets() == (False, False)


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_turning_off_frees_a_hung_bus_and_goes_on_past_what_is_damaged(tmp_path, port):
    with Board(tmp_path, port) as board:
        bq = board.i2c[0x08] = BQ769x0(lambda: board.clock.now_us)
        bq.booted_us, bq.stuck_clocks = board.clock.now_us - 10**6, 5
        bq.registers[0x01], bq.registers[0x05] = 0b101, 0x43
        bq.cycles = 10**6  # so that it makes no conversion, and trips on none
        board.watchers[I2C["scl"]] = bq.scl
        i2c = I2C | {"hz": 100_000}
        chip = {"type": "bq76920", "i2c": i2c, "address": 8, "crc": True}
        known = board.load("ubms.boot.last_known").LastKnown()
        known.chips = [7, chip, chip | {"address": 24}]
        problems = known.chips_off()
        assert (bq.fets(), bq.bleeding(), len(problems)) == ((False, False), [], 2)


@pytest.mark.parametrize(
    ("cells", "sources", "warning"),
    [
        (1, [{"type": "ina226", **SHUNT, "cells": 1}], "reads discharge current only up to 8.19 A"),
        (10, [{"type": "ina226", **SHUNT, "cells": 10}], "can destroy a chip rated for 36 V"),
        (2, [{"type": "ina228", **SHUNT, "cells": 2}], "no single cell is protected"),
        (13, [{"type": "ltc6811", "spi": SPI, "cells": 13}, {"type": "ina228", **SHUNT}], "chip 2 has 1 of"),
        (4, [source_of("bq76920", shunt_ohm=0.015)], "own over-current trip is at most"),
        (1, [ONE_WAY], "cannot measure charge current"),
    ],
)
def test_an_unsafe_config_of_the_last_release_starts_and_says_so(tmp_path, cells, sources, warning):
    with installed(tmp_path, wired(cells, sources=sources, limits={"discharge_a": 7.5}), pack=None) as app:
        status = app.run(0.1)
        assert status["running"]
        assert any(note.startswith("UNSAFE") and warning in note for note in status["notes"])
        assert warning in app.printed


def test_the_examples_are_safe(examples, tmp_path):
    for path in examples.glob("*.json"):
        with installed(tmp_path / path.stem, json.loads(path.read_text()), pack=None) as app:
            assert "UNSAFE" not in app.printed


def test_a_one_way_sensor_at_rest_is_not_saturated(tmp_path):
    with installed(tmp_path, wired(1, sources=[ONE_WAY]), pack=None) as app:
        app.board.analog.update({26: 1.9, 27: 0.0})
        status = app.run(3)
        assert (status["faults"], status["current_a"]) == ([], 0)

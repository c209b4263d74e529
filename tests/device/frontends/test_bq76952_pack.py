"""What only a BQ76952 does, in the whole application. It also takes the tests of the other front ends."""

import chip_bq76952 as bq
import pytest
from support.reacting_pack import FRONT_ENDS, SHUNT_OHM, reacting

(SOURCE,) = FRONT_ENDS["bq76952"][1]


@pytest.mark.parametrize(
    ("trip", "name", "pins", "level"),
    [
        (bq.SHORT_CIRCUIT, "chip_short_circuit", (1, 0), 60e-3 / SHUNT_OHM),
        (bq.OVERCURRENT, "chip_overcurrent", (1, 0), 14e-3 / SHUNT_OHM),
        (bq.CHARGE_OVERCURRENT, "chip_charge_overcurrent", (0, 1), -14e-3 / SHUNT_OHM),
        (bq.OVERVOLTAGE, "chip_overvoltage", (0, 1), 4.301),
        (bq.UNDERVOLTAGE, "chip_undervoltage", (1, 0), 2.6818),
    ],
)
def test_its_own_trip_reaches_the_pins_and_the_status_and_holds_for_30_s(tmp_path, trip, name, pins, level):
    with reacting(tmp_path, "bq76952", limits={"discharge_a": 2.1, "charge_a": 2.1}) as pack:
        pack.bq.trip(trip)
        pack.board.run(0.02)
        assert pack.pins == pins
        status = pack.run(0.5)
        assert (status["faults"], status["lifetime"]["trips"]) == ([name], 1)
        assert status["fault_details"][0]["limit"] == pytest.approx(level, rel=1e-4)
        assert pack.wait(28)["faults"] == [name] and pack.bq.fets() == pins
        assert pack.run(2)["faults"] == []
        assert pack.pins == pack.bq.fets() == (1, 1)


def test_a_short_is_cut_off_at_once(tmp_path):
    with reacting(tmp_path, "bq76952") as pack:
        pack.load(500)
        assert pack.until("discharge", False, 1) <= 0.015
        assert pack.run(1)["faults"] == ["chip_short_circuit"]


def test_a_chip_that_resets_is_set_up_again_and_the_pack_comes_back(tmp_path):
    with reacting(tmp_path, "bq76952", outputs={}) as pack:
        settings = bytes(pack.bq.memory)
        pack.load(1)
        pack.bq.reset()
        pack.until("discharge", True, 3)
        status = pack.run(0.5)
        assert (bytes(pack.bq.memory), status["faults"]) == (settings, [])
        assert status["current_a"] == pytest.approx(1, abs=0.002)


def test_a_dead_bus_opens_the_fets_with_no_output_pins(tmp_path):
    with reacting(tmp_path, "bq76952", outputs={}) as pack:
        pack.bq.present = False
        pack.run(10.1)
        assert pack.bq.fets() == (False, False)
        pack.bq.present = True
        pack.until("discharge", True, 3)


def test_an_empty_pack_is_charged_through_the_fet_and_not_its_diode(tmp_path):
    with reacting(tmp_path, "bq76952", outputs={}) as pack:
        pack.rest_v[0] = 2.4
        assert "chip_undervoltage" in pack.run(4.5)["faults"] and not pack.is_on("discharge")
        pack.load(-2)
        pack.until("discharge", True, 0.3)
        pack.load(2)
        pack.until("discharge", False, 0.02)


def test_a_motor_controller_starts_without_a_trip(example):
    app = example("bq76952_13s", cell_v=[4.15] * 13)
    status = app.run(3)
    assert (status["lifetime"]["trips"], app.pack.chip.fets(), app.pack.chip.closings) == (0, (True, True), 1)


def test_a_shorted_load_is_tried_four_times_and_never_gets_the_discharge_fet(tmp_path):
    with reacting(tmp_path, "bq76952", sources=[SOURCE | {"predischarge_s": 0.5}], outputs={}) as pack:
        pack.ubms.stop()
        pack.bq.load, pack.bq.closings = bq.Load(ohm=0.05), 0
        pack.reboot()
        for hold_s in (30, 60, 120, 1000):
            status = pack.run(3)
            assert status["faults"] == ["chip_precharge"]
            pack.wait(hold_s - 2)
        status = pack.run(1)
        assert status["latched"] == ["chip_precharge"] and status["lifetime"]["trips"] == 4
        assert (pack.bq.closings, pack.bq.predischarging_us, pack.is_on("charge")) == (0, None, True)
        assert any("did not charge up" in note for note in status["notes"])

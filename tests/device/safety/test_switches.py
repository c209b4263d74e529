"""Welded switches, body diodes, a shared contactor, and a chip that trips by itself."""

import pytest
from chip_bq769x0 import ALERT, OVERCURRENT, OVERVOLTAGE, SHORT_CIRCUIT
from support.reacting_pack import FRONT_ENDS, SEPARATE, SHARED, reacting, ripple


def advertised(status):
    return {way: any(case["current_a"] for case in cases) for way, cases in status["power"].items()}


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_current_through_an_open_output_is_a_stuck_switch_within_5_s(tmp_path, front_end):
    with reacting(tmp_path, front_end) as pack:
        pack.welded, pack.rest_v[0] = {"charge"}, 4.27
        pack.load(-1.5)
        pack.until("charge", False, 1.5)
        assert pack.until("discharge", False, 5) > 1
        pack.load(0)
        pack.rest_v[0] = 3.7
        status = pack.wait(30)
        assert status["faults"] == status["latched"] == ["switch_stuck"]
        assert pack.pins == (0, 0)


def test_a_direction_that_has_no_switch_is_never_stuck(tmp_path):
    with reacting(tmp_path, outputs={"charge": 14}) as pack:
        pack.rest_v[0] = 2.5
        pack.load(2)
        assert pack.run(4.5)["faults"] == ["under_voltage"]


def test_a_sensors_offset_is_neither_a_stuck_switch_nor_a_diodes_current(tmp_path):
    with reacting(tmp_path, "adc") as pack:
        pack.rest_v[0] = 4.3
        for offset_a in (0.6, -0.6):  # 30 mV on its zero
            pack.sensed = lambda amps, offset_a=offset_a: amps + offset_a
            assert pack.run(4.2)["faults"] == ["over_voltage"]
        assert pack.closings("charge") == []


@pytest.mark.parametrize("front_end", ["adc", "bq76920", "bq76952", "ltc6811"])
def test_the_charge_fet_of_a_cold_pack_is_on_only_while_it_discharges(tmp_path, front_end):
    rule = {"charge_under_temperature": {"delay_s": 0}}
    with reacting(tmp_path, front_end, limits={"discharge_a": 15}, protection=rule) as pack:
        pack.celsius = [-5.0, -5.0]
        pack.until("charge", False, 3)
        pack.run(1)
        pack.load(ripple(10))
        pack.until("charge", True, 1)
        status = pack.run(2.5)
        assert len(pack.closings("charge")) == 1
        assert status["faults"] == ["charge_under_temperature"]
        assert status["switches"] == {"charge": True, "discharge": True}
        assert status["outputs"] == advertised(status) == {"charge": False, "discharge": True}
        pack.load(-2.2)
        pack.until("charge", False, 0.3 if front_end == "bq76920" else 0.025)
        pack.load(10)
        pack.until("charge", True, 1.1)
        pack.load(0)
        pack.until("charge", False, 0.5)


def test_the_discharge_fet_of_an_empty_pack_is_on_while_it_charges(tmp_path):
    with reacting(tmp_path) as pack:
        pack.rest_v[0] = 2.6
        pack.until("discharge", False, 1.1)
        pack.load(-2)
        pack.until("discharge", True, 0.3)
        pack.load(2)
        pack.until("discharge", False, 0.025)
        pack.load(-2)  # after so quick a reversal it may be a relay, which must not chatter
        assert not pack.wait(8)["switches"]["discharge"]
        pack.until("discharge", True, 2.1)


def test_switches_without_diodes_stay_open(tmp_path):
    with reacting(tmp_path, outputs={**SEPARATE, "body_diodes": False}) as pack:
        pack.rest_v[0] = 2.6
        pack.load(-2)
        assert pack.run(4)["faults"] == ["under_voltage"]
        assert pack.closings("discharge") == []


@pytest.mark.parametrize("front_end", ["ina226", "bq76920", "bq76952"])
def test_a_reversed_sensor_does_not_pass_a_charge_off_as_a_diodes_current(tmp_path, front_end):
    with reacting(tmp_path, front_end) as pack:
        pack.sensed, pack.rest_v[0] = lambda amps: -amps, 4.27
        pack.load(-2)
        pack.run(4)
        assert pack.closings("charge") == [] and not pack.is_on("charge")


def test_a_frozen_sensor_cannot_hold_the_fet_on_while_the_cell_rises(tmp_path):
    with reacting(tmp_path) as pack:
        pack.sensed, pack.rest_v[0] = lambda amps: 2.0, 4.27
        pack.run(1.5)
        pack.rest_v[0] = 4.39
        pack.until("charge", False, 0.025)
        assert not pack.wait(15)["switches"]["charge"]


def test_a_shared_contactor_reports_both_directions_off(tmp_path):
    with reacting(tmp_path, outputs=SHARED) as pack:
        pack.rest_v[0] = 4.3
        status = pack.run(1.2)
        assert status["outputs"] == status["switches"] == advertised(status)
        assert status["outputs"] == {"charge": False, "discharge": False}


@pytest.mark.parametrize("attended", [True, False])
def test_a_shared_contactor_has_a_way_back_from_under_voltage(tmp_path, attended):
    def ask():
        if attended:
            assert pack.ubms.clear_faults() == ["under_voltage"]
        else:
            pack.wait(298)
        pack.until("charge", True, 0.02 if attended else 3)

    with reacting(tmp_path, outputs=SHARED) as pack:
        pack.rest_v[0] = 2.6
        pack.load(2)
        pack.until("discharge", False, 1.1)
        pack.run(0.1)
        ask()
        pack.until("discharge", False, 0.025)  # the load is still there
        pack.load(0)
        ask()
        pack.until("discharge", False, 1.02)  # and now nothing is
        pack.load(-1)
        ask()
        status = pack.run(3)
        assert (status["faults"], status["outputs"]) == (
            ["under_voltage"],
            {"charge": True, "discharge": False},
        )
        pack.rest_v[0] = 3.2
        assert pack.run(1.1)["faults"] == []
        assert len(pack.closings("charge")) == 3


@pytest.mark.parametrize(
    ("trip", "name", "pins"),
    [
        (SHORT_CIRCUIT, "chip_short_circuit", (1, 0)),
        (OVERCURRENT, "chip_overcurrent", (1, 0)),
        (OVERVOLTAGE, "chip_overvoltage", (0, 1)),
        (ALERT, "chip_alert", (0, 0)),
    ],
)
def test_a_chips_own_trip_reaches_the_pins_the_status_and_the_power(tmp_path, trip, name, pins):
    with reacting(tmp_path, "bq76920") as pack:
        pack.bq.trip(trip)
        pack.board.run(0.06)
        assert pack.pins == pins
        status = pack.run(0.5)
        assert (status["faults"], status["lifetime"]["trips"]) == ([name], 1)
        assert status["outputs"] == advertised(status) == {"charge": pins[0], "discharge": pins[1]}
        assert name in [entry["fault"] for entry in pack.ubms.trips()]
        assert pack.wait(28)["faults"] == [name]
        assert pack.run(2)["faults"] == []
        assert pack.pins == pack.bq.fets() == (1, 1)


def test_a_chips_over_current_shares_the_retries_of_an_overload(tmp_path):
    with reacting(tmp_path, "bq76920") as pack:
        for hold_s in (30, 60, 120, 1000):
            pack.bq.trip(OVERCURRENT)
            pack.run(0.3)
            assert pack.wait(hold_s - 1)["faults"] == ["chip_overcurrent"]
            status = pack.run(1.5)
            assert pack.is_on("discharge") == (hold_s < 1000)
        assert status["latched"] == ["chip_overcurrent"]

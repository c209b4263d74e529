"""Outputs of our own on the readings of a JBD, a JK or a Daly, which come once a second."""

import pytest
from support.reacting_pack import FINISHED_BMSS, SHARED, pulses, reacting

PERIOD_S = 1.05  # that a delay grows by: see docs/bms.md
OVERLOAD_S = 2.8  # a period, and the 1.6 s that it must last
PHASES_S = (0.0, 0.25, 0.5, 0.75)

pytestmark = pytest.mark.parametrize("kind", FINISHED_BMSS)


@pytest.fixture
def behind(tmp_path, kind):
    """A pack that trips at 24 A, and is a short at 120 A."""
    limits = {"discharge_a": 20, "charge_a": 20}
    return lambda **keys: reacting(tmp_path, kind, capacity_ah=50, limits=limits, **keys)


@pytest.mark.parametrize("amps", [500, -500])
def test_a_short_that_lasts_is_retried_once_and_latches_through_a_reset(behind, amps):
    way, other = ("discharge", "charge") if amps > 0 else ("charge", "discharge")
    with behind() as pack:
        pack.ohm = 0.0005
        pack.load(amps)
        pack.until(way, False, OVERLOAD_S)
        assert pack.run(4)["faults"] == [way + "_over_current", "short_circuit"]
        assert pack.is_on(other)
        assert "short_circuit" in pack.run(12)["latched"]
        pack.load(5)
        pack.reboot()
        pack.run(4)
        assert len(pack.closings(way)) == 1 and pack.is_on(other)
        assert pack.ubms.clear_faults() == []
        pack.until(way, True, 0.6)


def test_an_overload_is_retried_three_times_with_growing_waits(behind):
    with behind() as pack:
        pack.load(40)
        for wait_s in (10, 20, 40):
            pack.until("discharge", False, OVERLOAD_S)
            assert wait_s < pack.until("discharge", True, wait_s + PERIOD_S)
        pack.until("discharge", False, OVERLOAD_S)
        assert pack.run(4)["latched"] == ["discharge_over_current"]


def test_an_overload_with_gaps_trips_within_4_s(behind):
    with behind() as pack:
        pack.load(pulses(60, 0.13, 0.17))
        pack.until("discharge", False, 4)


def test_current_through_an_open_output_is_a_stuck_switch_within_5_s(behind):
    with behind() as pack:
        pack.welded, pack.rest_v[0] = {"charge"}, 4.27
        pack.load(-10)
        pack.until("charge", False, 1 + PERIOD_S)
        assert pack.until("discharge", False, 5) > 1
        assert "switch_stuck" in pack.run(0.1)["latched"]


def test_a_bms_that_is_slow_to_answer_after_a_trip_shows_no_stuck_switch(behind):
    with behind() as pack:
        pack.load(40)
        pack.until("discharge", False, OVERLOAD_S)
        pack.chip.present = False
        pack.run(3.5)
        pack.chip.present = True
        assert pack.run(5)["faults"] == ["discharge_over_current"]


def test_a_bms_that_falls_silent_opens_both_outputs_until_it_answers(behind):
    with behind() as pack:
        pack.load(10)
        pack.run(2)
        pack.chip.present = False
        pack.until("discharge", False, 7.1)
        assert (pack.run(4)["faults"], pack.pins) == (["stale"], (0, 0))
        pack.chip.present = True
        pack.until("discharge", True, 7)
        assert pack.run(4)["faults"] == []


def test_a_sense_wire_that_is_good_one_reading_in_ten_trips_and_stays_tripped(behind):
    with behind(protection={"implausible": {"recover_s": 0.6}}) as pack:  # no wait is just one reading long
        pack.shown_v = lambda cell_v: cell_v if pack.now_s % 10 > 9 else [0.0, *cell_v[1:]]
        pack.until("charge", False, 0.5 + PERIOD_S)
        assert "implausible" in pack.run(42)["faults"]
        assert len(pack.closings("charge")) <= 1  # one good reading outlasts the first wait


def test_a_cell_that_sags_under_load_does_not_chatter(behind):
    with behind() as pack:
        pack.rest_v, pack.ohm = [3.3] * 4, 0.07
        pack.load(10)
        pack.until("discharge", False, 1 + PERIOD_S)
        assert pack.run(30)["faults"] == ["under_voltage"]
        assert len(pack.closings("discharge")) == 1


def test_the_charge_fet_of_a_cold_pack_is_on_only_while_it_discharges(behind):
    with behind() as pack:
        pack.celsius = [-5.0, -5.0]
        pack.until("charge", False, 2 + PERIOD_S)
        pack.load(15)  # a Daly's wide range makes 6 A the least sure current, and this takes twice that
        pack.until("charge", True, 6.2)
        assert pack.run(4)["outputs"] == {"charge": False, "discharge": True}
        assert len(pack.closings("charge")) == 1
        pack.load(-10)
        pack.until("charge", False, PERIOD_S)
        assert pack.run(8)["faults"] == ["charge_under_temperature"]
        assert len(pack.closings("charge")) == 1


def test_a_reversed_sensor_does_not_pass_a_charge_off_as_a_diodes_current(behind):
    with behind() as pack:
        pack.sensed, pack.rest_v[0] = lambda amps: -amps, 4.27
        pack.load(-10)
        pack.run(12)
        assert pack.closings("charge") == [] and not pack.is_on("charge")


@pytest.mark.parametrize("phase_s", PHASES_S)
def test_a_shared_contactor_has_a_way_back_from_under_voltage(behind, phase_s):
    with behind(outputs=SHARED) as pack:
        pack.rest_v[0] = 2.6
        pack.load(10)
        pack.until("discharge", False, 1 + PERIOD_S)
        pack.load(-10)
        pack.run(2 + phase_s)
        assert pack.ubms.clear_faults() == ["under_voltage"]
        assert pack.run(4)["outputs"] == {"charge": True, "discharge": False}
        pack.load(10)
        pack.until("discharge", False, PERIOD_S)

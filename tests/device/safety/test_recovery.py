"""Voltage, temperature and sensor faults: they add up, end by themselves, and do not chatter."""

import itertools
import math

import pytest
from support.reacting_pack import reacting


@pytest.mark.parametrize("front_end", ["ina226", "adc", "ads1115", "ltc6811"])
def test_a_sense_wire_that_is_good_one_reading_in_ten_trips_within_2_s_and_stays_tripped(tmp_path, front_end):
    with reacting(tmp_path, front_end) as pack:
        every_s = {"ads1115": 0.18, "ltc6811": 0.3}.get(front_end, 0.1)
        pack.shown_v = lambda cell_v: cell_v if pack.now_s % every_s < every_s / 10 else [0.0, *cell_v[1:]]
        pack.until("charge", False, 2)
        assert "implausible" in pack.run(2)["faults"]
        assert pack.closings("charge") == []


def test_a_cell_that_goes_blind_past_its_limit_still_trips_on_time(tmp_path):
    with reacting(tmp_path, "ltc6811") as pack:
        pack.rest_v[1] = 4.3
        pack.run(0.8)
        pack.shown_v = lambda cell_v: [cell_v[0], 0.0, *cell_v[2:]]
        pack.until("charge", False, 0.3)


def test_dips_that_are_far_apart_pass_and_close_ones_add_up(tmp_path):
    with reacting(tmp_path) as pack:
        for gap_s, trips in ((2.5, 0), (0.1, 0), (0.1, 1)):
            pack.rest_v[0] = 2.5
            assert pack.run(0.8)["lifetime"]["trips"] == trips
            pack.rest_v[0] = 3.7
            pack.run(gap_s)


@pytest.mark.parametrize(("way", "rest_v", "amps"), [("discharge", 3.3, 2), ("charge", 4.05, -2)])
def test_a_cell_that_swings_past_its_limit_under_current_waits_for_current_the_other_way(
    tmp_path, way, rest_v, amps
):
    with reacting(tmp_path, outputs={"charge": 14, "discharge": 15, "body_diodes": False}) as pack:
        pack.rest_v, pack.ohm = [rest_v], 0.35
        pack.load(amps)
        pack.run(4)
        pack.wait(240)
        assert len(pack.closings(way)) == 1
        pack.reboot()  # after which the first retry is quick again
        pack.run(5)
        pack.load(-amps / 8)
        pack.run(0.1)
        assert pack.wait(8)["faults"] != []
        assert pack.until(way, True, 3) > 1


def test_a_repeated_under_voltage_also_ends_with_no_charge_after_ever_longer_waits(tmp_path):
    with reacting(tmp_path) as pack:
        pack.rest_v, pack.ohm = [3.3], 0.35
        pack.load(2)
        pack.run(4)
        for wait_s in (300, 600):
            (detail,) = pack.wait(wait_s - 5)["fault_details"]
            assert not detail["latched"] and 2 < detail["wait_s"] < 6
            pack.until("discharge", True, 6)
            pack.until("discharge", False, 1.1)
            pack.run(0.1)


def test_a_temperature_fault_that_repeats_waits_longer_but_never_latches(tmp_path):
    rule = {"delay_s": 0.1, "recover_s": 0.1}
    with reacting(tmp_path, "adc", protection={"charge_over_temperature": rule}) as pack:
        waits_s = []
        for _ in range(6):
            pack.celsius[0] = 50
            pack.until("charge", False, 1)
            pack.celsius[0] = 25
            waits_s.append(pack.until("charge", True, 4))
        assert all(later > earlier for earlier, later in itertools.pairwise(waits_s))


@pytest.mark.parametrize("front_end", ["ina226", "ads1115", "bq76920", "bq76952", "ltc6811"])
def test_a_bus_that_blocks_opens_the_outputs_at_the_end_of_its_first_second(tmp_path, front_end):
    def blocked(count):
        pack.board.stall(1)
        raise OSError(110)

    with reacting(tmp_path, front_end) as pack:
        pack.chip.addressed, began_s = blocked, pack.now_s
        pack.board.after(3.5, lambda: vars(pack.chip).pop("addressed"))
        pack.run(3.5)
        opened_s = next(time_s for time_s, level in pack.changes["charge"] if time_s > began_s and not level)
        assert opened_s - began_s < 1.1


@pytest.mark.parametrize("front_end", ["ads1115", "bq76920", "bq76952", "ltc6811"])
def test_writes_to_flash_trip_nothing(tmp_path, front_end):
    with reacting(tmp_path, front_end) as pack:
        for pause_s in (0.013, 0.3, 0.05, 0.31, 0.27, 0.01, 0.5):
            pack.board.stall(0.4)
            pack.run(pause_s)
        assert pack.run(0.5)["lifetime"]["trips"] == 0


def test_stall_after_stall_does_not_hide_a_sensor_that_is_gone(tmp_path):
    with reacting(tmp_path) as pack:
        pack.chip.present = False
        for _ in range(3):
            pack.board.stall(1)
            pack.run(0.001)
        assert pack.pins == (0, 0)


def test_a_cell_above_the_converters_range_is_an_over_voltage_that_can_be_discharged(tmp_path):
    with reacting(tmp_path, "adc") as pack:
        pack.shown_v = lambda cell_v: [cell_v[0], 20.0]
        status = pack.run(1.2)
        assert (status["faults"], status["bad_cells"], pack.pins) == (["over_voltage"], [2], (0, 1))
        (detail,) = status["fault_details"]
        assert detail["cell"] == 2 and detail["saturated"] and math.isfinite(detail["value"])

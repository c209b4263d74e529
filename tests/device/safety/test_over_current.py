"""Shorts, overloads, their retries and their latches."""

import itertools

import pytest
from support.reacting_pack import FRONT_ENDS, pulses, reacting, ripple

FAST = [name for name in FRONT_ENDS if not name.startswith("bq")]  # those cut a short off by themselves


@pytest.mark.parametrize(
    ("front_end", "amps"),
    [
        *((name, 500) for name in FAST),
        ("ina226", 15),
        ("ina226", -500),
        ("adc", -500),
        ("bq76952", 13),
        ("bq76952", -500),
    ],
)
def test_a_short_opens_within_50_ms(tmp_path, front_end, amps):
    way, other = ("discharge", "charge") if amps > 0 else ("charge", "discharge")
    with reacting(tmp_path, front_end) as pack:
        pack.load(amps)
        assert pack.until(way, False, 1) <= 0.05
        status = pack.run(1)
        assert status["faults"] == [way + "_over_current", "short_circuit"]
        assert pack.is_on(other)
        assert status["lifetime"]["discharged_ah"] < 0.001


@pytest.mark.parametrize("front_end", ["ina226", "adc", "bq76920", "bq76952"])
def test_a_short_is_retried_once_and_then_latches_through_a_reset_until_it_is_cleared(tmp_path, front_end):
    with reacting(tmp_path, front_end) as pack:
        pack.load(500)
        pack.until("discharge", False, 1)
        pack.run(0.3)
        status = pack.wait(150)
        assert len(pack.closings("discharge")) == 1
        assert any(name.endswith("short_circuit") for name in status["latched"])
        pack.load(1)
        pack.reboot()
        status = pack.wait(45)
        assert not pack.is_on("discharge") and pack.is_on("charge")
        assert len(pack.closings("discharge")) == 1
        assert "latched until ubms.clear_faults()" in pack.printed
        assert pack.ubms.clear_faults() == []
        pack.until("discharge", True, 0.6)
        pack.reboot()
        pack.until("discharge", True, 4)
        assert pack.run(0.1)["faults"] == []


@pytest.mark.parametrize(
    ("front_end", "amps"), [("ina226", 4), ("ads1115", -4), ("bq76920", 3), ("bq76952", 3), ("bq76952", -3)]
)
def test_an_overload_is_retried_three_times_with_growing_waits(tmp_path, front_end, amps):
    way = "discharge" if amps > 0 else "charge"
    with reacting(tmp_path, front_end) as pack:
        pack.load(amps)
        for wait_s in (10, 20, 40):
            pack.until(way, False, 1)
            pack.run(0.4)
            pack.wait(wait_s - 1)
            assert not pack.is_on(way)
            pack.until(way, True, 1.3)
        pack.until(way, False, 1)
        assert pack.wait(4000)["latched"] == [way + "_over_current"]
        assert len(pack.closings(way)) == 3


def test_a_reset_gives_no_more_retries(tmp_path):
    with reacting(tmp_path, storage={"saves_per_day": 0}) as pack:
        pack.load(500)
        for _ in range(4):
            pack.run(0.7)
            pack.reboot()
        assert len(pack.closings("discharge")) == 1


def test_trips_that_are_far_apart_never_latch(tmp_path):
    with reacting(tmp_path) as pack:
        for _ in range(3):
            pack.load(500)
            pack.until("discharge", False, 1)
            pack.load(0)
            pack.wait(12)
            assert pack.wait(700)["faults"] == []
        pack.reboot()
        pack.load(500)
        assert pack.run(1)["latched"] == []


def test_retries_can_be_set(tmp_path):
    protection = {"short_circuit": {"retries": 0}, "charge_over_current": {"retries": None, "recover_s": 0}}
    with reacting(tmp_path, protection=protection) as pack:
        pack.load(-4)
        assert pack.run(2.5)["latched"] == []
        assert len(pack.closings("charge")) > 5
        pack.load(500)
        assert "short_circuit" in pack.run(0.1)["latched"]


def test_a_saturated_sensor_still_trips_where_over_current_is_turned_off(tmp_path):
    with reacting(tmp_path, protection={"discharge_over_current": False}) as pack:
        pack.load(18)
        assert pack.run(0.6)["faults"] == []
        pack.load(30)
        pack.until("discharge", False, 0.05)
        pack.run(2)
        assert pack.closings("discharge") == []


@pytest.mark.parametrize(
    ("front_end", "shape"), [*itertools.product(FRONT_ENDS, ("pulses", "120 Hz")), ("adc", "100 Hz")]
)
def test_an_overload_with_gaps_trips_within_2_s(tmp_path, front_end, shape):
    demand, limit_a = (pulses(6, 0.13, 0.17), 2) if shape == "pulses" else (ripple(15, int(shape[:3])), 10)
    # Without the short's tier, which the ripple's saturated peaks would reach.
    with reacting(
        tmp_path, front_end, limits={"discharge_a": limit_a}, protection={"short_circuit": False}
    ) as pack:
        pack.load(demand)
        pack.until("discharge", False, 2)
        named = pack.run(0.1)["faults"]  # by whichever saw it
        assert named and set(named) <= {"discharge_over_current", "chip_overcurrent"}


def test_brief_pulses_trip_once_their_heat_is_over_the_limit(tmp_path):
    with reacting(tmp_path) as pack:
        pack.load(pulses(7, 0.04, 0.2))  # 1.4 A on average, but 3.1 A RMS
        pack.until("discharge", False, 2)


@pytest.mark.parametrize(
    "demand",
    [pulses(9, 0.2, 3), ripple(1.7), lambda time_s: 100 if time_s < 0.012 else 2],
    ids=["inrush", "ripple with peaks past the limit", "a capacitor"],
)
def test_what_is_within_the_limit_in_heat_passes(tmp_path, demand):
    with reacting(tmp_path) as pack:
        pack.load(demand)
        assert pack.run(6.5)["lifetime"]["trips"] == 0

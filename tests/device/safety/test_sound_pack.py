"""Slow, late and single readings, and chargers that are slow to stop, must not cut off a sound pack."""

import math
import random

import pytest
from support.reacting_pack import FINISHED_BMSS, SEPARATE, SHARED, pulses, reacting, ripple

pytestmark = pytest.mark.usefixtures("lean")
each_bms = pytest.mark.parametrize("kind", FINISHED_BMSS)
ENABLE_LINE = {**SEPARATE, "body_diodes": False}


@pytest.fixture
def house(tmp_path):
    """A pack that trips at 14.4 A, and is a short at 72 A."""
    limits = {"discharge_a": 12, "charge_a": 12}
    return lambda kind, **keys: reacting(tmp_path, kind, capacity_ah=20, limits=limits, **keys)


def fall_silent(pack, seconds):
    pack.chip.present = False
    pack.board.run(seconds)
    pack.chip.present = True


def ramp(seconds):
    return lambda since_s: max(1 - since_s / seconds, 0)


def overcharge(pack, demand=-10):
    """Charge until a high cell opens the output."""
    pack.load(demand)
    pack.rest_v[0] = 4.3
    pack.until("charge", False, 12)


@each_bms
def test_a_bms_may_be_silent_for_5_s_whenever_that_begins(house, kind):
    with house(kind) as pack:
        for silent_s, then_s in ((3.5, 1.1), (5, 1.35), (5, 1.6), (5, 1.85), (5, 2)):
            fall_silent(pack, silent_s)
            pack.board.run(then_s)
        assert pack.ubms.trips() == []


@pytest.mark.parametrize(("kind", "every_s"), [("jk", 480), ("jbd", 20), ("ina226", 20)])
def test_the_outage_after_a_dropout_does_not_grow(house, kind, every_s):
    with house(kind) as pack:
        for _ in range(4):
            fall_silent(pack, 7.5 if kind in FINISHED_BMSS else 1)
            assert pack.until("discharge", True, 1.3) >= 0.5
            for _ in range(4):  # in stalls that are too far apart to age the readings
                pack.board.run(1.1)
                pack.skip(every_s / 4)
            pack.board.run(1.1)


@each_bms
@pytest.mark.parametrize(("amps", "on_s", "every_s"), [(500, 0.15, 1), (-40, 0.15, 0.8), (100, 1.2, 4.1)])
def test_motor_starts_pass_behind_a_bms(house, kind, amps, on_s, every_s):
    with house(kind) as pack:
        pack.ohm = 1.2 / abs(amps) if on_s < 1 else 0  # a brief start takes the cells past their limit too
        caught, start = [], pulses(amps, on_s, every_s)
        pack.sensed = lambda amps: caught.append(amps) or amps
        for _ in range(7):
            pack.load(start)
            pack.board.run(3.14 if on_s < 1 else every_s)
        assert amps in caught and pack.ubms.trips() == []


@each_bms
def test_a_bms_that_repeats_its_sample_of_a_start_does_not_trip(house, kind):
    with house(kind) as pack:
        pack.sensed = lambda amps: 500 * (pack.now_s % 4.3 < 1.5)
        assert pack.run(14)["lifetime"]["trips"] == 0


@each_bms
@pytest.mark.parametrize(("cell_v", "celsius"), [(0.0, 25.0), (4.6, 25.0), (2.0, 90.0), (3.7, -40.0)])
def test_one_wrong_reading_passes_even_if_silence_follows(house, kind, cell_v, celsius):
    with house(kind) as pack:
        pack.rest_v[1], pack.celsius[0] = cell_v, celsius
        while not pack.app.protection.about_to_trip():
            pack.board.run(0.01)
        pack.rest_v[1], pack.celsius[0] = 3.7, 25.0
        fall_silent(pack, 3)
        assert pack.run(2)["lifetime"]["trips"] == 0


@each_bms
@pytest.mark.parametrize("phase_s", [0, 0.35, 0.7])
def test_a_lasting_overload_opens_within_4_s_though_the_current_lags_by_1_s(house, kind, phase_s):
    with house(kind) as pack:
        pack.lag_s = 1
        pack.board.run(phase_s)
        pack.load(16)
        pack.until("discharge", False, 4)


def test_a_shunt_beside_a_bms_still_opens_on_a_short_within_60_ms(tmp_path):
    with reacting(tmp_path, "jbd+ina228") as pack:
        pack.load(500)
        pack.until("discharge", False, 0.06)


@pytest.mark.parametrize(
    ("kind", "answer_s", "lag_s", "silent_s"),
    [("jk", 4, 0, 0), ("jk", 5, 2, 0), *((kind, 0.01, 2, 3.5) for kind in FINISHED_BMSS)],
)
@pytest.mark.parametrize("welded", [False, True])
def test_a_reading_from_before_the_opening_is_no_stuck_switch(house, kind, answer_s, lag_s, silent_s, welded):
    with house(kind) as pack:
        pack.chip.delay_ms, pack.lag_s, pack.welded = 1000 * answer_s, lag_s, {"charge"} if welded else set()
        overcharge(pack)
        pack.board.run(0.9)
        fall_silent(pack, silent_s)
        assert pack.run(10)["latched"] == ["switch_stuck"] * welded


STOPPING = {
    "4 s ramp": ramp(4),
    "20 s ramp": ramp(20),
    "decay": lambda since_s: math.exp(-since_s / 4),
    "steps": lambda since_s: ramp(8)(since_s // 1),
    "pause and ramp": lambda since_s: min(ramp(6)(since_s - 2), 1),
}


@pytest.mark.parametrize("kind", ["ina226", "jk"])
@pytest.mark.parametrize("shape", STOPPING)
def test_a_charger_that_ramps_down_is_no_stuck_switch(house, kind, shape):
    noise = random.Random(1)
    with house(kind) as pack:
        pack.stopping, pack.lag_s = STOPPING[shape], 1
        pack.sensed = lambda amps: amps * noise.gauss(1, 0.01)
        overcharge(pack, -8 if kind == "jk" else ripple(-8))
        assert pack.run(10)["faults"] == ["over_voltage"]


@pytest.mark.parametrize(("pause_s", "latched"), [(7, []), (60, ["switch_stuck"])])
def test_a_charger_has_8_s_to_heed_its_enable_line(house, pause_s, latched):
    with house("ina226", outputs=ENABLE_LINE) as pack:
        pack.stopping = lambda since_s: since_s < pause_s
        overcharge(pack)
        assert pack.run(8.5)["latched"] == latched


@pytest.mark.parametrize(
    ("demand", "within_s"),
    [
        (ripple(-6), 5),
        (pulses(-10, 0.5, 1), 10),
        (lambda time_s: -10 * math.exp(-time_s / 300), 4),
        (lambda time_s: min(2 * time_s - 12, -3), 10),
    ],
    ids=["ripple", "pulses", "a tapering charge", "a ramp that stops short"],
)
def test_a_welded_switch_is_found_whatever_flows_through_it(house, demand, within_s):
    with house("ina226") as pack:
        pack.welded = {"charge"}
        overcharge(pack, demand)
        pack.until("discharge", False, within_s)
        assert pack.run(0.1)["latched"] == ["switch_stuck"]


@pytest.mark.parametrize("kind", ["ina226", "jbd"])
def test_a_charger_on_the_packs_side_of_a_shared_contactor_brings_an_empty_pack_back(house, kind):
    with house(kind, outputs=SHARED) as pack:
        pack.charger_on_pack_side, pack.rest_v[0] = True, 2.6
        pack.until("discharge", False, 3)
        pack.load(-10)
        assert pack.run(6)["faults"] == ["under_voltage"]
        pack.shown_v = lambda cell_v: [0.0, *cell_v[1:]]  # nor does a sensor's fault make a weld of it
        assert pack.run(6)["latched"] == []
        pack.shown_v, pack.rest_v[0] = lambda cell_v: cell_v, 3.3
        pack.until("discharge", True, 3)


@pytest.mark.parametrize(("rest_v", "amps"), [(2.6, 10), (4.3, -10), (0.0, 10)])
def test_a_welded_shared_contactor_is_found(house, rest_v, amps):
    with house("ina226", outputs=SHARED) as pack:
        pack.welded, pack.rest_v[0] = {"charge", "discharge"}, rest_v
        pack.load(amps)
        assert pack.run(5)["latched"] == ["switch_stuck"]


@each_bms
def test_a_shared_contactor_stays_closed_until_a_lagging_bms_can_show_the_charger(house, kind):
    with house(kind, outputs=SHARED) as pack:
        pack.lag_s, pack.rest_v[0] = 2, 2.6
        pack.until("discharge", False, 3)
        pack.load(-10)
        pack.ubms.clear_faults()
        assert pack.run(6)["outputs"] == {"charge": True, "discharge": False}

"""Each kind of fault is found in its cell and no other, with its size, and ends with its cause."""

import numpy as np
import pytest
from support.failing_pack import CAPACITY_AH, DAY_S, FailingPack

pytestmark = pytest.mark.usefixtures("lean")


def kinds_of(pack, cell):
    assert {number for _, number in pack.raised} == {cell}
    return {kind for kind, _ in pack.raised}


@pytest.mark.parametrize(("kind", "points", "days"), [("nmc", 0.3, 12), ("nmc", 1, 4), ("lfp", 1, 8)])
def test_a_slow_leak(kind, points, days):
    pack = FailingPack(kind).run(2)
    pack.leak(4, points)
    leak = pack.run(days).only("leak")
    assert kinds_of(pack, 4) <= {"leak", "low_charge"}
    assert points / 2.5 < leak["points_per_day"] < points * 1.6
    assert leak["leak_ma"] == pytest.approx(leak["points_per_day"] / 100 * CAPACITY_AH / 24 * 1000, rel=1e-3)
    assert days / 2 < leak["age_s"] / DAY_S < days + 2
    assert not leak["urgent"]
    assert not leak["growing"]


@pytest.mark.parametrize("cells", [2, 3, 10])
@pytest.mark.parametrize("parked", [False, True])
def test_an_internal_short_is_urgent_within_a_day(cells, parked):
    pack = FailingPack(cells=cells).run(1.4)
    pack.leak(2, 25)
    leak = pack.run(0.6, parked).only("leak")
    assert leak["cell"] == 2
    assert leak["urgent"]
    assert "fire risk" in leak["advice"]


def test_a_leak_that_grows_says_so():
    pack = FailingPack().run(1)
    pack.leak(4, 0.7)
    assert not pack.run(5).only("leak")["urgent"]
    pack.leak(4, 8)
    said = [pack.run(0.25).only("leak") for _ in range(6)]
    assert any(leak["growing"] and leak["urgent"] for leak in said)


def test_a_leak_that_stops_leaves_only_a_low_charge():
    pack = FailingPack().run(1)
    pack.leak(4, 3)
    assert [one["kind"] for one in pack.run(3).findings()] == ["leak"]
    pack.leak(4, 0.06)
    assert [one["kind"] for one in pack.run(9).findings()] == ["low_charge"]


@pytest.mark.parametrize("kind", ["nmc", "lfp"])
def test_a_leak_that_our_balancing_hides_is_found_from_the_charge_that_is_bled(kind):
    pack = FailingPack(kind)
    pack.bleed_a, pack.bleed_known = 0.06, True
    pack.run(2).leak(4, 1)
    leak = pack.run(7).only("leak")
    assert np.ptp(pack.soc) < 0.025
    assert kinds_of(pack, 4) == {"leak"}
    assert 0.5 < leak["points_per_day"] < 1.6


def test_a_leak_is_found_across_parked_days_with_no_data():
    pack = FailingPack().run(1)
    pack.leak(4, 0.5)
    for _ in range(3):
        pack.gap(3)
        pack.run(1)
    assert pack.only("leak")["points_per_day"] == pytest.approx(0.5, rel=0.5)


@pytest.mark.parametrize(("kind", "ohm"), [("nmc", 0.003), ("lfp", 0.003), ("nmc", 0.05)])
def test_a_bad_joint_until_it_is_mended(kind, ohm):
    pack = FailingPack(kind).run(2)
    pack.joint_ohm[6] = ohm
    joint = pack.run(3).only("high_resistance")
    assert joint["extra_ohm"] == pytest.approx(ohm, rel=0.35)
    assert 1.5**2 < joint["heat_w"] / joint["extra_ohm"] < 4.5**2
    pack.joint_ohm[6] = 0
    assert pack.run(4).findings() == []
    # Until it is measured, a joint of ten times the cell's resistance can pass for a low charge.
    assert kinds_of(pack, 7) <= {"high_resistance", "low_charge" if ohm > 0.01 else None}


def test_a_joint_that_was_bad_from_the_start():
    pack = FailingPack()
    pack.joint_ohm[0] = 0.005
    assert pack.run(1).only("high_resistance")["cell"] == 1


@pytest.mark.parametrize(("kind", "day"), [("nmc", 2), ("nmc", 2.5), ("lfp", 2)])
def test_a_lost_parallel_cell_is_no_leak(kind, day):
    pack = FailingPack(kind).run(day)
    pack.capacity_ah[2] = 0.75 * CAPACITY_AH
    lost = pack.run(4).only("low_capacity")
    assert "leak" not in kinds_of(pack, 3)
    assert lost["capacity_ah"] == pytest.approx(7.5, abs=1.1)
    assert lost["lost_ah"] == pytest.approx(CAPACITY_AH - lost["capacity_ah"])


def test_a_low_capacity_ends_when_the_cell_is_replaced():
    pack = FailingPack()
    pack.capacity_ah[2] = 0.75 * CAPACITY_AH
    pack.run(2).only("low_capacity")
    pack.capacity_ah[2], pack.soc[2] = CAPACITY_AH, np.median(pack.soc)
    assert pack.run(2).findings() == []


@pytest.mark.parametrize(("kind", "behind"), [("nmc", 0.08), ("nmc", 0.25), ("lfp", 0.12)])
def test_a_low_charge_until_it_is_balanced(kind, behind):
    pack = FailingPack(kind)
    pack.soc[8] -= behind
    low = pack.run(6).only("low_charge")
    least = 0.5 if kind == "nmc" else 0.25  # LFP shows only that the cell is at least so far behind
    assert least < low["gain_ah"] / (behind * CAPACITY_AH) < 1.5
    pack.soc[8] += behind
    assert pack.run(2).findings() == []
    assert kinds_of(pack, 9) == {"low_charge"}


def test_a_cell_that_is_replaced_by_an_emptier_one_is_only_low():
    pack = FailingPack(seed=10).run(2)
    pack.gap(0.1)
    pack.soc[5] -= 0.06
    assert set(pack.run(5).raised) == {("low_charge", 6)}


def floating(volts):
    return volts + 0.2 * np.array([0, 0, 1, -1, 0, 0])


def silent(*cells):
    return lambda volts: np.where(np.isin(np.arange(len(volts)) + 1, cells), np.nan, volts)


@pytest.mark.parametrize("kind", ["nmc", "lfp"])
@pytest.mark.parametrize(
    ("shown", "cell", "wires"),
    [
        (floating, 3, [3]),
        (silent(3, 4), 3, [3]),
        (silent(1), 1, [0]),
        (silent(6), 6, [6]),
        (silent(2), 2, [1, 2]),
    ],
)
def test_a_sense_wire_until_it_is_mended(kind, shown, cell, wires):
    pack = FailingPack(kind, cells=6).run(0.4)
    pack.shown = shown
    assert pack.run(0.7).only("sense_wire")["wires"] == wires
    pack.shown = lambda volts: volts
    assert pack.run(0.4).findings() == []
    assert kinds_of(pack, cell) == {"sense_wire"}

"""A false alarm is the worse error."""

import numpy as np
import pytest
from support.failing_pack import FailingPack

pytestmark = [pytest.mark.usefixtures("lean"), pytest.mark.parametrize("kind", ["nmc", "lfp"])]


@pytest.mark.parametrize(("cells", "seed"), [(2, 1), (16, 3)])
def test_old_and_scattered(kind, cells, seed):
    pack = FailingPack(kind, cells, seed, scatter=2)
    pack.capacity_ah *= 0.8
    pack.ohm *= 1.6
    assert pack.run(6).raised == {}


def test_turning_cold_and_unevenly_warm(kind):
    pack = FailingPack(kind, seed=4).run(2)
    pack.celsius, pack.warmer_k = -5, np.linspace(-5, 5, 10)
    pack.leak_a *= 2 ** (pack.warmer_k / 10)
    assert pack.run(4).raised == {}


@pytest.mark.parametrize("ours", [False, True])
def test_balancing_that_brings_high_cells_down(kind, ours):
    pack = FailingPack(kind, seed=5)
    pack.soc -= 0.05
    pack.soc[[1, 6]] += 0.05
    pack.run(1)
    pack.bleed_a, pack.bleed_known = 0.05, ours
    pack.run(6)
    assert np.ptp(pack.soc) < 0.02
    assert pack.raised == {}


def test_our_balancing_that_lets_a_low_cell_catch_up(kind):
    pack = FailingPack(kind, seed=6)
    pack.soc[3] -= 0.12
    pack.bleed_a, pack.bleed_known = 0.06, True
    assert set(pack.run(8).raised) <= {("low_charge", 4)}
    assert pack.findings() == []


def test_cells_that_are_read_in_turn_under_a_changing_load(kind):
    pack = FailingPack(kind, cells=24, seed=7)
    before = [None]

    def in_turn(volts):
        """The load changes somewhere in the scan, so the first cells still show the last one."""
        stale = np.arange(24) < pack.random.integers(12)
        last, before[0] = before[0], volts
        return volts if last is None else np.where(stale, last, volts)

    pack.shown = in_turn
    assert pack.run(6).raised == {}


def test_glitches_and_readings_that_are_missed(kind):
    pack = FailingPack(kind, seed=8)
    pack.shown = lambda volts: volts + pack.random.choice([0, 0.4, -0.4, np.nan], 10, p=[0.991, *[0.003] * 3])
    assert pack.run(6).raised == {}


def test_a_frost_does_not_magnify_what_two_cells_differ_by(kind):
    pack = FailingPack(kind, cells=2)
    pack.ohm[:] = 0.005, 0.0065
    pack.run(2).celsius = -10
    assert pack.run(1).raised == {}


def test_a_pack_that_is_never_full(kind):
    pack = FailingPack(kind, seed=9)
    pack.soc -= 0.2
    pack.top_soc, pack.error_v = 0.8, 1.5 * pack.error_v
    assert pack.run(8).raised == {}


@pytest.mark.parametrize("clock", [False, True])
def test_a_winter_in_store(kind, clock):
    pack = FailingPack(kind, seed=11).run(2)
    pack.leak(3, 0.11)
    pack.reset(150, clock)
    assert {found for found, _ in pack.run(7).raised} <= {"low_charge"}

"""What happens to real packs, and leaves a gauge that cannot change its mind far out."""

import json

import numpy as np
import pytest
import ubms
from support.plant import Plant, laboratory_document
from ubms import cell_file

pytestmark = pytest.mark.usefixtures("lean")
RATED_AH = 20.0


class Owner:
    """A pack on the library, with a cell file that was fitted to its type. It notes each surprise."""

    def __init__(self, chemistry, soc, health=1.0, state=None):
        self.document = cell_file.rescale(laboratory_document(chemistry), RATED_AH)
        self.plant, self.noise = Plant(chemistry, RATED_AH, soc), np.random.default_rng(3)
        self.gauge = ubms.Estimator(self.document, len(self.plant.soc), state=state)
        self.surprises, self.worst, self.named = [], 0.0, set()
        self.resize(health)

    def resize(self, health):
        self.plant.health, self.plant.resistance = np.array(health), 1 / np.array(health)
        return self

    def run(self, c_rate, seconds, dt_s=60, sensor=None, shown=None, until=None):
        """`sensor` and `shown` spoil the current and the voltages. `until` is given the true voltages."""
        for step in range(round(seconds / dt_s)):
            current_a = c_rate * RATED_AH
            true_v = self.plant.step(current_a, dt_s)
            cell_v = np.round(true_v + self.noise.normal(0, 0.0005, len(true_v)), 3)
            read_a, cell_v = sensor(current_a) if sensor else current_a, shown(cell_v) if shown else cell_v
            self.gauge.update(dt_s, read_a, cell_v.tolist(), 25.0)
            if until and until(true_v):
                break
            if step % 6 == 5:
                self.look()
        return self.look()

    def look(self):
        self.status = self.gauge.status()
        self.worst = max(self.worst, self.error.max())
        out = self.error > np.maximum(3 * self.cells("soc_sigma"), 0.05)
        self.surprises.append(out.any() and not self.status["warnings"])
        self.named |= set(self.status["warnings"])
        return self

    def cells(self, key):
        return np.array([cell[key] for cell in self.status["cells"]])

    @property
    def error(self):
        return abs(self.cells("soc") - self.plant.soc)

    def fill(self):
        for c_rate, soc in ((-0.3, 0.96), (-0.04, 0.998)):
            self.run(c_rate, 30_000, 90, until=lambda _, soc=soc: self.plant.soc.max() > soc)
        return self.run(0, 600, 120)

    def empty(self, c_rate, cut_v):
        return self.run(c_rate, 40_000, until=lambda cell_v: cell_v.min() < cut_v).run(0, 900, 150)


@pytest.mark.parametrize("first_v", [[4.1], [3.9, 3.82], 3.75 * (1 - np.exp(-np.arange(3, 25) / 6))])
def test_a_start_does_not_rest_on_readings_that_overshoot_or_rise_slowly(first_v):
    pack = Owner("nmc", 0.5)
    for volts in first_v:
        pack.gauge.update(0.2, 0.0, float(volts))
    assert pack.run(0, 10, 0.5).error < 0.02
    assert pack.status["warnings"] == []


def test_an_overshoot_at_a_reset_does_not_cost_the_saved_soc():
    old = Owner("lfp", 0.999).run(0, 300).run(0.4, 3600).run(0, 1800)
    new = Owner("lfp", 0.5, state=json.loads(json.dumps(old.gauge.state())))
    new.plant = old.plant
    new.gauge.update(0.2, 0.0, 3.55)
    assert new.run(0, 10, 0.5).status["state"] == "restored"
    assert new.status["soc"] == pytest.approx(old.status["soc"], abs=0.005)


@pytest.mark.parametrize("other_soc", [None, 0.2])
def test_a_pack_that_was_away_is_found_again_only_if_it_is_another(other_soc):
    pack = Owner("lfp", [0.999] * 2).run(0, 300).run(0.3, 1500).run(0, 600)
    pack.run(0, 30, 2, shown=lambda cell_v: cell_v * 0)
    if other_soc:
        pack.plant = Plant("lfp", RATED_AH, [other_soc] * 2)
    pack.run(0, 20, 2).run(0.2, 600, 20)
    assert pack.error.max() < (0.08 if other_soc else 0.015)
    assert pack.status["state"] == ("moved" if other_soc else "new")


def test_a_count_gives_way_to_a_voltage_that_goes_on_contradicting_it():
    """The step hides behind one reading that failed, and is too small to be gross."""
    pack = Owner("lfp", 0.999).run(0, 300).run(0.3, 1500).run(0.05, 600)
    pack.plant.soc[:] = 0.12
    pack.gauge.update(2, 0.05 * RATED_AH, None)
    assert pack.run(0.05, 1200, 20).error < 0.06


@pytest.mark.parametrize(
    ("chemistry", "health", "cut_v"), [("lfp", [1, 0.3, 1], 2.85), ("nmc", [1.7], 3.1), ("lfp", [1.4], 2.85)]
)
def test_the_charge_between_full_and_a_cut_off_outranks_the_label(chemistry, health, cut_v):
    pack = Owner(chemistry, [0.999] * len(health), health).run(0, 300)
    pack.empty(0.4 * min(health), cut_v).fill().run(0.3 * min(health), 3600)
    assert pack.status["soh"] == pytest.approx(min(health), rel=0.08)
    assert pack.error.max() < 0.04
    assert np.mean(pack.surprises) < 0.03


def test_a_reset_on_the_way_down_does_not_lose_that_measurement():
    old = Owner("nmc", 0.999, 1.7).run(0, 300).run(0.6, 5400)
    new = Owner("nmc", 0.5, state=old.gauge.state())
    new.plant = old.plant
    assert new.empty(0.6, 3.1).status["soh"] == pytest.approx(1.7, rel=0.08)


def test_a_charge_that_nobody_saw_is_no_gain_of_capacity():
    pack = Owner("nmc", 0.999).run(0, 300).run(0.9, 3700, 30)
    pack.plant.soc[:] = 0.99
    pack.gauge.update(2, 0.9 * RATED_AH, None)
    assert pack.empty(0.9, 3.1).status["soh"] == pytest.approx(1, abs=0.08)


def test_a_parallel_pack_that_drops_out_for_a_day_is_counted_again_afterwards():
    pack = Owner("lfp", 0.999).run(0, 300)
    for health in (1, 0.5, 1, 1):
        pack.resize(health).run(0.12, 13_000, 150).run(0, 1800, 300).fill()
    assert pack.status["soh"] == pytest.approx(1, abs=0.07)
    assert np.mean(pack.surprises) < 0.05  # on the plateau, a change of capacity takes an hour to show


def test_an_active_balancers_pulses_move_no_cell():
    pack, dice = Owner("lfp", [0.999] * 5).run(0, 300).run(0.3, 900), np.random.default_rng(0)
    pack.run(-0.06, 3600, 12, shown=lambda cell_v: cell_v + dice.choice([0, 0, 0, 0.2, -0.2], 5))
    assert pack.worst < 0.03
    assert pack.named == {"voltage_glitch"}


@pytest.mark.parametrize("shares", [[0, 1, -1, 0], [0, 0, 0, 1]], ids=["between two cells", "at the top"])
def test_a_floating_wire_is_named_and_left_out_until_it_is_mended(shares):
    pack, offs_v = Owner("lfp", [0.999] * 4).run(0, 300).run(0.3, 4800), iter(np.sin(np.arange(99) / 5))
    pack.run(0.04, 2700, 30, shown=lambda cell_v: cell_v + np.array(shares) * (0.3 + 0.1 * next(offs_v)))
    assert pack.status["warnings"] == ["voltage_glitch"]
    assert pack.run(0.04, 900, 30).status["warnings"] == []
    assert pack.worst < 0.03


def test_one_cell_that_stays_at_a_new_voltage_is_believed_in_the_end():
    pack = Owner("nmc", [0.4] * 3).run(0, 600)
    pack.plant.soc[1] = 0.8
    assert pack.run(0, 1800, 30).error.max() < 0.04


@pytest.mark.parametrize("c_rate", [0.25, 0.6])
def test_readings_of_zero_under_a_steady_load_are_not_counted(c_rate):
    sound, pack = (Owner("lfp", 0.999).run(0, 120, 5).run(c_rate, 60, 3) for _ in range(2))
    dice = np.random.default_rng(1)
    pack.run(c_rate, 450 / c_rate, 3, sensor=lambda current_a: current_a * (dice.random() > 0.25))
    sound.run(c_rate, 450 / c_rate, 15)
    assert pack.status["soc"] == pytest.approx(sound.status["soc"], abs=0.008)  # the zeros are three points
    assert pack.status["soh"] == pytest.approx(sound.status["soh"], abs=0.03)
    assert "current_spike" in pack.named


def test_a_leak_at_rest_is_neither_ageing_nor_the_sensors_offset():
    pack = Owner("nmc", [0.85] * 4).run(0, 7200, 300)
    for _ in range(200):
        pack.plant.soc[2] -= 0.012 * 300 / 3600
        pack.gauge.update(300, float(pack.noise.normal(0, 0.01)), pack.plant.step(0, 300).tolist(), 25.0)
    assert pack.look().error.max() < 0.03
    assert pack.cells("soh") == pytest.approx(1, abs=0.02)
    assert abs(pack.cells("resistance_growth")).max() < 0.05
    assert abs(pack.status["current_offset_a"]) < 0.001 * RATED_AH


def test_a_current_that_overflows_is_believed_again_once_it_is_in_range():
    def wrapped(current_a):
        return (current_a + 8) % 16 - 8

    pack = Owner("lfp", 0.999).run(0, 300, 15).run(0.25, 1500, 15, wrapped).run(0.5, 1800, 15, wrapped)
    assert "reversed_current" in pack.status["warnings"]
    before = pack.status["soc"]
    assert pack.run(0.15, 2400, 30, wrapped).status["warnings"] == []
    assert pack.status["soc"] < before
    assert np.mean(pack.surprises) < 0.03

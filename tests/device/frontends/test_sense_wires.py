"""A floating sense wire is named and stops the balancing. A pack that is out of balance does neither."""

import random

import pytest
from support.reacting_pack import reacting
from ubms.frontends.sense_wires import SenseWires
from ulab import numpy as np

BALANCING = {"resistor_ohm": 200, "start_v": 3.7}
NAMED = "UNSAFE: the sense wire between cells 2 and 3"


def floating(shift_v):
    return lambda cell_v: [cell_v[0], cell_v[1] + shift_v, cell_v[2] - shift_v, cell_v[3]]


def bled(pack, seconds):
    """Return the inputs that the chip bleeds at any time in those seconds."""
    chip = pack.bq or pack.chain.chips[0]
    inputs = set()
    for _ in range(2 * seconds):
        pack.board.run(0.5)
        inputs |= set(chip.bleeding())
    return inputs


def named(pack):
    return [note[: len(NAMED)] for note in pack.ubms.status()["notes"] if "sense wire" in note]


@pytest.mark.parametrize(
    ("chip", "shift_v"), [("bq76920", 0.3), ("bq76920", -0.1), ("bq76952", 0.3), ("ltc6811", 0.3)]
)
def test_a_wire_that_comes_loose_is_named_until_it_is_mended(tmp_path, chip, shift_v):
    with reacting(tmp_path, chip, balancing=BALANCING) as pack:
        pack.rest_v = [3.8] * 4
        pack.run(2)
        pack.shown_v = floating(shift_v)
        assert (bled(pack, 4), named(pack)) == (set(), [NAMED])
        assert pack.ubms.status()["balancing"] == []
        assert pack.is_on("charge") and pack.is_on("discharge")
        pack.shown_v = floating(0.0)
        pack.rest_v[0] = 3.85
        assert (bled(pack, 3), named(pack)) == ({1}, [])


@pytest.mark.parametrize("keys", [{}, {"balancing": BALANCING}])
def test_a_wire_that_was_loose_from_the_start_is_named(tmp_path, keys):
    with reacting(tmp_path, "bq76920", **keys) as pack:
        pack.rest_v, pack.shown_v = [3.8, 3.83, 3.81, 3.78], floating(0.3)
        pack.reboot()
        assert (bled(pack, 6), named(pack)) == (set(), [NAMED])


@pytest.mark.parametrize("rest_v", [[3.9, 4.05, 3.75, 3.9], [3.7, 4.15, 3.7, 3.7], [3.55, 4.1, 3.6, 4.0]])
def test_a_pack_that_is_out_of_balance_is_balanced(tmp_path, rest_v):
    with reacting(tmp_path, "bq76920", balancing=BALANCING) as pack:
        pack.rest_v = rest_v
        pack.reboot()
        assert (2 in bled(pack, 6), named(pack)) == (True, [])


def test_the_drop_that_bleeding_makes_in_thin_wires_is_no_loose_wire(tmp_path):
    with reacting(tmp_path, "bq76920", balancing=BALANCING) as pack:
        pack.rest_v = [3.85, 3.8, 3.85, 3.8]
        drops_v = [-0.2, 0.2, -0.2, 0.1]
        pack.shown_v = lambda cell_v: np.array(cell_v) + np.array(drops_v) * bool(pack.bq.bleeding())
        for _ in range(4):
            assert named(pack) == []
            pack.run(4.5)
        assert bled(pack, 4) == {1, 3}


@pytest.mark.parametrize("cells", [2, 3, 4, 15])
def test_scattered_cells_under_a_changing_load_raise_nothing(cells):
    generator = random.Random(cells)
    for _ in range(30):
        rest_v = np.array([generator.uniform(3.65, 4.0) for _ in range(cells)])
        ohm = np.array([generator.uniform(0.01, 0.03) for _ in range(cells)])
        wires = SenseWires()
        for _ in range(10):
            wires.look(rest_v - ohm * generator.uniform(-5, 10))
            assert wires.notes() == []

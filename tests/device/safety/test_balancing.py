import pytest
from support.running_pack import SteeredPack, installed, wired
from ulab import numpy as np

CONFIG = wired(cells=6, balancing={"resistor_ohm": 33, "start_v": 3.9})


class HighCellPack(SteeredPack):
    """Cell 2 is the fullest. Its bleed current drops 80 mV in each of its sense wires, if they are `thin`."""

    thin = True

    def __init__(self, config, soc):
        super().__init__(config, soc)
        self.state = (np.array([0.0, 0.06, 0.0, 0.0, 0.0, 0.0]) + soc, *self.state[1:])

    def read(self, now_ms):
        fresh = super().read(now_ms)
        if self.thin and self.bleeding[1]:
            self.cell_v = self.cell_v + np.array([0.08, -0.16, 0.08, 0.0, 0.0, 0.0])
        return fresh


def test_bleeding_is_counted_and_its_voltage_drop_never_reaches_the_estimators(tmp_path):
    ends = []
    for thin in (False, True):
        with installed(tmp_path / str(thin), CONFIG, soc=0.8, pack=HighCellPack) as bms:
            bms.pack.thin = thin
            assert bms.run(4)["balancing"] == [2]
            frame = bms.app.sampler.last_frame()
            assert frame.valid.tolist() == [0, 0, 0, 1, 1, 1]
            assert frame.bleed_a.tolist() == pytest.approx(bms.pack.bleeding.tolist(), rel=0.01)
            assert bms.run(14)["balancing"] == []
            assert bms.app.sampler.last_frame().valid is None
            ends.append([cell["soc"] for cell in bms.run(6)["cells"]])
    assert ends[1] == pytest.approx(ends[0], abs=1e-6)


@pytest.mark.parametrize(("name", "value"), [("amps", 2.0), ("silent", True), ("temperatures_c", [50.0])])
def test_bleeding_stops_under_load_and_on_a_fault(tmp_path, name, value):
    with installed(tmp_path, CONFIG, soc=0.8, pack=HighCellPack) as bms:
        assert bms.run(2)["balancing"] == [2]
        setattr(bms.pack, name, value)
        for _ in range(4):
            assert bms.run(6)["balancing"] == []
            assert not any(bms.pack.bleeding.tolist())


def test_nothing_bleeds_below_the_start_voltage(tmp_path):
    with installed(tmp_path, CONFIG, soc=0.4, pack=HighCellPack) as bms:
        assert bms.run(4)["balancing"] == []


@pytest.mark.parametrize(
    ("fault", "keys", "celsius"),
    [("over_voltage", {"over_voltage": {"limit_v": 3.95}}, 25.0), ("charge_under_temperature", {}, -5.0)],
)
def test_bleeding_goes_on_under_the_faults_that_it_cannot_worsen(tmp_path, fault, keys, celsius):
    with installed(tmp_path, CONFIG | {"protection": keys}, soc=0.8, pack=HighCellPack) as bms:
        bms.pack.thin = False
        bms.pack.temperatures_c = [celsius]
        status = bms.run(5)
        assert (status["faults"], status["balancing"]) == ([fault], [2])


class LowCellPack(SteeredPack):
    def __init__(self, config, soc):
        super().__init__(config, soc)
        self.state = (np.array([-0.1] + [0.0] * (self.cells - 1)) + self.state[0], *self.state[1:])


@pytest.mark.parametrize(("keys", "budget_w"), [({}, 4), ({"max_w": 1.2}, 1.2)])
def test_the_highest_cells_bleed_within_a_budget_of_heat(tmp_path, keys, budget_w):
    config = wired(cells=96, balancing={"resistor_ohm": 33, **keys})
    with installed(tmp_path, config, soc=0.9, pack=LowCellPack) as bms:
        status = bms.run(2)
        heat_w = np.sum(bms.pack.bleeding * bms.pack.cell_v)
        assert budget_w - 0.55 < heat_w <= budget_w
        cell_v = [cell["voltage_v"] for cell in status["cells"]]
        assert min(cell_v[number - 1] for number in status["balancing"]) > np.mean(np.array(cell_v))


def test_a_fast_charge_does_not_bleed_the_cells_with_most_resistance(tmp_path):
    config = wired(cell="generic_lfp", capacity_ah=2, balancing={"resistor_ohm": 33})
    with installed(tmp_path, config, soc=0.5) as bms:
        bms.pack.amps, bms.pack.shown_v = -2.0, {0: 3.46, 1: 3.52, 2: 3.46, 3: 3.46}
        bms.pack.shown_a = -2.0
        assert bms.run(3)["balancing"] == []
        bms.pack.amps = bms.pack.shown_a = -0.1
        bms.app.tasks["balancing"].period_ms = 50  # ten times as fast
        assert bms.run(2.8)["balancing"] == []  # while they relax
        assert bms.run(1)["balancing"] == [2]


@pytest.mark.parametrize("keys", [{}, {"start_v": 4.0}])
def test_balancing_starts_below_a_lowered_cell_max_v(tmp_path, keys):
    config = wired(limits={"cell_max_v": 4.0}, balancing={"resistor_ohm": 33, **keys})
    with installed(tmp_path, config) as bms:
        bms.pack.shown_v = {0: 3.93, 1: 3.99, 2: 3.93, 3: 3.93}
        assert bms.run(2)["balancing"] == [2]
        assert ("start_v is not below" in bms.printed) == bool(keys)

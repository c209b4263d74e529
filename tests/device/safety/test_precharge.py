"""A motor controller's capacitors, behind a precharge resistor."""

import math
from contextlib import contextmanager

import pytest
from support.reacting_pack import SEPARATE, SHARED, reacting
from support.running_pack import wired
from ubms.boot import config
from ubms.errors import ConfigError

PIN, OHM = 21, 10.0
FRONT_ENDS = ["ina226", "ltc6811", "bq76920", "bq76952"]


class Controller:
    """Follows the load's voltage, and what was left of the way each time that the main switch closed."""

    def __init__(self, pack, farad, load_ohm):
        self.pack, self.farad, self.load_ohm = pack, farad, load_ohm
        self.share, self.time_s, self.was_closed = 0.0, pack.now_s, False
        self.left_at_closing, self.resistor_s = [], 0.0
        pack.current_a = self.current_a

    def current_a(self, ago_s=0.0):
        pack, pack_v = self.pack, sum(self.pack.rest_v)
        dt_s, self.time_s = pack.now_s - self.time_s, pack.now_s
        closed, precharging = pack.is_on("discharge"), pack.board.outputs.get(PIN)
        siemens = 1 / self.load_ohm + bool(precharging) / OHM
        final = bool(precharging) / OHM / siemens
        self.share = final + (self.share - final) * math.exp(-dt_s * siemens / self.farad)
        pack.chip.load_v = self.share * pack_v  # which a BQ76952 measures
        self.resistor_s += dt_s * bool(precharging)
        if closed and not self.was_closed:
            self.left_at_closing.append(1 - self.share)
        self.was_closed = closed
        if closed:
            self.share = 1.0
            return pack_v / self.load_ohm
        return (1 - self.share) * pack_v / OHM * bool(precharging)


@contextmanager
def starting(folder, front_end, farad, load_ohm=1e4, outputs=SEPARATE, **keys):
    """Yield a pack that has just booted again, with a load that has drained meanwhile."""
    with reacting(folder, front_end, outputs=outputs | {"precharge": PIN}, **keys) as pack:
        pack.ubms.stop()
        pack.load = Controller(pack, farad, load_ohm)
        pack.reboot()
        yield pack


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("farad", [1e-6, 0.002, 0.03])
@pytest.mark.parametrize("outputs", [SEPARATE, SHARED], ids=["separate", "shared"])
def test_the_main_switch_closes_on_a_charged_load_and_nothing_trips(tmp_path, front_end, farad, outputs):
    with starting(tmp_path, front_end, farad, outputs=outputs) as pack:
        status = pack.run(6)
        assert status["outputs"] == {"charge": True, "discharge": True} and not status["lifetime"]["trips"]
        (left,) = pack.load.left_at_closing
        assert left < 0.03 and pack.board.outputs[PIN] == 0


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("load_ohm", [0.01, 10], ids=["short", "heavy"])
def test_a_load_that_never_charges_up_never_gets_the_main_switch(tmp_path, front_end, load_ohm):
    with starting(tmp_path, front_end, 0.002, load_ohm, protection={"precharge": {"recover_s": 1}}) as pack:
        status = pack.run(16)
        assert status["faults"] == status["latched"] == ["precharge"]
        assert status["outputs"] == {"charge": True, "discharge": False}
        assert [trip["fault"] for trip in pack.ubms.trips()] == ["precharge"] * 3
        assert pack.load.left_at_closing == [] and pack.load.resistor_s < 6.6
        pack.reboot()
        assert pack.run(4)["latched"] == ["precharge"] and pack.load.resistor_s < 6.6
        pack.load.load_ohm = 1e4
        assert pack.ubms.clear_faults() == []
        assert pack.run(3)["outputs"]["discharge"]


def test_the_resistors_value_tells_a_small_steady_load_from_a_short(tmp_path):
    for name, more, closes in (("unknown", {}, False), ("known", {"precharge_ohm": OHM}, True)):
        with starting(tmp_path / name, "ltc6811", 1e-6, 100, SEPARATE | more) as pack:
            assert pack.run(4)["outputs"]["discharge"] == closes


def test_a_measured_load_voltage_decides_where_there_is_one(tmp_path):
    with starting(tmp_path, "ina226", 0.002) as pack:
        pack.app.front.load_v = lambda: 0.5 * sum(pack.rest_v)
        assert pack.run(4)["faults"] == ["precharge"] and pack.load.left_at_closing == []


def test_each_closing_is_precharged_and_a_fault_or_a_stop_turns_the_resistor_off(tmp_path):
    with starting(tmp_path, "ina226", 0.03, 300) as pack:
        pack.run(4)
        pack.rest_v = [2.0]
        pack.run(9)
        pack.rest_v = [3.7]
        while not pack.board.outputs[PIN]:
            pack.run(0.05)
        pack.ubms.stop()
        assert pack.board.outputs[PIN] == 0
        pack.reboot()
        pack.run(4)
        assert len(pack.load.left_at_closing) == 2 and max(pack.load.left_at_closing) < 0.06


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"outputs": {"precharge": PIN}}, "needs a main switch"),
        ({"outputs": SEPARATE | {"precharge": 15}}, "already used"),
        ({"outputs": SEPARATE | {"precharge": PIN}, "protection": {"precharge": False}}, "needs a delay_s"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(ConfigError, match=words):
        config.check(wired(**keys))


def test_a_resistor_that_hides_a_short_is_called_unsafe():
    for ohm, unsafe in ((47, False), (1000, True)):
        notes = config.check(wired(outputs=SEPARATE | {"precharge": PIN, "precharge_ohm": ohm}))["notes"]
        assert any("precharge resistor" in note for note in notes) == unsafe

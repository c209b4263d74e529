"""The whole application on a CAN bus, through each kind of controller."""

import struct
from contextlib import contextmanager
from itertools import pairwise

import pytest
from support.mcp2515 import Mcp2515
from support.running_pack import Installation, SteeredPack, installed, wired
from ubms.boot import config as configs
from ubms.errors import ConfigError
from ubms_shim.board import Board

SPI = {"id": 1, "sck": 10, "mosi": 11, "miso": 12, "cs": 13}
CONTROLLERS = {
    "machine": ("stm32", {"id": 1}),
    "canio": ("circuitpython-esp32", {"tx": 6, "rx": 7}),
    "mcp2515": ("rp2", {"spi": SPI, "crystal_mhz": 8}),
    "mcp2515 on CircuitPython": ("circuitpython", {"spi": SPI, "crystal_mhz": 16}),
}


def config(can, protocol="pylontech", **keys):
    inverter = {"protocol": protocol, "can": can, **keys}
    return wired(outputs={}, storage={"saves_per_day": 0}, inverter=inverter)


@contextmanager
def on_a_bus(folder, controller="machine", **keys):
    port, can = CONTROLLERS[controller]
    with Board(folder, port) as board:
        bms = Installation(board, SteeredPack(config(can), 0.6))
        bms.chip = Mcp2515(board, SPI["cs"], can["crystal_mhz"]) if "spi" in can else None
        bms.configure(config(can, **keys))
        bms.boot()
        yield bms


def heard(bms, identifier, form="<HhhH"):
    return [struct.unpack_from(form, data) for each, data in bms.board.can.heard if each == identifier]


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_limits_go_from_stop_to_the_chargers_and_back_to_stop(tmp_path, controller):
    with on_a_bus(tmp_path, controller) as bms:
        status = bms.run(4)
        first, *_, last = heard(bms, 0x351)
        assert first[1:3] == (0, 0) and first[0] > 140 and status["errors"] == {}
        assert 0 < last[1] <= 10 * status["charger"]["charge_a"]
        assert {each for each, _ in bms.board.can.heard} == {0x351, 0x355, 0x356, 0x359, 0x35C, 0x35E}
        assert {soc for (soc,) in heard(bms, 0x355, "<H")} <= {
            round(100 * status["soc"]) + k for k in (-1, 0, 1)
        }
        assert set(heard(bms, 0x359, "<I")) == {(0,)}
        bms.ubms.stop()
        assert heard(bms, 0x351)[-1][:3] == (round(10 * status["voltage_v"]), 0, 0)
        assert heard(bms, 0x35C, "B")[-1] == (0,)
        bms.ubms.start()
        assert bms.run(3)["errors"] == {} and heard(bms, 0x351)[-1][1] > 0


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize(("mishap", "words"), [("plugged", "check the cable"), ("shorted", "many errors")])
def test_a_bad_cable_shows_mends_itself_and_lets_no_old_limit_through(tmp_path, controller, mishap, words):
    with on_a_bus(tmp_path, controller) as bms:
        bus = bms.board.can
        bms.run(3)
        setattr(bus, mishap, mishap == "shorted")
        error = bms.run(2)["errors"]["inverter"]
        assert words in error["last"] and error["ongoing"]
        bms.pack.bms_off = ("charge", "discharge")
        bms.run(0.5)
        bus.heard.clear()
        bus.plug_in()
        assert not bms.run(2)["errors"]["inverter"]["ongoing"]
        assert {limits[1:3] for limits in heard(bms, 0x351)} == {(0, 0)}


def test_an_mcp2515_that_loses_power_is_named_and_set_up_again(tmp_path):
    with on_a_bus(tmp_path, "mcp2515") as bms:
        bms.run(1)
        del bms.board.spi[SPI["cs"]]
        assert "MCP2515 does not answer" in bms.run(1)["errors"]["inverter"]["last"]
        bms.chip.reset()
        bms.board.spi[SPI["cs"]] = bms.chip
        bms.board.can.heard.clear()
        assert not bms.run(1.5)["errors"]["inverter"]["ongoing"] and heard(bms, 0x351)


def test_a_wrong_crystal_is_suggested(tmp_path):
    with on_a_bus(tmp_path, "mcp2515") as bms:
        bms.chip.crystal_hz *= 2
        assert "crystal_mhz" in bms.run(1)["errors"]["inverter"]["last"]


@pytest.mark.parametrize(
    ("protocol", "least_s", "most_s"), [("pylontech", 0.1, 1.05), ("victron", 0.1, 1.05), ("sma", 0.2, 1.5)]
)
def test_the_pace_of_the_frames(tmp_path, protocol, least_s, most_s):
    with on_a_bus(tmp_path, protocol=protocol) as bms:
        times = []
        for tick in range(600):
            bms.board.run(0.01)
            times += [(tick, each) for each, _ in bms.board.can.heard]
            bms.board.can.heard.clear()
        assert min(b - a for (a, _), (b, _) in pairwise(times)) >= 100 * least_s
        assert max(b - a for a, b in pairwise(tick for tick, each in times if each == 0x351)) <= 100 * most_s


def test_the_soc_is_not_sent_until_it_is_known_and_then_never_jumps(tmp_path):
    with on_a_bus(tmp_path, protocol="sma") as bms:
        bms.pack.silent = True
        bms.run(3)
        assert heard(bms, 0x351) and not heard(bms, 0x355, "<H")
        bms.pack.silent = False
        bms.run(3)
        reporting = bms.app.estimation.reporting

        def emptied(*arguments):
            pack, columns = yield from reporting(*arguments)
            return pack | {"soc": 0.0}, columns

        bms.app.estimation.reporting = emptied
        bms.run(0.2)
        bms.run(10)
        first, *_, last = [hundredths for _, _, hundredths in heard(bms, 0x355, "<3H")]
        assert 35 < first - last < 60
        bms.app.timing.uptime_ms += 3_600_000
        bms.run(3)
        assert heard(bms, 0x355, "<H")[-1] == (1,)


@pytest.mark.parametrize(
    ("celsius", "shown_v", "flags"),
    [(-5, {}, (0, 0x10)), (65, {}, (0x08, 0x08)), (25, {0: 4.22}, (0, 0x02)), (25, {0: 0.0}, (0x800, 0))],
)
def test_faults_become_alarms_but_a_pack_too_cold_to_charge_only_warns(tmp_path, celsius, shown_v, flags):
    with on_a_bus(tmp_path) as bms:
        bms.run(1)
        bms.pack.temperatures_c, bms.pack.shown_v = [celsius], shown_v
        bms.run(4.5)
        assert heard(bms, 0x359, "<HH")[-1] == flags


def test_an_inverter_that_ignores_zeros_is_stopped_with_tenths(tmp_path):
    with on_a_bus(tmp_path, ignores_zero=True) as bms:
        bms.run(3)
        bms.ubms.stop()
        assert heard(bms, 0x351)[-1][:3] == (1, 1, 1)


@pytest.mark.parametrize(
    ("can", "words"),
    [
        ({}, "inverter.can must have"),
        ({"spi": SPI}, "crystal_mhz"),
        ({"spi": SPI, "crystal_mhz": 20}, "one of 8, 16"),
        ({"spi": SPI | {"cs": 4}, "crystal_mhz": 8}, "already used by inverter.can.spi.cs"),
        ({"spi": SPI | {"id": 0}, "crystal_mhz": 8}, "spi id 0 is already used"),
    ],
)
def test_mistakes_in_the_config_are_named(can, words):
    with pytest.raises(ConfigError, match=words):
        configs.check(config(can))


@pytest.mark.parametrize(
    ("port", "can", "words"),
    [
        ("rp2", {"id": 1}, "no machine.CAN, so use an MCP2515"),
        ("circuitpython", {"tx": 6, "rx": 7}, "no canio, so use an MCP2515"),
        ("circuitpython-esp32", {"id": 1}, 'takes the pins "tx" and "rx"'),
        ("stm32", {"tx": 6, "rx": 7}, 'takes an "id"'),
    ],
)
def test_a_board_that_lacks_the_controller_says_what_to_use(tmp_path, port, can, words):
    simulated = config(can) | {"sources": [{"type": "sim"}]}
    with pytest.raises(ValueError, match=words), installed(tmp_path, simulated, port, pack=None):
        pass

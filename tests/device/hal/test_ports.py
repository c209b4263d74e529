"""The ports' own rules for pins and I2C, and sharing the bus."""

import json

import pytest
from example_packs import Gauge
from support.paths import ROOT
from support.running_pack import Installation, installed, wired
from ubms_shim.board import Board

CONFIG = json.loads((ROOT / "examples" / "ina226_1s.json").read_text()) | {"outputs": {}}
DISPLAY = 0x3C


class Display:
    def __init__(self, board):
        self.board, self.received = board, []

    def write(self, data):
        self.received.append(data)
        self.board.run(0.011)  # some ports run callbacks while they wait for the bus

    def read(self, count):
        return bytes(count)


def gauge(board, config=CONFIG):
    Gauge(lambda: board.clock.now_us, board.i2c, board.spi, board.watchers).set(1.0, [3.8])
    board.i2c[DISPLAY] = Display(board)
    bms = Installation(board, None)
    bms.configure(config)
    return bms


def test_an_stm32_says_that_its_pins_have_names(tmp_path):
    with pytest.raises(ValueError, match=r'outputs\.charge.*"B6"'), installed(tmp_path, wired(), "stm32"):
        pass


@pytest.mark.parametrize(("port", "version"), [("stm32", (1, 29, 0)), ("mimxrt", (1, 24, 0))])
def test_a_bus_whose_id_fixes_its_pins_opens_and_recovers(tmp_path, port, version):
    with Board(tmp_path, port, version=version) as board:
        bms = gauge(board)
        bms.boot()
        chip = board.i2c.pop(0x40)
        bms.run(0.5)
        board.i2c[0x40] = chip
        status = bms.run(1.5)
        assert status["current_a"] == pytest.approx(1, abs=0.01) and "loop" not in status["errors"]


def test_an_esp32_does_not_wait_on_a_line_that_is_held_low(tmp_path):
    with Board(tmp_path, "esp32") as board:
        bms = gauge(board, CONFIG | {"outputs": {"charge": 14, "discharge": 15}})
        bms.boot()
        bms.run(1)
        board.inputs[4] = 0
        status = bms.run(0.4)
        assert (bms.pins, status["loop"]["missed_ticks"]) == ((0, 0), 0)
        assert "held low" in status["errors"]["front_end"]["last"]


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_other_drivers_share_the_bus_through_a_recovery_and_a_restart(tmp_path, port):
    with Board(tmp_path, port) as board:
        board.flash.read_only = False
        bms = gauge(board)
        bms.boot()
        bms.run(0.7)
        bus, chip, reads = bms.ubms.i2c(), board.i2c[0x40], []
        read = chip.read
        chip.read = lambda count: reads.append(count) or read(count)

        bus.writeto(DISPLAY, b"a")
        assert bus.try_lock() and not bus.try_lock()
        bms.run(0.05)
        bus.writeto(DISPLAY, b"b")
        assert reads == []
        bus.unlock()
        assert bms.run(0.1)["errors"] == {} and reads

        bms.app.front.sources[0].bus.recover()
        bms.ubms.stop()
        bus.writeto(DISPLAY, b"c")
        bms.ubms.start()
        bus.writeto(DISPLAY, b"d")
        assert board.i2c[DISPLAY].received == [b"a", b"b", b"c", b"d"]
        assert bms.run(0.7)["current_a"] == pytest.approx(1, abs=0.01)


def test_circuitpythons_own_bus_is_borrowed_and_left_unlocked_and_open(tmp_path):
    with Board(tmp_path, "circuitpython") as board:
        bus, bms = board.load("board").I2C(), gauge(board)
        bms.boot()
        assert bms.run(0.7)["current_a"] == pytest.approx(1, abs=0.01)
        bms.ubms.stop()
        assert bus.try_lock()
        bus.writeto(DISPLAY, b"a")


def test_a_pack_without_i2c_has_no_bus_to_share(tmp_path):
    with installed(tmp_path, wired()) as bms, pytest.raises(ValueError, match="no such I2C bus"):
        bms.ubms.i2c()

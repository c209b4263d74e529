"""`ubms.ina.read` on each runtime's own bus."""

import pytest
from chip_i2c import INA226
from ubms_shim.board import Board


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_it_reads_through_the_runtimes_bus_and_loads_nothing_more(tmp_path, port):
    with Board(tmp_path, port) as board:
        chip = board.i2c[0x41] = INA226(lambda: board.clock.now_us)
        chip.shunt_v, chip.bus_v = 0.002, 3.9
        if port == "rp2":
            bus = board.load("machine").I2C(0)
        else:
            pins = board.load("board")
            bus = board.load("busio").I2C(pins.GP5, pins.GP4)
        board.load("ubms")
        before = set(board.modules)
        read = board.load("ubms.ina").read
        assert {name for name in set(board.modules) - before if "ubms" in name} == {"ubms.ina"}
        with pytest.raises(OSError, match="19"):
            read(bus, "ina226", 0.1)
        assert read(bus, "ina226", 0.1, address=0x41) == pytest.approx((3.9, 0.02, None))

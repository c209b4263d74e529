"""A Ctrl-C before any line that a driver runs leaves it able to carry on, with no false reading."""

import sys

import pytest
import test_analog
import test_bms
import test_bq769x0
import test_bq76952
import test_ina
import test_ltc6811
from chip_i2c import INA226
from ubms.frontends.base import CELLS, CURRENT

CASES = {
    "ina226": (lambda: test_ina.gauge("ina226", INA226), 1.0, [3.7]),
    "ads1115": (test_analog.ads1115, -10.0, [3.7]),
    "bq76920": (test_bq769x0.pack, 0.0, [3.5, 3.52, 3.54, 3.56]),
    "bq76952": (lambda: test_bq76952.pack(4), 0.0, test_bq76952.volts(4)),
    "ltc6811": (lambda: test_ltc6811.stack(14, thermistors=1), 0.0, test_ltc6811.volts(14)),
    "daly": (lambda: test_bms.wired("daly", 4), 12.3, test_bms.volts(4)),
}


class Interrupter:
    """Interrupts each line of the front ends and of `ubms.hal` once, one at each arming."""

    def __init__(self):
        self.done = set()

    def __call__(self, frame, event, argument):
        if not frame.f_globals["__name__"].startswith(("ubms.frontends", "ubms.hal")):
            return None
        # CPython closes a driver's generator when it frees it, which a board never does.
        if isinstance(sys.exc_info()[1], GeneratorExit):
            return self
        place = (frame.f_code, frame.f_lineno, frame.f_back.f_lineno)
        if event == "line" and place not in self.done:
            self.done.add(place)
            raise KeyboardInterrupt
        return self

    def interrupts(self, rig, ticks):
        previous = sys.gettrace()
        sys.settrace(self)
        try:
            for _ in range(ticks):
                rig.tick()
        except KeyboardInterrupt:
            return True
        finally:
            sys.settrace(previous)
        return False


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_it_carries_on(name):
    make, current_a, cell_v = CASES[name]
    interrupter = Interrupter()
    while True:
        rig, _, front = make()
        front.switch(True, True)
        if not interrupter.interrupts(rig, {"bq76920": 300, "bq76952": 170, "daly": 50}.get(name, 25)):
            break
        seen = 0
        for _ in range(front.stale_ms[1] // 10 + {"bq76920": 30, "bq76952": 130}.get(name, 0)):
            fresh = rig.tick()
            if fresh & CURRENT:
                assert front.current_a == pytest.approx(current_a, abs=0.002)
            if fresh & CELLS:
                assert front.cell_v.tolist() == pytest.approx(cell_v, abs=0.001)
            seen |= fresh
            if seen & CURRENT and seen & CELLS and name == "daly":  # it goes stale only after 6 s
                break
        assert seen & CURRENT and seen & CELLS
    assert len(interrupter.done) > 40


@pytest.mark.parametrize("running", [test_bq769x0.running, test_bq76952.running])
def test_a_running_bq_keeps_its_fets_on_and_its_data_coming(running):
    rig, chip, front = running()
    interrupter = Interrupter()
    while interrupter.interrupts(rig, 210):
        assert chip.fets() == (True, True)
        rig.until(CELLS, 0.45)
        assert chip.fets() == (True, True)
    assert len(interrupter.done) > 40
    assert front.errors == 0

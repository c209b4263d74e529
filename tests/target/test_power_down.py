"""Each chip goes into its lowest mode, and the next start wakes it."""

import test_analog
import test_bq769x0
import test_bq76952
import test_ina
import test_ltc6811
from ubms.frontends.base import CELLS


def makers():
    inas = [lambda chip=chip: test_ina.gauge(*chip) for chip in test_ina.CHIPS]
    return inas + [test_analog.ads1115, test_bq769x0.pack, test_bq76952.pack, lambda: test_ltc6811.stack(12)]


def test_each_chip_powers_down_and_is_woken_by_the_next_start():
    for make in makers():
        rig, chip, front = make()
        front.switch(True, True)
        rig.run(1.5)
        cell_v = front.cell_v.tolist()
        front.close()
        assert front.power_down() == []
        rig.now_ms += 3000
        assert chip.is_powered_down, front.sources[0].name
        front = rig.build(*rig.built)
        rig.until(CELLS, 1.5)
        assert front.cell_v.tolist() == cell_v


def test_a_chip_that_does_not_answer_is_named_and_the_others_still_power_down():
    rig, chip, _ = test_ina.gauge(*test_ina.CHIPS[0])
    (meter,), cells, limits = rig.built
    absent = {"type": "bq76920", "i2c": meter["i2c"], "cells": 4}
    front = rig.build([absent, meter], cells + 4, limits)
    rig.run(0.1)
    front.close()
    (problem,) = front.power_down()
    assert problem.startswith("sources[0] (bq76920) could not be powered down") and chip.is_powered_down

"""Each example config in the whole application on real MicroPython, with its timer, against the emulators."""

import json
import time
from pathlib import Path

import example_packs
import pytest
from ubms_tools.board.link import connect

HELPERS = ("example_packs.py", "chip_i2c.py", "chip_bq769x0.py", "chip_bq76952.py", "chip_ltc6811.py")
START = """
import json, machine, os, time, example_packs, ubms
os.chdir("/")  # a timer's callback cannot use the mount to write the journal
began_us = time.ticks_us()
kind, cells = example_packs.PACKS[%r]
clock = lambda: time.ticks_diff(time.ticks_us(), began_us)
pack = kind(clock, machine.i2c_chips, machine.spi_chips, machine.watchers)
pack.set(-1.5, [3.7 + 0.001 * cell for cell in range(cells)])
ubms.start(json.loads(%r))
"""


def status_once(link, ready):
    for _ in range(300):
        status = json.loads(link.exec("print(json.dumps(ubms.status()))"))
        if ready(status):
            return status
        time.sleep(0.1)
    raise AssertionError(status)


@pytest.mark.parametrize("name", example_packs.PACKS)
@pytest.mark.slow
def test_it_measures_and_notices_a_chip_that_vanishes(examples, name):
    config = json.loads((examples / f"{name}.json").read_text()) | {"storage": {"saves_per_day": 0}}
    config["protection"] = {"switch_stuck": False}  # this current ignores the outputs
    folder = Path(example_packs.__file__).parent
    with connect("virtual") as link:
        link.mount_package({helper: folder / helper for helper in HELPERS})
        link.exec(START % (name, json.dumps(config)))
        status = status_once(link, lambda status: status["outputs"]["charge"] and status["cells"])
        assert status["current_a"] == pytest.approx(-1.5, abs=0.02)
        expected_v = [3.7 + 0.001 * cell for cell in range(config["cells"])]
        assert [cell["voltage_v"] for cell in status["cells"]] == pytest.approx(expected_v, abs=7e-4)

        link.exec("pack.chip.present = False")
        assert not status_once(link, lambda status: "stale" in status["faults"])["outputs"]["charge"]
        link.exec("pack.chip.present = True")
        assert status_once(link, lambda status: not status["faults"])["outputs"]["charge"]

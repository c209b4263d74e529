"""Driving a virtual board as a user does: with mpremote and the ubms command."""

import json
import subprocess
import sys
import time
from contextlib import closing

from support.paths import ROOT
from ubms_tools.board.link import Link
from ubms_tools.board.link.status import read_status


def run_mpremote(port, *arguments, cwd=None):
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=cwd, check=False)


def mpremote(port, *arguments, cwd=None):
    result = run_mpremote(port, *arguments, cwd=cwd)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def hard_reset(port):
    """Return once the board is back. `mpremote reset` returns before it, and the next Ctrl-C may stop it."""
    with closing(Link(port)) as link:
        link.restart(hard=True)
        assert link.wire.read_through(b">>> ", 60, 60)


def wait_for(probe, timeout_s=60):
    """Return the first true result of `probe`."""
    deadline = time.monotonic() + timeout_s
    while not (result := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result


def status_of(port):
    with closing(Link(port)) as link:
        return read_status(link, timeout_s=30)


def sim_config(**keys):
    document = {"format": "ubms-config", "version": 1, "cells": 2, "cell": "lg_18650hg2"}
    return json.dumps({**document, "sources": [{"type": "sim"}], **keys})


CHARGE_PIN, DISCHARGE_PIN = 2, 3
_WIRING = """
import machine, time, chip_i2c
began_us = time.ticks_us()
chip = machine.i2c_chips[0x40] = chip_i2c.INA226(lambda: time.ticks_diff(time.ticks_us(), began_us))
chip.shunt_v, chip.bus_v = 0.001, 3.7
"""


def live_pack_files(**keys):
    """What to deploy for one cell on an emulated INA226, with two output pins."""
    source = {"type": "ina226", "i2c": {"id": 0, "sda": 4, "scl": 5}, "shunt_ohm": 0.002, "cells": 1}
    outputs = {"charge": CHARGE_PIN, "discharge": DISCHARGE_PIN}
    return {
        "chip_i2c.py": (ROOT / "tests/target/chip_i2c.py").read_bytes(),
        "boot.py": _WIRING.encode(),
        "config.json": sim_config(cells=1, sources=[source], outputs=outputs, **keys).encode(),
    }

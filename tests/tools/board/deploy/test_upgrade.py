"""A deploy onto a board that a release has run on. The golden files are what that release left there."""

import json
from pathlib import Path

import pytest
from support.boards import CHARGE_PIN, DISCHARGE_PIN, sim_config
from support.paths import GOLDEN
from ubms_tools.board.deploy import deploy
from ubms_tools.board.link import connect

TWO_CELLS = {
    "type": "adc",
    "taps": [{"pin": 26, "ratio": 2}, {"pin": 27, "ratio": 4}],
    "current": {"pin": 28, "v_per_a": 0.04, "zero_v": 1.65},
}
WIRING = b"import machine\nmachine.volts.update({26: 1.9, 27: 1.9, 28: 1.65})\n"


def test_the_state_and_the_latches_of_a_release_are_kept(port):
    outputs = {"charge": CHARGE_PIN, "discharge": DISCHARGE_PIN}
    config = sim_config(cell="generic_nmc", capacity_ah=3, sources=[TWO_CELLS], outputs=outputs)
    journal = (GOLDEN / "trips_version_1.txt").read_bytes()
    files = {
        "boot.py": WIRING,
        "main.py": Path(__file__).with_name("released_main.txt").read_bytes(),
        "config.json": config.encode(),
        "state_a.bin": (GOLDEN / "state_version_2.bin").read_bytes(),
        "trips_a.txt": journal,
        "ubms/__init__.mpy": b"of the release",
        "ubms/setup/launch.mpy": b"of the release",
    }
    with connect(port) as link:
        link.exec("import os; os.mkdir('ubms'); os.mkdir('ubms/setup')")
        for name, data in files.items():
            link.transport.fs_writefile(name, data)

    status = deploy(port, {})

    assert (status["state"], status["lifetime"]["boots"], status["errors"]) == ("restored", 2, {})
    assert status["lifetime"]["discharged_wh"] == pytest.approx(0.062, rel=0.1)
    assert status["latched"] == json.loads(journal.splitlines()[0])["latched"]
    assert not status["outputs"]["discharge"]

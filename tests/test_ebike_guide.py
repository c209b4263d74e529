"""The e-bike guide's config and program, on an ESP32 with an emulated BQ76952."""

import json
import re
import shutil
from contextlib import suppress

import numpy as np
import pytest
from example_packs import Bicycle
from support.paths import ROOT
from support.plant import Plant, drive
from support.recording import Recording
from ubms import cell_file
from ubms_shim.board import Board
from ubms_shim.hardware import Asleep
from ubms_tools import cli
from ulab import numpy as ulab

LEDS = range(7, 12)


@pytest.fixture
def board(tmp_path):
    config = json.loads((ROOT / "examples" / "ebike.json").read_text())
    config["shutdown"]["idle_s"] = 20
    (tmp_path / "config.json").write_text(json.dumps(config))
    shutil.copy(ROOT / "examples" / "ebike_main.py", tmp_path / "main.py")
    with Board(tmp_path, "esp32") as board:
        board.earlier_us = 0
        board.bike = Bicycle(
            lambda: board.earlier_us + board.clock.now_us, board.i2c, board.spi, board.watchers
        )
        yield board


def watch(board, moments_s):
    """Run main.py, and return how many LEDs were lit at each of these moments."""
    lit = []

    def ctrl_c():
        raise KeyboardInterrupt

    for moment_s in moments_s:
        board.after(moment_s, lambda: lit.append(sum(board.outputs[pin] for pin in LEDS)))
    board.after(moments_s[-1] + 0.105, ctrl_c)
    with suppress(KeyboardInterrupt):
        board.load("main")
    return lit


@pytest.mark.parametrize(("cell_v", "lit"), [(4.15, {5}), (3.8, {3}), (3.2, {0, 1}), (4.4, {0, 5})])
def test_the_leds_show_the_charge_and_blink_for_an_empty_pack_or_a_fault(board, cell_v, lit):
    board.bike.set(0.0, [cell_v] * 13)
    assert set(watch(board, (6.5, 7.5))) == lit


def test_it_precharges_the_controller_sleeps_when_idle_and_wakes_with_its_state(board):
    board.bike.set(0.0, [3.8] * 13)
    chip = board.bike.chip
    watch(board, (6,))
    ubms = board.load("ubms")
    status = ubms.status()
    assert all(status["outputs"].values()) and not status["lifetime"]["trips"] and chip.load.volts > 49
    with pytest.raises(Asleep):
        board.run(20)
    chip.load.volts = 0.0
    board.earlier_us = board.clock.now_us + 10**8
    chip.update()
    assert chip.is_powered_down and board.wakers == {2: 0}
    board.reboot("sleep")
    assert watch(board, (7,)) == [3]
    status = board.load("ubms").status()
    assert (status["state"], status["faults"], all(status["outputs"].values())) == ("restored", [], True)


def run_from_the_guide(word, *more):
    guide = (ROOT / "docs" / "ebike.md").read_text("utf-8")
    (line,) = re.findall(rf"(?m)^ *ubms ({word} .*)", guide)
    assert cli.main([*line.split(), *map(str, more)]) == 0


def test_a_data_sheet_gives_a_cell_file_that_the_board_runs_on(board, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["current_a,ah,voltage_v"]
    for current_a in (0.6, 3.0):
        plant = Plant("nmc", 3.0, 1.0)
        for step in range(1, 13):
            rows.append(f"{current_a},{0.248 * step:.3f},{plant.step(current_a, 893 / current_a)[0]:.3f}")
    (tmp_path / "curves.csv").write_text("\n".join(rows))
    run_from_the_guide("cell")
    config = json.loads((tmp_path / "config.json").read_text()) | {"cell": "mycell.json"}
    (tmp_path / "config.json").write_text(json.dumps(config))
    board.bike.set(0.0, [float(Plant("nmc", 3.0, 0.6).step(0, 0)[0])] * 13)
    assert watch(board, (6,)) == [3]


@pytest.mark.slow
def test_a_recorded_ride_fits_the_cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Board(tmp_path) as board:
        recording, plant = Recording(board, 13, interval_s=2), Plant("nmc", 12, np.ones(13))
        for c_rate in [0.0] * 300 + list(drive(np.random.default_rng(0), 4000, 0.8, 0.7)):
            if plant.soc[0] > 0.01:
                recording.feed(2, 12 * c_rate, plant.step(12 * c_rate, 2))
        recording.service.close()
    run_from_the_guide("history", "--port", tmp_path)
    run_from_the_guide("fit")
    soc = [0.3, 0.6, 0.9]
    fitted_v = cell_file.load("mycell.json").ocv(ulab.array(soc)).tolist()
    assert fitted_v == pytest.approx(Plant("nmc", 12, soc).step(0, 0), abs=0.03)

"""The programs of docs/solar_node.md, and `ubms deploy --library`."""

import json
import re

import numpy as np
import pytest
from chip_i2c import INA228
from support.paths import ROOT
from support.plant import Plant
from support.solar import SLEEP_S, week
from ubms import cell_file
from ubms_shim.board import Board
from ubms_shim.hardware import Asleep
from ubms_tools.board.link import connect
from ubms_tools.board.virtual import virtual_board
from ubms_tools.cli import main

MICROPYTHON, CIRCUITPYTHON, COUNTING = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/solar_node.md").read_text("utf-8"), re.S
)

# What an ESP32 has, and the virtual board lacks. A sleep ends the program, and `wake` runs it again.
ESP32 = """
import sys
class Asleep(Exception): pass
class machine:
    Pin, kept, volts = int, b"", 0
    class ADC:
        ATTN_11DB = 3
        def __init__(self, pin, atten): pass
        def read_uv(self): return round(machine.volts / 2 * 1e3) * 1000
    class RTC:
        def memory(self, data=None):
            if data is None: return machine.kept
            assert len(data) <= 2048
            machine.kept = bytes(data)
    def deepsleep(ms): raise Asleep
sys.modules["machine"] = machine
def wake(volts):
    machine.volts, names = volts, {"print": lambda text: None}
    try: exec(open("node.py").read(), names)
    except Asleep: print([names["status"][key] for key in ("soc", "soc_sigma")], names["status"]["state"])
"""


def preset_plant(soc):
    """A cell with the preset's curve, and the plant's own resistances and hysteresis."""
    plant, preset = Plant("nmc", 2.0, soc), cell_file.read("generic_lipo")
    plant.ocv = lambda soc: np.interp(soc, preset["ocv_soc"], preset["ocv_v"])
    return plant


@pytest.mark.slow
def test_the_node_runs_a_week_of_sleeps_and_resets_without_ulab():
    wakes, kept, lines = week(preset_plant(0.9)), b"", []
    with virtual_board(stock=True) as board:
        with connect(board.port) as link:
            link.transport.fs_writefile("main.py", b"print('mine')")
            link.transport.fs_writefile("node.py", MICROPYTHON.encode())
        assert main(["deploy", "--library", "--port", board.port]) == 0
        for half_day in range(14):  # each begins in a new interpreter, and two after a loss of the memory
            kept = {5: b"", 9: kept[:40] + bytes(9) + kept[49:]}.get(half_day, kept)
            with connect(board.port) as link:
                link.exec(ESP32)
                volts = [wake.volts for wake in wakes[48 * half_day :][:48]]
                lines += link.exec(f"machine.kept = {kept!r}\nfor v in {volts}: wake(v)").splitlines()
                kept = link.eval("machine.kept")
        with connect(board.port) as link:
            assert sorted(link.eval("__import__('os').listdir()")) == ["main.py", "node.py", "ubms"]
            assert link.transport.fs_readfile("main.py") == b"print('mine')"
            assert "safety" not in link.eval("__import__('os').listdir('ubms')")
            for options in ("voltage_only=True", "", "estimator='ekf', identifier='fudrls'"):
                link.exec(f"import ubms\ne = ubms.Estimator('a123_lfp', 2, {options})")
                link.exec("for a in (1.0, None, 1.0): e.update(900, a, [3.3, 3.2])\ne.restore(e.state())")
                assert 0 < link.eval("e.status()['soc']") < 1
    estimates, states = zip(*(line.rsplit(" ", 1) for line in lines), strict=True)
    soc, sigma = np.transpose([json.loads(each) for each in estimates])
    error = soc - [wake.soc for wake in wakes]
    assert [at for at, state in enumerate(states) if state != "restored"] == [0, 5 * 48, 9 * 48]
    assert np.sqrt(np.mean(error**2)) < 0.025 and np.all(abs(error) < 3 * sigma)


def sleeps(board, program):
    """Run a program until it sleeps, wake the board, and return the program's status."""
    (board.flash.folder / "main.py").write_text(program.replace("status = ", "status = Node.status_seen = "))
    with pytest.raises(Asleep):
        board.load("main")
    status = board.load("ubms.node").Node.status_seen
    board.reboot("sleep")
    return status


def test_the_circuitpython_node_keeps_its_state_in_sleep_memory(tmp_path):
    with Board(tmp_path, "circuitpython-esp32", round_floats=True) as board:
        for number, wake in enumerate(week(preset_plant(0.9))[:3]):
            board.analog[13] = wake.volts / 2
            status = sleeps(board, CIRCUITPYTHON.replace("A13", "GP13"))
            assert status["state"] == ("restored" if number else "new") and not status["notes"]
            assert status["soc"] == pytest.approx(wake.soc, abs=0.04)
        assert "charge " in board.console.received.decode()


def test_an_ina228_counts_the_charge_of_the_sleep(tmp_path):
    with Board(tmp_path, "esp32") as board:
        slept_us = 0
        chip = board.i2c[0x40] = INA228(lambda: slept_us + board.clock.now_us)
        chip.bus_v, chip.shunt_v = 3.5, 0.05 * 0.015
        full = sleeps(board, COUNTING)
        for _ in range(4):
            chip.shunt_v = 1.2 * 0.015
            slept_us += SLEEP_S * 10**6
            chip.update()
            chip.bus_v, chip.shunt_v = 3.28, 0.05 * 0.015
            status = sleeps(board, COUNTING)
        assert full["warnings"] == ["unmeasured_current"] and not status["warnings"]
        assert status["current_a"] == pytest.approx(1.2, rel=0.01) and not status["current_estimated"]
        assert status["soc"] == pytest.approx(full["soc"] - 0.4, abs=0.02)
        assert (tmp_path / "node.bin").exists()


def test_the_library_goes_onto_a_drive_but_never_over_the_application(tmp_path, capsys):
    (tmp_path / "boot_out.txt").write_text("Adafruit CircuitPython")
    (tmp_path / "code.py").write_text(CIRCUITPYTHON)
    command = ["deploy", "--port", str(tmp_path)]
    assert main([*command, "--library"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"boot_out.txt", "code.py", "settings.toml", "ubms"}
    assert (tmp_path / "ubms" / "ina.py").exists() and not (tmp_path / "ubms" / "safety").exists()
    assert main(command) == 0
    assert main([*command, "--library"]) and "runs the whole application" in capsys.readouterr().err
    assert (tmp_path / "ubms" / "safety").exists()


@pytest.mark.slow
def test_the_benchmark_measures_a_wake(capsys):
    with virtual_board(stock=True) as board:
        assert main(["bench", "--wake", "--json", "--port", board.port]) == 0
    wakes = json.loads(capsys.readouterr().out)["wakes"]
    assert [wake["state"] for wake in wakes.values()] == ["new", "restored"] * 2
    assert all(wake["modules"] <= 23 and 0 < wake["live_heap_bytes"] < 110_000 for wake in wakes.values())

import csv
import json
import os
import sys
from contextlib import closing
from itertools import islice

import pytest
from support.boards import sim_config, status_of, wait_for
from ubms_tools.board.deploy import deploy
from ubms_tools.board.link import Link, discovery
from ubms_tools.board.monitor import Reading, view, watch
from ubms_tools.board.monitor.recorder import Recorder
from ubms_tools.board.virtual import virtual_board
from ubms_tools.board.virtual.ports import TerminalPort
from ubms_tools.cli import main
from ubms_tools.errors import UserError
from ubms_tools.logs import read_log

TALKATIVE = sim_config(telemetry={"interval_s": 0.1}).encode()


@pytest.fixture(scope="module")
def running():
    """A port whose application also prints telemetry, which must not upset the monitor."""
    with virtual_board() as board:
        deploy(board.port, {"config.json": TALKATIVE})
        wait_for(lambda: status_of(board.port)["cells"])
        yield board.port


@pytest.fixture
def status(running):
    return {**status_of(running), "faults": []}  # a busy computer can make the measurements stale


def next_with(readings, wanted):
    return next(reading for reading in islice(readings, 60) if wanted(reading))


def test_it_prints_json_and_records_for_replay_without_disturbing_the_loop(running, status, tmp_path, capsys):
    log, estimates = tmp_path / "log.csv", tmp_path / "estimates.csv"
    options = ["--json", "--record", str(log), "--interval", "0.1", "--duration", "1"]
    assert main(["monitor", "--port", running, *options]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    ticks = [status["ticks"], *(line["ticks"] for line in lines), status_of(running)["ticks"]]
    assert ticks == sorted(ticks)
    assert status_of(running)["running"]
    lines = [line for line in lines if "stale" not in line["faults"]]
    assert [volts for volts in read_log(log).cell_v[:, 1] if volts > 0] == pytest.approx(
        [line["cells"][1]["voltage_v"] for line in lines], abs=1e-5
    )

    assert main(["replay", str(log), "--cell", "lg_18650hg2", "--out", str(estimates)]) == 0
    with estimates.open() as file:
        assert float(list(csv.DictReader(file))[-1]["soc"]) == pytest.approx(lines[-1]["soc"], abs=0.1)


@pytest.mark.skipif(os.name == "nt", reason="the socket that a board is plugged into is a symbolic link here")
def test_it_survives_unplugging(running, tmp_path):
    socket = tmp_path / "ttyACM0"
    with closing(watch(str(socket), 0.01)) as readings:
        with virtual_board() as first:
            socket.symlink_to(first.port)
            assert not next_with(readings, lambda reading: reading.status).status["running"]
            socket.unlink()
        assert "lost the connection" in next(readings).problem
        assert "cannot open" in next(readings).problem
        socket.symlink_to(running)
        assert next_with(readings, lambda reading: reading.status).status["running"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's terminals are told apart")
def test_a_terminal_that_has_gone_is_not_opened_again(tmp_path, monkeypatch):
    monkeypatch.setenv("UBMS_CACHE", str(tmp_path))
    with closing(TerminalPort()) as terminal:
        present_port = discovery.follow_port(terminal.name)
        terminal.write(b"traffic does not make it another terminal")
        assert present_port() == terminal.name
    with pytest.raises(UserError, match="has gone"):
        present_port()


@pytest.mark.slow
def test_it_reads_telemetry_rather_than_interrupt_a_program(port):
    deploy(port, {"config.json": TALKATIVE})
    with closing(Link(port)) as link:
        link.wire.write(b"import time; print(6 * 7); time.sleep(1000)\r")
        assert link.wire.read_through(b"\n42\r", 30)
    with closing(watch(port, 0.01)) as readings:
        heard = next_with(readings, lambda reading: reading.status and reading.status["cells"]).status
    assert set(heard["cells"][0]) == {"voltage_v", "soc", "r0_ohm", "soh"}
    assert "Faults" in view.render("", "", heard, 80, 24).plain


def test_a_gap_is_recorded_as_unknown_current_and_a_bad_cell_as_empty(status, tmp_path):
    path = tmp_path / "log.csv"
    with closing(Recorder(path)) as recorder:
        for reading in (
            Reading(0, status),
            Reading(1, None, "lost"),
            Reading(9, {**status, "bad_cells": [2]}),
        ):
            recorder.add(reading)
        with path.open() as file:  # before it is closed
            before, gap, after = csv.DictReader(file)
    assert (gap["time_s"], gap["current_a"], after["cell2_v"]) == ("8.999", "", "")
    assert before["current_a"] == after["current_a"] != ""


@pytest.mark.parametrize("cells", [1, 16, 96])
def test_every_cell_fits_an_80_by_24_terminal(status, cells):
    status["cells"] = [{**status["cells"][0], "voltage_v": 3 + number / 1000} for number in range(cells)]
    status["faults"] = ["over_voltage"]
    screen = view.render("title", "", status, 80, 24).plain
    assert len(screen.splitlines()) <= 24
    assert "…" not in screen
    assert "over_voltage" in screen
    assert all(f"{cell['voltage_v']:.3f}" in screen for cell in status["cells"])


def test_a_small_terminal_keeps_the_cells_that_stand_out(status):
    status["cells"] = [status["cells"][0]] * 96
    status["bad_cells"] = [90]
    screen = view.render("title", "", status, 80, 12).plain
    assert "90!" in screen
    assert "hidden" in screen


def test_a_line_without_measurements_gives_the_cause(status):
    status.update(cells=[], errors={"front_end": {"count": 3, "last": "ENODEV", "ongoing": True}})
    assert "front_end: ENODEV" in view.one_line(status)


def test_it_finds_the_only_board_and_names_several(tmp_path, monkeypatch):
    def found():
        with discovery.resolve_port(None) as port:
            return port

    usb = {}
    monkeypatch.setenv("UBMS_CACHE", str(tmp_path))
    monkeypatch.setattr(discovery, "_usb_ports", lambda: usb)
    monkeypatch.setattr(discovery, "_ANNOUNCEMENT_LASTS_S", 600)
    with pytest.raises(UserError, match="no board found"):
        found()
    with discovery.announced("pretend"):
        assert found() == "pretend"
        usb["COM3"] = "serial number"
        with pytest.raises(UserError, match="COM3, pretend"):
            found()
    present_port = discovery.follow_port(found())
    usb["COM7"] = usb.pop("COM3")
    assert present_port() == "COM7"

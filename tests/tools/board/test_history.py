"""`ubms history`, and the commands that read its log."""

import csv
import json

import numpy as np
import pytest
from support.boards import mpremote, sim_config, status_of, wait_for
from support.plant import Plant
from support.recording import Recording
from ubms import cell_file
from ubms_shim.board import Board
from ubms_tools.board.deploy import deploy
from ubms_tools.cli import main
from ulab import numpy as ulab


def ubms(*arguments):
    return main(list(map(str, arguments)))


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def board(tmp_path, lean):
    (tmp_path / "drive").mkdir()
    with Board(tmp_path / "drive", "rp2") as board:
        yield board


@pytest.mark.slow
def test_a_running_board_gives_its_files_and_its_newest_rows_to_replay_and_diagnose(port, tmp_path, capsys):
    log, estimates = tmp_path / "log.csv", tmp_path / "estimates.csv"
    deploy(port, {"config.json": sim_config(cells=4, history={"interval_s": 1}).encode()})
    wait_for(lambda: status_of(port).get("uptime_ms", 0) > 3000)
    mpremote(port, "resume", "exec", "import ubms; ubms.start()")  # which writes the first run's rows
    before = wait_for(lambda: (now := status_of(port)).get("uptime_ms", 0) > 3000 and now)
    assert ubms("history", "--port", port, "--out", log) == 0
    after = status_of(port)
    assert after["running"] and after["ticks"] > before["ticks"] and "history" not in after["errors"]
    rows = rows_of(log)
    assert [row["date"] for row in rows].count("") == 1 and rows[0]["date"] < rows[-1]["date"]
    assert float(rows[-1]["cell4_v"]) == pytest.approx(after["cells"][3]["voltage_v"], abs=0.2)

    assert ubms("replay", log, "--cell", "lg_18650hg2", "--out", estimates) == 0
    assert float(rows_of(estimates)[-1]["soc"]) == pytest.approx(after["soc"], abs=0.1)
    capsys.readouterr()
    assert ubms("diagnose", log, "--cell", "lg_18650hg2", "--json") == 0
    assert json.loads(capsys.readouterr().out)["findings"] == []


@pytest.mark.slow
def test_a_discharge_recorded_at_a_short_interval_fits_a_cell(board, tmp_path):
    recording, plant = Recording(board, 1, interval_s=10), Plant("nmc", 3.0, 1.0)
    for current_a in [0.0] * 60 + [1.5] * 1430:
        recording.feed(5, current_a, plant.step(current_a, 5))
    recording.service.close()
    log, cell = tmp_path / "log.csv", tmp_path / "cell.json"
    assert ubms("history", "--port", board.flash.folder, "--out", log) == 0
    assert ubms("fit", log, "--capacity", 3, "--out", cell) == 0
    fitted = cell_file.load(str(cell))
    for soc in (0.3, 0.6, 0.9):
        assert fitted.ocv(ulab.array([soc]))[0] == pytest.approx(
            Plant("nmc", 3.0, soc).step(0, 0)[0], abs=0.04
        )


@pytest.mark.slow
def test_diagnose_names_a_loose_joint_from_rows_of_the_default_interval(board, tmp_path, capsys):
    recording, plant = Recording(board, 4), Plant("nmc", 3.0, [0.6] * 4)
    for current_a in np.repeat(np.tile([1.5, 0, -1.5, 0], 12), 30):
        recording.feed(20, current_a, plant.step(current_a, 20) - current_a * np.array([0, 0, 0.04, 0]))
    recording.service.close()
    assert ubms("history", "--port", board.flash.folder, "--out", tmp_path / "log.csv") == 0
    capsys.readouterr()
    assert ubms("diagnose", tmp_path / "log.csv", "--cell", "generic_nmc", "--capacity", 3, "--json") == 0
    found = json.loads(capsys.readouterr().out)["findings"]
    assert [(finding["kind"], finding["cell"]) for finding in found] == [("high_resistance", 3)]


def test_the_rows_of_an_earlier_pack_are_named_and_can_be_had(board, tmp_path, capsys):
    command = ("history", "--port", board.flash.folder, "--out", tmp_path / "log.csv")
    assert ubms(*command) == 1 and "has no history" in capsys.readouterr().err
    assert not (tmp_path / "log.csv").exists()
    for cells in (2, 3):
        recording = Recording(board, cells)
        recording.run(200, 20)
        recording.service.close()
    assert ubms(*command) == 0 and "--cells 2" in capsys.readouterr().err
    assert "cell3_v" in rows_of(tmp_path / "log.csv")[0]
    assert ubms(*command, "--cells", 2) == 0 and "cell3_v" not in rows_of(tmp_path / "log.csv")[0]
    assert ubms(*command, "--cells", 5) == 1 and "must be 2 or 3" in capsys.readouterr().err
    assert ubms(*command, "--days") == 1 and "no whole day" in capsys.readouterr().err

"""The functions for arrays, and the examples of docs/library.md."""

import re
import subprocess
import sys

import numpy as np
import pytest
import ubms
import ubms_tools
from support.paths import ROOT
from ubms.errors import ConfigError
from ubms_tools.board.link import connect
from ubms_tools.cli import main

CELL = "lg_18650hg2"
OWN_LOOP, NO_SENSOR, KEEPING, ARRAYS = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text("utf-8"), re.S
)
TIME_S, ONES = np.arange(5.0), np.ones(5)


def replayed(folder, log, *flags):
    assert main(["replay", str(log), *flags, "--out", str(folder / "out.csv")]) == 0
    return np.genfromtxt(folder / "out.csv", delimiter=",", names=True)


def desktop(example):
    names = {}
    exec(example, names)
    return names


def test_the_first_example_gives_what_replay_gives(tmp_path, monkeypatch):
    readings, update = [], ubms.Estimator.update
    monkeypatch.setattr(
        ubms.Estimator, "update", lambda self, *row: (readings.append(row), update(self, *row))
    )
    status = desktop(OWN_LOOP)["status"]
    rows = np.array(readings)
    rows[:, 0] = np.cumsum(rows[:, 0])
    np.savetxt(
        tmp_path / "log.csv",
        rows,
        delimiter=",",
        header="time_s,current_a,voltage_v,temperature_c",
        comments="",
    )
    last = replayed(
        tmp_path, tmp_path / "log.csv", "--cell", CELL, "--estimator", "ekf", "--identifier", "fudrls"
    )[-1]
    values = status["cells"][0] | status | {"discharge_10s_a": status["power"]["discharge"][1]["current_a"]}
    for name in ("soc", "soc_sigma", "deliverable_ah", "deliverable_wh", "r0_ohm", "soh", "discharge_10s_a"):
        # A log's first row has no interval, but the example's first update has a second.
        assert values[name] == pytest.approx(last[name], rel=0.01), name


def test_the_examples_give_the_same_on_a_board():
    with connect("virtual") as link:
        link.mount_package()
        for example in (OWN_LOOP, KEEPING):
            wanted = desktop(example)["status"]
            link.exec(example)
            for key in ("soc", "soc_sigma", "deliverable_ah", "deliverable_wh", "soh"):
                assert float(link.exec(f"print(status[{key!r}])")) == pytest.approx(wanted[key], rel=1e-3), (
                    key
                )
            assert link.exec("print(status['state'], status['warnings'])").split() == [wanted["state"], "[]"]
    assert wanted["state"] == "restored"


def test_the_example_for_arrays_gives_what_the_commands_give(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["sample"]) == 0
    drive = tmp_path / "drive.csv"
    drive.write_text("".join(drive.read_text().splitlines(keepends=True)[:300]))
    names = desktop(ARRAYS)
    columns, log = names["columns"], names["log"]
    wanted = replayed(tmp_path, drive, "--cell", "cell.json")
    assert tuple(columns) == wanted.dtype.names
    for name, column in columns.items():
        np.testing.assert_allclose(column, wanted[name], rtol=1e-5, atol=1e-9, err_msg=name)

    gauge = ubms.Estimator(names["cell"])
    intervals_s = np.diff(log.time_s, prepend=log.time_s[0])
    for row in zip(intervals_s, log.current_a, log.voltage_v, log.temperature_c, strict=True):
        gauge.update(*row)
    status = gauge.status()
    for name in ("soc", "soc_sigma", "soh", "soh_sigma"):
        assert status[name] == pytest.approx(columns[name][-1], rel=1e-6), name
    for name in ("deliverable_ah", "deliverable_wh"):  # which replay counts down for a few seconds
        assert status[name] == pytest.approx(columns[name][-1], rel=1e-3), name


def test_a_pack_is_a_column_for_each_cell_or_a_series():
    one = ubms_tools.estimate(TIME_S, ONES, 3.8 * ONES, CELL, temperature_c=10)
    cells = ubms_tools.estimate(TIME_S, ONES, [[3.8, 3.8]] * 5, CELL, temperature_c=10 * ONES)
    series = ubms_tools.estimate(TIME_S, ONES, 7.6 * ONES, CELL, temperature_c=10, series=2)
    np.testing.assert_allclose(cells["cell2_soc"], one["soc"], atol=1e-6)
    for pack in (cells, series):
        np.testing.assert_allclose(pack["deliverable_wh"], 2 * one["deliverable_wh"], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_s": []}, "at least one row"),
        ({"time_s": TIME_S[:, None]}, r"one dimension.*\(5, 1\)"),
        ({"time_s": [0, 1, np.nan, 3, 4]}, r"time_s\[2\] is nan"),
        ({"time_s": [0, 1, 2, 0, 1]}, r"time_s\[3\] does"),
        ({"current_a": np.arange(5).astype("datetime64[ns]")}, "current_a must be plain numbers"),
        ({"every_s": 0}, "every_s must be a number from"),
        ({"limits": {"cell_min_v": 4.5}}, "must be below cell_max_v"),
        ({"voltage_v": None}, "give time_s, current_a, voltage_v and cell"),
        ({"current_a": ONES[:4]}, r"current_a must have the shape of time_s, \(5,\), not \(4,\)"),
        ({"voltage_v": np.full((2, 5), 3.8)}, "transpose it"),
        ({"voltage_v": [[3.8], [3.8, 3.8]]}, "rows of equal length"),
        ({"voltage_v": 15.2 * ONES}, r"series=N \(perhaps 4\)"),
        ({"voltage_v": np.full((5, 2), 3.8), "series": 2}, "series is for"),
        ({"temperature_c": [25, 25]}, "temperature_c must have the shape"),
        ({"gap_s": -ONES}, "gap_s must be"),
        ({"identifier": "lms"}, "must be one of"),
    ],
)
def test_a_wrong_shape_gets_a_plain_error(arguments, message):
    with pytest.raises(ConfigError, match=message):
        ubms_tools.estimate(
            **{"time_s": TIME_S, "current_a": ONES, "voltage_v": 3.8 * ONES, "cell": CELL} | arguments
        )


def test_read_log_takes_the_flags_as_arguments(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time_s,x,voltage_v\n0,-500,3.8\n1,-500,3.8\n")
    with pytest.raises(ConfigError, match="current"):
        ubms_tools.read_log(path)
    with pytest.raises(ConfigError, match="positive must be"):
        ubms_tools.read_log(path, positive="up")
    log = ubms_tools.read_log(path, columns={"current": "x"}, units={"current": "mA"}, positive="charge")
    assert log.current_a.tolist() == [0.5, 0.5]


def test_fit_cell_refuses_plainly():
    with pytest.raises(ConfigError, match="lacks voltage_v"):
        ubms_tools.fit_cell({"time_s": TIME_S, "current_a": ONES}, 2.0)


def test_importing_the_package_imports_nothing_else():
    code = "import sys, ubms_tools; print('numpy' in sys.modules, 'ubms' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "False"]


def test_the_example_with_no_sensor_gives_a_soc():
    assert desktop(NO_SENSOR)["status"]["soc"] == pytest.approx(0.67, abs=0.05)

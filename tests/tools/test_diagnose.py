import json

import numpy as np
import pytest
from ubms import cell_file
from ubms.boot import config
from ubms.errors import ConfigError
from ubms.frontends.sim import SimulatedPack
from ubms_tools.cli import main
from ubms_tools.logs import simulated

pytestmark = pytest.mark.usefixtures("lean")
NMC = ["--cell", "generic_nmc", "--capacity", "2.5"]


def written(folder, rows):
    names = ["time_s", "current_a", "voltage_v", "temperature_c"]
    names += [f"cell{k + 1}_v" for k in range(len(rows[0]) - 4)]
    np.savetxt(folder / "pack.csv", rows, "%.7g", ",", header=",".join(names), comments="")
    return str(folder / "pack.csv")


def diagnosed(capsys, log, *flags):
    assert main(["diagnose", log, *flags, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_finds_the_leak_of_the_sample_and_plots_it(tmp_path, capsys):
    log, report = written(tmp_path, simulated.pack()[: 6 * 288]), tmp_path / "cells.svg"
    (leak,) = diagnosed(capsys, log, *NMC, "--report", str(report))["findings"]
    assert (leak["kind"], leak["cell"], leak["ended_s"]) == ("leak", simulated.LEAKING_CELL, None)
    assert 2.5 * 86400 < leak["since_s"] < leak["first_s"] < 5.5 * 86400
    assert "cell 5" in report.read_text()


def test_a_short_log_says_what_it_could_not_show(tmp_path, capsys):
    assert main(["diagnose", written(tmp_path, simulated.pack()[:60]), *NMC]) == 0
    said = capsys.readouterr().out
    assert "no findings" in said
    assert all(word in said for word in ("slow leak", "capacities", "resistances"))


def test_a_finding_that_ended_is_still_listed(tmp_path, capsys):
    rows = simulated.pack()[:80]
    rows[20:50, 5:7] += [0.3, -0.3]
    log = written(tmp_path, rows)
    (wire,) = diagnosed(capsys, log, *NMC)["findings"]
    assert (wire["kind"], wire["wires"]) == ("sense_wire", [2])
    assert 20 * 300 < wire["first_s"] < 50 * 300 < wire["ended_s"]
    main(["diagnose", log, *NMC])
    assert "It ended at" in capsys.readouterr().out


def test_a_log_of_one_voltage_is_refused(tmp_path, capsys):
    rows = simulated.pack()[:20, :4] / [1, 1, simulated.PACK_CELLS, 1]
    assert main(["diagnose", written(tmp_path, rows), *NMC]) == 1
    assert "a column for each cell" in capsys.readouterr().err


def sim_settings(bad_cell):
    sources = [{"type": "sim", "bad_cell": bad_cell}]
    keys = {"cells": 6, "cell": "lg_18650hg2", "sources": sources}
    return config.check({"format": "ubms-config", "version": 1, **keys})


@pytest.mark.parametrize(
    ("fault", "kind", "hours"),
    [
        ({"extra_ohm": 0.02}, "high_resistance", 1),
        ({"lost_ah": 0.7}, "low_capacity", 3),
        ({"leak_a": 0.03}, "leak", 7),
    ],
)
def test_finds_the_bad_cell_of_a_simulated_pack(tmp_path, capsys, fault, kind, hours):
    settings = sim_settings({"cell": 3, **fault})
    pack = SimulatedPack(cell_file.load("lg_18650hg2"), 6, settings["limits"], None, **settings["sim"])
    pack.switch(True, True)
    rows = []
    for time_s in range(0, hours * 3600, 4):
        pack.read(1000 * time_s)
        rows.append([time_s, pack.current_a, sum(pack.cell_v), 25, *pack.cell_v])
    found = diagnosed(capsys, written(tmp_path, rows), "--cell", "lg_18650hg2")["findings"]
    assert {one["cell"] for one in found} == {3}
    assert kind in [one["kind"] for one in found]


def test_a_bad_cell_that_the_pack_lacks_is_refused():
    with pytest.raises(ConfigError, match=r"bad_cell\.cell"):
        sim_settings({"cell": 7})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "capacity_ah"), [("pack_ev/car1_healthy.csv", 160), ("pack_leaf_96s/trip1.csv", 55)]
)
def test_sound_cars_whose_cells_are_read_in_turn_raise_nothing(data, capsys, log, capacity_ah):
    flags = ["--cell", "generic_nmc", "--capacity", str(capacity_ah)]
    assert diagnosed(capsys, str(data / log), *flags)["findings"] == []

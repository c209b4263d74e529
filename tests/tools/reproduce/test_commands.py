"""`ubms tune` and `ubms reproduce`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from ubms import cell_file
from ubms.methods.options import check
from ubms_tools.cli import main
from ubms_tools.fitting import tuning
from ubms_tools.reproduce import (
    hu2011,
    kim2014_board,
    kim2014_soc,
    kim2014_step,
    kim2020_runs,
    morello,
    plant,
)

pytestmark = pytest.mark.usefixtures("lean")  # as the commands run


@pytest.fixture
def tune(tmp_path, monkeypatch):
    """Runs `ubms tune`, on a coarse grid, on a cell with twice the resistances of its file."""
    monkeypatch.setattr(tuning, "WINDOWS", 2)
    monkeypatch.setattr(tuning, "CUTOFFS", 3)
    soc = np.linspace(0, 1, 51)
    cell = cell_file.one_rc(5.0, soc.tolist(), plant.ocv(soc).tolist(), 0.01, 0.005, 6000)
    (tmp_path / "cell.json").write_text(json.dumps(cell))

    def run(current_a, *flags, cells=1):
        voltage_v, _ = plant.Plant(5.0, 0.02, [(0.01, 30)]).run(current_a, 0.9)
        rows = np.c_[np.arange(len(current_a)), current_a, cells * voltage_v]
        np.savetxt(
            tmp_path / "log.csv", rows, delimiter=",", header="time_s,current_a,voltage_v", comments=""
        )
        return main(["tune", str(tmp_path / "log.csv"), "--cell", str(tmp_path / "cell.json"), *flags])

    return run


def load(seconds):
    return plant.pulses(np.random.default_rng(0), seconds, -5, 10)


def test_tune_prints_options_within_the_papers_bounds_and_draws_the_map(tune, tmp_path, capsys):
    assert tune(load(1200), "--report", str(tmp_path / "map.svg")) == 0
    out, err = capsys.readouterr()
    options = check(json.loads(out))["options"]
    assert 60 <= options["window_s"] <= 540
    assert 0.00265 <= options["cutoff_hz"] < 10 / options["window_s"]
    online_mv, fixed_mv = (float(part.split()[-1]) for part in err.split(" mV")[:2])
    assert online_mv < fixed_mv / 2
    assert "Window length" in (tmp_path / "map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("current_a", "flags", "cells", "message"),
    [
        (load(300), (), 1, "at least 600 s"),
        (np.ones(700), (), 1, "varying current"),
        (load(700), (), 4, "cell1_v"),
        (load(700), ("--max-window", "30"), 1, "--max-window of 6"),
        (load(700), ("--max-window", "nan"), 1, "--max-window must be"),
    ],
)
def test_tune_refuses_what_it_cannot_use(tune, capsys, current_a, flags, cells, message):
    assert tune(current_a, *flags, cells=cells) == 1
    out, err = capsys.readouterr()
    assert message in err and not out


def verdicts(out):
    rows = [line.strip().split("  ") for line in out.splitlines()]
    return {row[0]: row[-1].strip() for row in rows if row[-1].strip() in ("yes", "NO", "depends")}


@pytest.mark.slow
def test_reproduce_runs_shortened_experiments_with_plots(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(kim2014_step, "LOADS", 10)
    monkeypatch.setattr(kim2014_step, "SECONDS", 1600)
    monkeypatch.setattr(kim2014_board, "LOADS", 10)
    monkeypatch.setattr(kim2014_soc, "REPEATS", 1)
    monkeypatch.setattr(kim2014_soc, "CYCLES", 13)
    monkeypatch.setattr(hu2011, "TESTS", [replace(test, load_c=test.load_c[:800]) for test in hu2011.TESTS])
    monkeypatch.setattr(hu2011, "REPEATS", 1)
    monkeypatch.setattr(morello, "REPEATS", 1)
    monkeypatch.setattr(morello, "OTHERS", ())
    monkeypatch.setattr(tuning, "WINDOWS", 1)
    monkeypatch.setattr(tuning, "CUTOFFS", 2)
    papers = ["kim2014", "hu2011", "morello"]
    assert main(["reproduce", *papers, "--plots", str(tmp_path / "plots")]) == 0
    found = verdicts(capsys.readouterr().out)
    for claim in ("UDRLS equals RLS", "More stable: FUDRLS, RLS", "when the cell is warmer"):
        assert found[claim] == "yes"
    assert found["larger with constant parameters"] == found["DST, mean voltage error"] == "depends"
    for claim in ("FUDRLS, RMSE of Cd (F)", "FUDRLS over RLS, Rc and Cd", "Back within 10 %: FUDRLS, RLS"):
        assert found[claim] == "depends"
    assert sorted(path.stem for path in (tmp_path / "plots").iterdir()) == sorted(papers)


def test_reproduce_depends_on_its_seed_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(kim2020_runs, "SECONDS", 300)
    monkeypatch.setattr(kim2020_runs, "REPEATS", 1)
    monkeypatch.setattr(kim2020_runs, "COUNTED_S", 20)
    tables = []
    for flags in (["0"], ["0"], ["1", "--plots", str(tmp_path)]):
        assert main(["reproduce", "kim2020", "--seed", *flags]) == 0
        tables.append(capsys.readouterr().out.splitlines()[:-1])
    assert tables[0] == tables[1] != tables[2]


def test_reproduce_names_a_wrong_paper_or_folder(tmp_path, capsys):
    assert main(["reproduce", "kim2013"]) == 1
    assert "choose from kim2014" in capsys.readouterr().err
    assert main(["reproduce", "hu2011", "--data", str(tmp_path)]) == 1
    assert "has no lg_18650hg2/hppc_25c.csv" in capsys.readouterr().err


def test_tune_counts_no_load_across_a_hole(tmp_path, capsys):
    times = [*range(300), *range(5000, 5400)]
    rows = "".join(f"{time_s},{1 + time_s % 2},{3.8 - 0.02 * (time_s % 2)}\n" for time_s in times)
    (tmp_path / "log.csv").write_text("time_s,current_a,voltage_v\n" + rows)
    assert main(["tune", str(tmp_path / "log.csv"), "--cell", "lg_18650hg2"]) == 1
    assert "covers 399 s" in capsys.readouterr().err

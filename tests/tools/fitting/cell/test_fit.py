import json
import re

import numpy as np
import pytest
from support.plant import Plant, drive, fitted, fitted_cell, nmc_ocv, record
from support.rig import Rig
from ubms import cell_file
from ubms_tools.cli import main
from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.api import fit_cell
from ubms_tools.logs import Log
from ulab import numpy as device_np

SOC = np.linspace(0.1, 0.95, 18)


def discharge(rows=400, c_rate=0.5, **changes):
    columns = record(Plant("nmc", 10, 1), np.full(rows, c_rate), 20).columns() | changes
    return {name: column for name, column in columns.items() if column is not None}


@pytest.fixture
def fit(tmp_path, capsys):
    """Run the command on columns; return its exit code, what it said and the file's path."""

    def run(columns, *flags, capacity=10):
        log, out = tmp_path / "log.csv", tmp_path / "cell.json"
        np.savetxt(
            log, np.column_stack(list(columns.values())), "%.8g", ",", header=",".join(columns), comments=""
        )
        code = main(["fit", str(log), "--capacity", str(capacity), "--out", str(out), *flags])
        return code, "".join(capsys.readouterr()), out

    return run


def test_laboratory_logs_give_the_plants_curves():
    cell, soc = fitted_cell("nmc", 10), device_np.array(SOC)
    assert np.asarray(cell.ocv(soc)) == pytest.approx(nmc_ocv(SOC), abs=0.005)
    assert np.median(cell.hysteresis_v(soc).tolist()) == pytest.approx(0.006, abs=0.002)
    for celsius in (15, 30):
        plant = Plant("nmc", 10, 0.5)
        step_ohm = (plant.step(0, 0, celsius) - plant.step(10, 0.5, celsius))[0] / 10
        assert cell.rc(soc, celsius).r0_ohm[8] == pytest.approx(step_ohm, rel=0.1)


def test_a_slow_test_that_lies_low_does_not_cost_the_slow_branches():
    legs = np.tile(np.r_[np.full(45, 0.5), np.zeros(90)], 16)
    pulses, slow = (record(Plant("nmc", 10, 1), *load) for load in ((legs, 10), (np.full(400, 0.04), 240)))
    low = slow.columns() | {"voltage_v": slow.voltage_v - 0.015}
    true_ohm, found_ohm = (
        np.median(fit_cell([pulses, log], 10)["tables"][0]["branch_ohm"][-1]) for log in (slow, low)
    )
    assert 0.6 * true_ohm < found_ohm < 1.2 * true_ohm


def test_one_ordinary_discharge_is_enough(fit):
    code, said, out = fit(discharge(temperature_c=None))
    assert code == 0
    for words in ("mV RMS", "has no temperature", "hysteresis is a guess", "resistance is mostly a guess"):
        assert words in said
    pack = Rig(cell_file.load(str(out)), Plant("nmc", 10, 0.8), soc=0.4)
    pack.run(drive(np.random.default_rng(0), 2000, 0.8)[::4], 4)
    assert abs(pack.error) < min(0.03, 2 * pack.sigma)


def test_a_charge_from_empty_is_enough():
    log = record(Plant("nmc", 10, 0), np.full(500, -0.1), 80)
    cell = cell_file.build(fitted([log], 10).document)
    assert np.asarray(cell.ocv(device_np.array(SOC))) == pytest.approx(nmc_ocv(SOC), abs=0.015)


def test_a_plain_charge_gives_the_chemistrys_limits_and_wide_errors():
    document = fitted([record(Plant("nmc", 10, 0), np.full(500, -0.5), 20)], 10).document
    assert document["v_min"] <= 3.0 < 4.2 <= document["v_max"] < 4.3
    assert document["resistance_error"] > 0.5


def test_a_log_that_starts_part_full_gets_a_warning(fit):
    _, said, _ = fit(record(Plant("nmc", 10, 0.5), np.full(400, 0.5), 20).columns())
    assert "not full for any of lithium-ion, LFP" in said


def test_a_charge_that_returns_too_much_is_pinned_to_full():
    plant = Plant("nmc", 10, 1)
    down, up = (record(plant, np.full(700, c_rate), 120).columns() for c_rate in (0.05, -0.05))
    up["time_s"] += down["time_s"][-1] + 1
    up["current_a"] *= 1.07
    document = fitted([Log.from_columns({name: np.r_[down[name], up[name]] for name in up})], 10).document
    assert np.max(document["tables"][0]["hysteresis_v"][4:-2]) < 0.012


def test_half_a_discharge_is_extrapolated_with_a_warning(fit):
    code, said, out = fit(discharge(rows=180))
    assert code == 0
    assert "no log goes below 50% SOC" in said
    document = cell_file.read(str(out))
    assert (document["v_min"], document["v_max"]) == (3.0, 4.19)
    assert document["ocv_v"][0] == pytest.approx(3.0, abs=0.1)


def test_corrupt_rows_are_left_out(fit):
    columns = discharge()
    clean = json.loads(fit(columns)[2].read_text())["ocv_v"]
    columns["voltage_v"][[50, 120, 200]] = 0, 65, np.nan
    assert json.loads(fit(columns)[2].read_text())["ocv_v"] == pytest.approx(clean, abs=0.002)


def test_a_pack_log_is_fitted_on_its_lowest_cell_and_reported(fit, tmp_path):
    columns = discharge()
    cell_v = columns["voltage_v"]
    columns |= {"voltage_v": 2 * cell_v + 0.05, "cell1_v": cell_v + 0.05, "cell2_v": cell_v}
    code, said, _ = fit(columns, "--report", str(tmp_path / "fit.svg"))
    assert code == 0
    assert "fitting cell 2" in said
    assert (tmp_path / "fit.svg").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("columns", "flags", "capacity", "cause"),
    [
        (discharge(), [], 2, "far more than --capacity 2"),
        (discharge(), [], 5000, "too little to fit"),
        (discharge(), [], -1, "capacity must be"),
        (discharge(rows=5), [], 10, "6 usable rows"),
        (discharge(), ["--cell-number", "3"], 10, "no cell 3"),
        (discharge(voltage_v=4 * discharge()["voltage_v"]), [], 10, "--series"),
        (discharge(current_a=-discharge()["current_a"]), [], 10, "--positive"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused_and_the_old_file_stays(
    fit, tmp_path, columns, flags, capacity, cause
):
    (tmp_path / "cell.json").write_text("old")
    code, said, out = fit(columns, *flags, capacity=capacity)
    assert (code, out.read_text()) == (1, "old")
    assert cause in said.splitlines()[-1]


@pytest.mark.parametrize(
    ("full_v", "v_max"), [(4.21, 4.2), (4.199, 4.2), (4.15, 4.15), (4.18, 4.18), (4.34, 4.34)]
)
def test_v_max_is_never_rounded_up(full_v, v_max):
    columns = discharge(rows=120, c_rate=1.5)
    columns["voltage_v"] += full_v - columns["voltage_v"][0]
    assert fit_cell(columns, 10)["v_max"] == v_max


def test_the_stated_errors_follow_what_the_logs_covered():
    rich = fitted_cell("nmc", 10)
    half = cell_file.build(fit_cell(discharge(rows=180), 10))
    slow = cell_file.build(fit_cell(record(Plant("nmc", 10, 1), np.full(300, 0.05), 240), 10))
    assert 2 * rich.resistance_error < half.resistance_error < slow.resistance_error
    assert 1.5 * rich.slow_error < half.slow_error
    assert 3 * rich.charge_error_v < slow.charge_error_v
    unseen, seen = half.at(device_np.array([0.2, 0.8]), half.ocv_error_shape) * half.ocv_error_v
    assert seen < 0.03 < 0.1 < unseen


def test_a_pause_is_a_rest_but_a_hole_under_load_is_refused():
    whole = discharge()
    paused = whole | {"time_s": whole["time_s"] + 20_000 * (np.arange(len(whole["time_s"])) > 150)}
    assert fit_cell(paused, 10)["ocv_v"] == pytest.approx(fit_cell(whole, 10)["ocv_v"], abs=0.015)
    with pytest.raises(UserError, match="charge passed in the hole"):
        fit_cell({name: np.delete(column, slice(150, 200)) for name, column in whole.items()}, 10)


def test_the_function_gives_what_the_command_writes(fit, tmp_path):
    _, _, out = fit(discharge(rows=180))
    assert fit_cell(tmp_path / "log.csv", 10) == json.loads(out.read_text())


@pytest.mark.parametrize(
    ("logs", "cause"),
    [
        ([], "at least one log"),
        (7, "must be a path, a Log or a dict"),
        (discharge(voltage_v=None), "lacks voltage_v"),
        (discharge(current_a=[1, 2]), "current_a must have the shape of time_s"),
        (discharge(current_a="high"), "current_a must be plain numbers"),
        (discharge(time_s=discharge()["time_s"] * np.nan), "time_s must be finite"),
    ],
)
def test_the_function_names_what_is_wrong_with_its_arrays(logs, cause):
    with pytest.raises(UserError, match=cause):
        fit_cell(logs, 10)


def test_the_summary_gives_the_error_of_the_samples_that_it_leaves_out(fit):
    columns = discharge()
    columns["voltage_v"][-4] -= 0.5
    worst_mv, left_out_mv = re.search(r"(\d+) mV at worst.*nearly empty.* (\d+) mV", fit(columns)[1]).groups()
    assert int(worst_mv) < 30 and 400 < int(left_out_mv) < 550
    assert "nearly empty" not in fit(discharge(rows=180))[1]


@pytest.mark.parametrize(
    ("empty_v", "full_v", "limits"),
    [(2.0, 3.95, (2.0, 3.95)), (2.1, 2.7, (1.8, 2.7)), (1.93, 2.13, (1.75, 2.4))],
    ids=["sodium-ion", "LTO", "lead-acid"],
)
def test_other_chemistries_are_known_to_be_full(fit, empty_v, full_v, limits):
    columns = discharge(c_rate=0.5)
    volts = (
        np.linspace(full_v, empty_v, len(columns["time_s"])) + 0.002 - 0.002 * columns["current_a"].clip(0, 1)
    )
    _, said, out = fit(columns | {"voltage_v": volts}, capacity=11.2)
    document = json.loads(out.read_text())
    assert "not full" not in said and (document["v_min"], document["v_max"]) == limits

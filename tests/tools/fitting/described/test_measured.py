"""Files made with no log, and the presets that are made likewise, on measured cells."""

import json

import numpy as np
import pytest
from ubms import cell_file
from ubms_tools import estimate, read_log
from ubms_tools.fitting.described import presets


def score(path, cell, capacity_ah, from_soc=1.0):
    """Return the RMS of the error and of the sigma, and the share of errors beyond three sigmas."""
    log = read_log(path).columns()
    rows = log["ah"] >= (1 - from_soc) * capacity_ah
    log = {name: column[np.argmax(rows) :] for name, column in log.items()}
    found = estimate(log, cell, capacity_ah=capacity_ah, every_s=5)
    truth = 1 - np.interp(found["time_s"], log["time_s"], log["ah"]) / capacity_ah
    error, sigma = (found["soc"] - truth)[truth > 0.05], found["soc_sigma"][truth > 0.05]
    return np.sqrt(np.mean(error**2)), np.sqrt(np.mean(sigma**2)), np.mean(np.abs(error) > 3 * sigma)


def points(path, count):
    """Return the current, Ah and volts at so many points of a log's first discharge."""
    log = read_log(path).columns()
    rows = np.flatnonzero(log["current_a"][: np.argmax(log["ah"]) + 1] > 0.02)
    return [
        (log["current_a"][k], log["ah"][k], log["voltage_v"][k])
        for k in rows[np.linspace(0, len(rows) - 1, count, dtype=int)]
    ]


@pytest.mark.slow
def test_a_lipos_table_alone_gauges_its_drive(make, data):
    cell, _ = make("--ocv", (data / "turnigy_lipo/ocv_table.csv").read_text(), capacity=4.93)
    error, sigma, surprises = score(data / "turnigy_lipo/la92_25c.csv", cell, 4.93)
    assert error < 0.015 and sigma < 0.04 and surprises < 0.01


def test_a_table_of_lfp_is_honest_on_its_plateau(make, data):
    rows = (f"{ah:.3f},{volts:.3f}" for _, ah, volts in points(data / "calce_a123_18650/c20_20c.csv", 11))
    cell, _ = make("--ocv", "\n".join(["Ah,V", *rows]), capacity=1.0657)
    error, _, surprises = score(data / "calce_a123_18650/dst_20c.csv", cell, 1.0657, 0.75)
    assert error < 0.1 and surprises < 0.01


def test_heavy_curves_gauge_a_light_load(make, data):
    folder = data / "samsung_30q_aged"
    rows = [
        f"{amps:.2f},{ah:.2f},{volts:.2f}"
        for name in ("cc_1c_23c", "cc_3c_23c")
        for amps, ah, volts in points(folder / f"{name}.csv", 20)
    ]
    cell, said = make("--curves", "\n".join(["A,Ah,V", *rows]), capacity=2.9689)
    assert cell, said
    error, _, surprises = score(folder / "c10_23c.csv", cell, 2.9689)
    assert error < 0.03 and surprises < 0.01 and cell["v_max"] == 4.2


def test_the_presets_are_what_their_command_makes(data, tmp_path):
    assert presets.main(["--data", str(data), "--out", str(tmp_path)]) == 0
    for build in presets.PRESETS:
        made, kept = (
            json.loads((tmp_path / f"{build.__name__}.json").read_text()),
            cell_file.read(build.__name__),
        )
        for key in ("v_min", "v_max", "ocv_v", "ocv_error_v"):
            assert made[key] == pytest.approx(kept[key], abs=0.002)

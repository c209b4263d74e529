"""Fits on logs that show the cell under one steady load."""

import numpy as np
import pytest
from support.plant import Plant, lfp_ocv, nmc_ocv, record
from ubms_tools import estimate, fit_cell, read_log

pytestmark = pytest.mark.usefixtures("lean")


def discharge(chemistry, c_rate, pause_at=None, temperature_c=25.0):
    """Return a log from a short rest until empty, in about 300 rows, and the Ah that it takes."""
    c_rates = np.r_[0, 0, np.full(310, c_rate)]
    if pause_at:
        c_rates = np.insert(c_rates, pause_at, np.zeros(10))
    log = record(Plant(chemistry, 10, 0.995), c_rates, 12 / c_rate, temperature_c)
    return log, taken_ah(log)[-1]


def taken_ah(log):
    return np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0])) / 3600


def total_ohm(table):
    return np.sum([table["r0_ohm"], table["rct_ohm"], *table["branch_ohm"]], axis=0)


def ocv_error_v(document, soc):
    return document["ocv_error_v"] * np.interp(soc, document["soc"], document["ocv_error_shape"])


def soc_errors(log, document):
    found = estimate(log.time_s, log.current_a, log.voltage_v, document, temperature_c=log.temperature_c)
    return found["soc"] - (1 - taken_ah(log) / document["capacity_ah"])


@pytest.mark.parametrize(
    ("chemistry", "c_rate", "pause_at"),
    [("lfp", 0.3, None), ("lfp", 1, None), ("lfp", 2, None), ("lfp", 1, 150), ("nmc", 1, None)],
)
def test_the_knee_of_one_discharge_is_the_ocvs_and_the_file_replays_its_own_log(chemistry, c_rate, pause_at):
    log, capacity_ah = discharge(chemistry, c_rate, pause_at)
    document = fit_cell(log, capacity_ah)
    ohm = total_ohm(document["tables"][0])
    assert ohm.max() < 1.2 * ohm.min()
    soc = np.array([0.1, 0.3, 0.5, 0.8])
    true_v = {"lfp": lfp_ocv, "nmc": nmc_ocv}[chemistry](soc)
    error_v = np.interp(soc, document["ocv_soc"], document["ocv_v"]) - true_v
    assert np.all(np.abs(error_v) < 3 * ocv_error_v(document, soc))
    assert np.abs(error_v[1:]).max() < 0.03
    assert np.abs(soc_errors(log, document)).max() < 0.04


def test_an_lfp_log_that_opens_under_load_is_still_known_for_lfp():
    columns = {name: column[4:] for name, column in discharge("lfp", 2)[0].columns().items()}
    columns["voltage_v"] -= 0.08  # the drop of a cell holder
    assert columns["voltage_v"].max() < 3.3
    document = fit_cell(columns, 9.8)
    assert np.interp(0.5, document["ocv_soc"], document["ocv_v"]) == pytest.approx(lfp_ocv(0.5), abs=0.02)
    assert document["v_max"] == 3.6


@pytest.mark.parametrize("other", [{"c_rate": 0.1}, {"c_rate": 1, "temperature_c": 0.0}])
def test_a_second_load_or_temperature_shows_that_resistance_rises_near_empty(other):
    log, capacity_ah = discharge("nmc", 1)
    ohm = total_ohm(fit_cell([log, discharge("nmc", **other)[0]], capacity_ah)["tables"][0])
    assert ohm[1] > 1.3 * ohm[8]


def test_a_heavier_load_leaves_the_curve_less_sure_and_most_so_at_the_knee():
    light, heavy = (fit_cell(*discharge("nmc", c_rate)) for c_rate in (0.3, 2))
    assert ocv_error_v(heavy, 0.5) > 2 * ocv_error_v(light, 0.5)
    assert ocv_error_v(heavy, 0.05) > 2 * ocv_error_v(heavy, 0.5)


@pytest.mark.parametrize("name", ["cc_0p5c_25c", "cc_1c_25c", "cc_2c_25c"])
def test_a_measured_lfp_discharge_gives_the_plateau_of_its_slow_test(data, name):
    slow, fast = (read_log(data / f"ae_lfp_18650/{one}.csv") for one in ("c20_25c", name))
    slow_v, fast_v = (
        np.interp([0.4, 0.6, 0.8], document["ocv_soc"], document["ocv_v"])
        for document in (fit_cell(log, taken_ah(log).max()) for log in (slow, fast))
    )
    assert fast_v == pytest.approx(slow_v, abs=0.02)


@pytest.mark.parametrize(("cell", "capacity_ah"), [("lg_18650hg2", 2.778), ("samsung_30t", 3.03)])
def test_a_slow_tests_error_covers_the_curve_that_a_measured_drive_shows(data, cell, capacity_ah):
    slow, drive = (fit_cell(data / cell / name, capacity_ah) for name in ("c20_25c.csv", "mixed1_25c.csv"))
    soc = np.linspace(0.1, 0.9, 17)

    def after_discharge_v(document):
        hysteresis_v = np.interp(soc, document["soc"], document["tables"][0]["hysteresis_v"])
        return np.interp(soc, document["ocv_soc"], document["ocv_v"]) - hysteresis_v

    sigmas = (after_discharge_v(drive) - after_discharge_v(slow)) / ocv_error_v(slow, soc)
    assert np.sqrt(np.mean(sigmas**2)) < 2  # the drive's curve has errors too

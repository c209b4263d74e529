"""What engineers bring to `estimate` and `fit_cell`: DataFrames, dates, other units, and daily files."""

import json
import subprocess
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import ubms
from support.home_battery import CELL, home_log, part
from support.plant import Plant, record
from ubms.errors import ConfigError
from ubms_tools import estimate, fit_cell

pytestmark = pytest.mark.usefixtures("lean")

SECONDS = 10.0 * np.arange(30)
LOG = {"time_s": SECONDS, "current_a": np.full(30, 2.0), "voltage_v": 3.8 - SECONDS * 1e-4}
NMC = "lg_18650hg2"
NIGHT = pd.date_range("2026-10-25 00:58", periods=30, freq="10s", tz="UTC")  # Europe's clocks go back in it


def assert_same(got, wanted):
    assert list(got) == list(wanted)
    for name, column in wanted.items():
        np.testing.assert_allclose(got[name], column, rtol=1e-6, err_msg=name)


def test_a_data_frame_may_have_text_and_missing_values():
    frame = pd.DataFrame(LOG, index=range(100, 130)).assign(note="ok", temperature_c=10).convert_dtypes()
    frame.loc[105, "voltage_v"] = frame.loc[108, "current_a"] = frame.loc[109, "temperature_c"] = pd.NA
    plain = part(LOG, slice(None))
    plain["voltage_v"][5] = plain["current_a"][8] = np.nan
    wanted = estimate(*plain.values(), NMC, temperature_c=10)
    assert_same(estimate(frame, NMC), wanted)
    assert_same(estimate(frame.astype(object), cell=NMC), wanted)
    columns = frame.time_s, frame.current_a, frame[["voltage_v"]]
    assert_same(estimate(*columns, NMC, temperature_c=frame.temperature_c), wanted)
    assert pd.DataFrame(wanted).shape == (30, len(wanted))


def test_a_fit_takes_a_data_frame():
    columns = record(Plant("nmc", 10, 1), np.full(120, 0.25), 120).columns()
    frame = pd.DataFrame(columns).assign(step="discharge").convert_dtypes()
    frame.loc[7, "voltage_v"] = pd.NA
    frame["time_s"] = NIGHT[0] + pd.to_timedelta(frame.time_s, "s")
    columns["voltage_v"][7] = np.nan
    assert fit_cell(frame, 10) == fit_cell([columns], 10)


@pytest.mark.parametrize(
    "times",
    [
        NIGHT,
        NIGHT.tz_convert("Europe/Berlin"),
        pd.Series(NIGHT.tz_convert("Europe/Berlin")),
        list(NIGHT.tz_convert("Europe/Berlin").to_pydatetime()),
        pd.Series(NIGHT.tz_localize(None)).astype("datetime64[ms]"),
        np.datetime64("2026-01-01") + SECONDS.astype("timedelta64[s]"),
        [datetime(2026, 1, 1) + timedelta(seconds=each) for each in SECONDS],
        pd.Series([moment.isoformat() for moment in NIGHT.tz_convert("Europe/Berlin")]),
        NIGHT - NIGHT[0],
        [timedelta(seconds=each) for each in SECONDS],
    ],
)
def test_dates_and_durations_are_read(times):
    assert_same(estimate(times, LOG["current_a"], LOG["voltage_v"], NMC), estimate(LOG, NMC))


def test_without_time_s_a_table_has_its_dates_in_the_index_or_in_one_column():
    frame = pd.DataFrame(LOG).drop(columns="time_s")
    assert_same(estimate(frame.set_index(NIGHT), NMC), estimate(LOG, NMC))
    assert_same(estimate(frame.assign(when=NIGHT), NMC), estimate(LOG, NMC))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_s": NIGHT.insert(3, pd.NaT)[:30]}, r"time_s\[3\] is NaT"),
        ({"time_s": NIGHT.tz_convert("Europe/Berlin").tz_localize(None)}, "give local times their zone"),
        ({"time_s": [datetime(2026, 1, 1)] * 29 + [datetime.now(timezone.utc)]}, "with and without a zone"),
        ({"temperature_c": np.full(30, 298.15)}, "temperature_c is about 298, which looks like kelvin"),
        ({"temperature_c": 263.15}, "kelvin"),
        ({"cell2_v": LOG["voltage_v"]}, "from cell1_v on"),
        ({"current_a": pd.Series(["high"] * 30)}, "current_a must be plain numbers"),
    ],
)
@pytest.mark.parametrize("call", [lambda log: estimate(log, NMC), lambda log: fit_cell(log, 3)])
def test_what_would_be_misread_is_refused(call, change, message):
    with pytest.raises(ConfigError, match=message):
        call(LOG | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"temperature_c": np.full(30, -127.0)}, "temperature_c has no usable value"),
        ({"temperature_c": [None] * 30}, "temperature_c has no usable value"),
        ({"current_a": np.full(30, 2000.0)}, "current_a has no usable value"),
        ({"cell1_v": LOG["voltage_v"], "cell2_v": np.zeros(30)}, "no usable value for cell 2"),
    ],
)
def test_a_whole_column_that_is_unusable_gets_a_warning(change, message):
    with pytest.warns(UserWarning, match=message):
        estimate(LOG | change, NMC)


@pytest.mark.filterwarnings("error")
def test_one_bad_temperature_gets_none():
    estimate(LOG | {"temperature_c": [298.0] + [20.0] * 29}, NMC)


def test_pandas_is_not_needed():
    code = f"import sys, ubms_tools; ubms_tools.estimate([0], [0], [3.8], {NMC!r})\n"
    code += "sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_limits_bound_the_power_and_the_deliverable_charge():
    free, bound = estimate(LOG, NMC), estimate(LOG, NMC, limits={"discharge_a": 5, "cell_min_v": 3.4})
    assert free["discharge_10s_a"].min() > 20
    assert bound["discharge_10s_a"] == pytest.approx(5)
    assert bound["deliverable_ah"][-1] < free["deliverable_ah"][-1] - 0.3


def test_each_cell_has_the_resistance_and_health_of_its_status():
    plant, current_a = Plant("nmc", 3, [0.8, 0.8], 1.0, [1.0, 2.0]), np.tile([0.0, 3.0, 3.0, 1.0], 30)
    cell_v = np.array([plant.step(amps, 10) for amps in current_a])
    columns = estimate(10 * np.arange(120), current_a, cell_v, NMC, each_cell=True)
    assert columns["cell2_r0_ohm"][-1] > 1.5 * columns["cell1_r0_ohm"][-1]
    for number, cell in enumerate(ubms.Estimator(NMC, 2, state=columns.state).status()["cells"], 1):
        for name in ("r0_ohm", "resistance_growth", "soh", "soh_sigma"):
            assert columns[f"cell{number}_{name}"][-1] == pytest.approx(cell[name], rel=0.05), name


def chained(log, change=lambda columns: columns, **options):
    state, parts = None, []
    for rows in np.array_split(np.arange(len(log["time_s"])), 4):
        parts.append(estimate(change(part(log, rows)), **CELL, state=state, **options))
        state = json.loads(json.dumps(parts[-1].state, allow_nan=False))
    return {name: np.concatenate([one[name] for one in parts]) for name in parts[0]}


CLOCKS = {
    "seconds": lambda time_s: time_s,
    "dates": lambda time_s: np.datetime64("2026-01-01") + time_s.astype("timedelta64[s]"),
    "each from zero": lambda time_s: time_s - time_s[0],
}


@pytest.mark.parametrize(
    ("clock", "methods"),
    [*((clock, {}) for clock in CLOCKS), ("seconds", {"estimator": "ekf", "identifier": "fudrls"})],
)
def test_chained_files_give_what_one_long_file_gives(clock, methods):
    log = part(home_log(4, 2), slice(0, 6000, 30))
    log["cell1_v"][48:53] = 4.9  # a fault goes on into the second file
    whole = estimate(log, **CELL, **methods)
    parts = chained(log, lambda columns: columns | {"time_s": CLOCKS[clock](columns["time_s"])}, **methods)
    for name in ("soc", "soc_sigma", "cell1_soc", "soh", "soh_sigma", "resistance_growth", "warnings"):
        assert parts[name].tolist() == whole[name].tolist(), name
    np.testing.assert_allclose(parts["deliverable_ah"], whole["deliverable_ah"], atol=1)


@pytest.mark.parametrize("change", [{}, {"dead_band_a": 0.1}], ids=["an Estimator's", "another setup"])
def test_what_a_board_would_keep_is_enough_to_go_on_from(change):
    before = estimate(part(LOG, slice(20)), NMC, soc=0.4, estimator="coulomb")
    state = before.state if change else ubms.Estimator(NMC, 1, "coulomb", state=before.state).state()
    after = estimate(part(LOG, slice(20, None)), NMC, estimator="coulomb", state=state, **change)
    assert after["soc"][-1] == pytest.approx(
        estimate(LOG, NMC, soc=0.4, estimator="coulomb")["soc"][-1], abs=0.002
    )


def test_a_pack_that_was_charged_between_files_without_a_common_clock_is_found():
    charged = LOG | {"voltage_v": LOG["voltage_v"] + 0.3}
    assert estimate(charged, NMC, state=estimate(LOG, NMC).state)["soc"][0] > 0.85


def test_the_time_between_two_files_is_counted_unless_it_is_a_hole():
    first, counting = part(LOG, slice(10)), {"cell": NMC, "estimator": "coulomb", "capacity_ah": 2}
    before = estimate(first, **counting)
    for later_s, drawn, warnings in ((0, 10 / 3600, 0), (600, 10 / 3600, 64), (-100, 10 / 3600, 0)):
        second = part(LOG | {"time_s": SECONDS + later_s}, slice(10, None))
        after = estimate(second, **counting, state=before.state)
        assert before["soc"][-1] - after["soc"][0] == pytest.approx(drawn, abs=1e-6)
        assert after["warnings"][0] == warnings


def test_dated_files_in_the_wrong_order_are_refused():
    log = LOG | {"time_s": NIGHT}
    with pytest.raises(ConfigError, match="give the files in order"):
        estimate(log, NMC, state=estimate(log, NMC).state)


def test_a_damaged_state_is_refused():
    state = estimate(LOG, NMC).state
    values = state["values"] | {"states": state["values"]["states"][1:]}
    for change in ({"values": values}, {"whole": state["whole"][:-8]}, {"whole": 7}):
        with pytest.raises(ConfigError, match="damaged"):
            estimate(LOG, NMC, state=state | change)

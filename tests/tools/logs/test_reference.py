"""A log's own state of charge, which the reader offers for comparison."""

import numpy as np
import pytest
from support.log_files import PLAIN, SAMPLES, read, table
from ubms_tools.logs import open_log

SOC = np.linspace(0.9, 0.51, len(SAMPLES))


def with_column(name, values):
    return table(f"time_s,current_a,voltage_v,{name}", lambda s: (s.t, s.i, s.v, values[s.n - 1]))


@pytest.mark.parametrize(
    ("name", "full"),
    [("true_soc", 1), ("bms_soc_pct", 100), ("SOC", 100), ("State of charge (%)", 100), ("Battery %", 100)],
)
def test_runs_from_0_to_1_whatever_its_scale(name, full, tmp_path):
    log = read(tmp_path, with_column(name, full * SOC))
    np.testing.assert_allclose(log.reference_soc, SOC)
    assert list(dict(log)) == ["time_s", "current_a", "voltage_v"]


def test_stated_percent_holds_for_a_nearly_empty_battery(tmp_path):
    np.testing.assert_allclose(read(tmp_path, with_column("SOC (%)", SOC)).reference_soc, SOC / 100)


def test_truth_is_preferred_to_a_bms_and_is_named(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(table("time_s,current_a,voltage_v,soc,true_soc", lambda s: (s.t, s.i, s.v, 0.3, 0.6)))
    with open_log(path) as stream:
        assert stream.reference_name == "true_soc"
        assert set(stream.overview().reference_soc) == {0.6}


@pytest.mark.parametrize("bad", [255, "err 4"])
def test_bad_value_costs_only_its_own_row(bad, tmp_path):
    soc = read(tmp_path, with_column("SOC", [*100 * SOC[:-1], bad])).reference_soc
    np.testing.assert_allclose(soc, [*SOC[:-1], np.nan])


@pytest.mark.parametrize("text", [PLAIN, with_column("SOC", 0 * SOC), with_column("SOC", 65535 * SOC)])
def test_none_without_a_column_that_makes_sense(text, tmp_path):
    assert read(tmp_path, text).reference_soc is None

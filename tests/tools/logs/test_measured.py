"""The real exports against their testers' own charge counters, and the plain logs against numpy."""

import numpy as np
import pytest
from ubms_tools.errors import UserError
from ubms_tools.logs import LogOptions, read_log


def net_ah(log):
    return np.sum(log.current_a[1:] * np.diff(log.time_s)) / 3600


# The last voltage and the net charge taken out are read off each file's own columns.
@pytest.mark.parametrize(
    ("name", "rows", "last_v", "counted_ah"),
    [
        ("arbin_a123.csv", 299, 3.409773588, 0.03818553),
        ("arbin_cs2.xlsx", 383, 3.26249671, 1.13773 - 1.13865),
        ("basytec.txt", 74, 3.53285012, -0.001248917),
        ("biologic_btlab.txt", 197, 3.5027359, 0.002375659),
        ("bitrode_6s.csv", 282, 22.86, 6.69),
        ("digatron_us06.csv", 270, 4.19995, 0.01874),
        ("maccor_m50.txt", 296, 3.17464, 0.63781),
        ("neware_flat.csv", 299, 2.9453, 0.0),
        ("sintef_neware.bdf.csv", 299, 3.6117067, -0.135197922),
    ],
)
def test_export_agrees_with_its_own_counter(name, rows, last_v, counted_ah, data):
    log = read_log(data / "exports" / name)
    throughput_ah = np.sum(np.abs(log.current_a[1:]) * np.diff(log.time_s)) / 3600
    assert len(log) == rows
    assert log.voltage_v[-1] == pytest.approx(last_v)
    assert net_ah(log) == pytest.approx(counted_ah, abs=0.02 * throughput_ah)


def test_bitrode_cells_add_up_to_the_pack(data):
    log = read_log(data / "exports" / "bitrode_6s.csv")
    assert log.cell_v[0].tolist() == [4.129, 4.193, 4.193, 4.148, 4.181, 4.191]
    np.testing.assert_allclose(log.cell_v.sum(axis=1), log.voltage_v, rtol=0.05)


@pytest.mark.parametrize(
    ("name", "lacks"), [("hobby_imax_b6.csv", "time"), ("hobby_upsplus_ina219.csv", "current")]
)
def test_hobby_log_is_refused_for_the_column_it_lacks(name, lacks, data):
    with pytest.raises(UserError, match=f"no {lacks} column"):
        read_log(data / "exports" / name)


def test_hobby_charger_is_in_milliamperes_by_its_counter(data):
    log = read_log(data / "exports" / "hobby_imax_b6.csv", LogOptions("charge", {"time": ["SN"]}))
    assert log.current_a[-1] == pytest.approx(-0.711)
    assert net_ah(log) == pytest.approx(-0.032, rel=0.15)


@pytest.mark.parametrize(
    "name",
    [
        "a123_lfp/ocv_charge_25c.csv",
        "calce_cs2/CS2_35.csv",
        "lg_18650hg2/charge1c_25c.csv",
        "lg_18650hg2/us06_n10c.csv",
        "nasa_pcoe/B0005.csv",
        "pack_8s_bms/b14.csv",
        "pack_leaf_96s/trip1.csv",
    ],
)
@pytest.mark.slow
def test_plain_log_comes_through_untouched(name, data, capsys):
    expected = np.genfromtxt(data / name, delimiter=",", names=True)
    columns = read_log(data / name).columns()
    assert set(expected.dtype.names) - set(columns) <= {"bms_soc_pct", "balancing"}
    for column, values in columns.items():
        np.testing.assert_array_equal(values, expected[column])
    assert capsys.readouterr().err == ""

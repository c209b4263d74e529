"""Habits of home-made and cheap testers: repeated columns, a timer that stops, and useless columns."""

import numpy as np
import pytest
from support.log_files import PLAIN, SAMPLES, assert_samples, read, table
from ubms_tools.cli import main
from ubms_tools.errors import UserError
from ubms_tools.logs import scan

HOME = "Time (s),Current (A),Voltage (V)"
REPEATED = {
    "loaded first": table(f"{HOME},{HOME}", lambda s: (s.t, s.i, s.v, s.t + 1, 0, 4)),
    "unloaded first": table(f"{HOME},{HOME}", lambda s: (s.t - 1, 0.001, 4, s.t, s.i, s.v)),
    "one time for both": table(f"{HOME},Current (A),Voltage (V)", lambda s: (s.t, s.i, s.v, 0, 4)),
    "a copy": table(f"{HOME},{HOME}", lambda s: (s.t, s.i, s.v) * 2),
    "named": table(
        "Time (s),Unloaded amps,Unloaded volts,Loaded amps,Loaded volts", lambda s: (s.t, 0, 4, s.i, s.v)
    ),
    "only the voltage": table("Time (s),V no load,V under load,Amps", lambda s: (s.t, 4, s.v, s.i)),
}


@pytest.mark.parametrize("name", REPEATED)
def test_of_repeated_columns_those_under_load_are_read(name, tmp_path):
    assert_samples(read(tmp_path, REPEATED[name]))


def test_loaded_and_unloaded_cells_need_no_flag(tmp_path, capsys):
    def row(s):
        unix_s, mv = 1700000000 + s.t, round(1000 * s.v)
        return unix_s, 1000 * s.t, -50 * s.i, mv, mv, unix_s + 1, 1000 * s.t + 1000, 0, 4000, 4000

    names = "reading unix time,milliseconds,current,cell 1 mv,cell 2 mv"
    log = read(tmp_path, table(f"loaded {names},unloaded {names}", row))
    np.testing.assert_allclose(log.current_a, [50 * s.i for s in SAMPLES])
    np.testing.assert_allclose(log.cell_v, [[s.v, s.v] for s in SAMPLES])
    assert "any time off load counts as time under load" in capsys.readouterr().err


def test_two_loads_side_by_side_need_one_flag(tmp_path):
    text = table(f"{HOME},{HOME}", lambda s: (s.t / 2, 2, 3.3, s.t, s.i, s.v))
    with pytest.raises(UserError, match="--column current=NUMBER"):
        read(tmp_path, text)
    assert_samples(read(tmp_path, text, "--column", "current=5"))


@pytest.mark.parametrize("fields", [30, scan.CHUNK_FIELDS])
def test_rows_after_the_timer_has_stopped_are_left_out(fields, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(scan, "CHUNK_FIELDS", fields)
    assert_samples(read(tmp_path, PLAIN + "390,0,3.9\n" * 25))
    assert "'time_s' stops before line 42: left out the 25 rows" in capsys.readouterr().err


def test_coarse_clock_keeps_all_its_rows(tmp_path):
    assert len(read(tmp_path, table(HOME, lambda s: ((s.t + 20) // 60 * 60, s.i, s.v)))) == len(SAMPLES)


def test_recovery_after_the_timer_has_stopped_is_no_poor_fit(tmp_path, capsys):
    log = tmp_path / "log.csv"
    load = "".join(f"{10 * k},0.3,{3.70 - k / 4000:.4f}\n" for k in range(20))
    log.write_text(f"{HOME}\n" + load + "190,0,3.95\n" * 40)
    assert main(["replay", str(log), "--cell", "lg_18650hg2", "--positive", "discharge"]) == 0
    assert "current's sign" not in capsys.readouterr().err


@pytest.mark.parametrize("name", ["temperature_c", "Temperature (°C)", "Temp"])
def test_kelvin_that_does_not_say_so_is_refused_by_name(name, tmp_path):
    text = table(f"time_s,current_a,voltage_v,{name}", lambda s: (s.t, s.i, s.v, 298.15))
    with pytest.raises(UserError, match=r"298\.1, which looks like kelvin: give --unit temperature=K"):
        read(tmp_path, text)
    np.testing.assert_allclose(read(tmp_path, text, "--unit", "temperature=K").temperature_c, 25)


def test_kelvin_in_a_testers_file_is_refused_too(tmp_path):
    header = "Data_Point,Test_Time(s),Current(A),Voltage(V),Temperature"
    with pytest.raises(UserError, match="kelvin"):
        read(tmp_path, table(header, lambda s: (s.n, s.t, -s.i, s.v, 298.15)))


@pytest.mark.parametrize(
    ("names", "values", "warning"),
    [
        ("temperature_c", [-127], "no plausible temperature in 'temperature_c'"),
        ("temperature_c", [""], "no plausible temperature in 'temperature_c'"),
        ("Temp 1 (C),Temp 2 (C)", [25, -127], "no plausible temperature in 'Temp 2 (C)'"),
        ("cell1_v,cell2_v", ["", 1.9], "no voltage above 0 in 'cell1_v'"),
    ],
)
def test_column_that_is_unusable_throughout_is_warned_of(names, values, warning, tmp_path, capsys):
    assert_samples(
        read(tmp_path, table(f"time_s,current_a,voltage_v,{names}", lambda s: (s.t, s.i, s.v, *values)))
    )
    assert f"WARNING: {warning}" in capsys.readouterr().err

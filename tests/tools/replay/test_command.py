import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from support.log_files import PLAIN, table
from ubms_tools.cli import main
from ubms_tools.logs import open_log, reader, scan, spool

CELL = ["--cell", "lg_18650hg2"]
PACK = table(
    "time_s,current_a,voltage_v,temperature_c,cell1_v,cell2_v,cell3_v",
    lambda s: (s.t, s.i, 3 * s.v - 0.1, s.c + s.n / 10, s.v, "" if s.n == 7 else s.v - 0.1, s.v),
)


@pytest.fixture
def replay(tmp_path, capsys):
    """Replay a log given as text; return the estimates, or None on failure, and what was said."""

    def run(text, *flags):
        log = tmp_path / "log.csv"
        log.write_text(text)
        failed = main(["replay", str(log), *CELL, *map(str, flags)])
        out, err = capsys.readouterr()
        return None if failed else np.genfromtxt(io.StringIO(out), delimiter=",", names=True, ndmin=1), err

    return run


def test_one_finite_row_for_each_row_however_dirty(replay):
    text = "time_s,current_a,voltage_v\n0,0,nan\n1,1,3.8\n1,1,3.8\n2,,3.8\n3,1,65.5\n4,1,0\n5,1,3.8\n"
    estimates, said = replay(text)
    assert estimates.dtype.names[:6] == ("time_s", "soc", "soc_sigma", "r0_ohm", "r1_ohm", "c1_f")
    assert estimates["time_s"].tolist() == [0, 1, 1, 2, 3, 4, 5]
    assert np.isfinite(estimates.tolist()).all()
    assert "not used: 4" in said


def test_a_rows_current_holds_since_the_row_before(replay):
    text = "time_s,current_a,voltage_v\n0,0,3.8\n36,2,3.8\n72,0,3.8\n"
    estimates, _ = replay(text, "--soc", 0.5, "--estimator", "coulomb", "--capacity", 2)
    np.testing.assert_allclose(estimates["soc"], [0.5, 0.49, 0.49], atol=1e-5)


def test_estimates_come_from_past_rows_only_and_never_from_ah(replay):
    whole, _ = replay(PLAIN)
    with_ah = table("time_s,current_a,voltage_v,ah", lambda s: (s.t, s.i, s.v, 99 - s.n))
    start, _ = replay("\n".join(with_ah.splitlines()[:16]))
    assert start.tolist() == whole[:15].tolist()


def test_no_temperature_means_25_degrees(replay):
    assumed, said = replay(PLAIN)
    stated, _ = replay(table("time_s,current_a,voltage_v,temperature_c", lambda s: (s.t, s.i, s.v, 25)))
    assert "assumed 25" in said
    assert assumed.tolist() == stated.tolist()


def test_pack_names_its_emptiest_cell(replay):
    estimates, said = replay(PACK)
    assert estimates["cell2_soc"][-1] < estimates["cell1_soc"][-1] - 0.05
    assert "Cell 2 has the least charge left" in said


def test_pack_voltage_without_cells_needs_series(replay):
    text = table("time_s,current_a,voltage_v", lambda s: (s.t, s.i, 4 * s.v))
    refused, said = replay(text)
    assert refused is None
    assert "--series N (perhaps 4)" in said
    pack, one = replay(text, "--series", 4)[0], replay(PLAIN)[0]
    np.testing.assert_allclose(pack["soc"], one["soc"], atol=1e-5)
    for name in ("model_v", "deliverable_wh"):
        np.testing.assert_allclose(pack[name], 4 * one[name], atol=1e-2)


def test_each_cycle_that_restarts_its_time_is_replayed_afresh(replay):
    first = table("cycle,time_s,current_a,voltage_v", lambda s: (1, s.t, s.i, s.v))
    estimates, said = replay(first + table("", lambda s: (2, s.t, s.i, s.v)))
    assert estimates[:40].tolist() == estimates[40:].tolist()
    assert "Time starts again" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--soc 60", "60 % is 0.6"),
        ("--every 0", "give seconds from"),
        ("--dead-band -1", "give amperes from 0 to"),
        ("--cell a123_lfp", "does not fit a cell of"),
        ("--report plots.docx", "end its name in one of"),
        ("--report nowhere/plots.png", "does not exist"),
        ("--soh-model nowhere.json", "nowhere.json"),
        ("--soh-model sung2019", "is for 42 Ah"),
    ],
)
def test_mistake_leaves_the_output_as_it_was(flags, message, replay, tmp_path):
    out = tmp_path / "estimates.csv"
    out.write_text("precious")
    estimates, said = replay(
        table("time_s,current_a,voltage_v", lambda s: (s.t, s.i, s.v + 0.2)), "--out", out, *flags.split()
    )
    assert estimates is None
    assert message in said
    assert out.read_text() == "precious"


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (PLAIN, "--soc 0.3"),
        (PACK, "--identifier fudrls --estimator ekf --soh-model sung2019 --capacity 42"),
        (PACK, "--every 30 --each-cell"),
    ],
    ids=["cell", "pack", "in steps"],
)
def test_virtual_board_agrees_with_the_desktop(text, flags, replay):
    desktop, _ = replay(text, *flags.split())
    board, said = replay(text, *flags.split(), "--port", "virtual")
    assert board is not None, said
    assert board.dtype.names == desktop.dtype.names
    np.testing.assert_allclose(board["soc"], desktop["soc"], atol=0.001)


def test_the_released_columns_keep_their_places(replay):
    released = "time_s soc soc_sigma r0_ohm r1_ohm c1_f model_v soh resistance_growth current_offset_a "
    released += "discharge_10s_a charge_10s_a weakest_cell cell1_soc cell2_soc cell3_soc"
    names = replay(PACK, "--identifier", "cnrls")[0].dtype.names
    assert names[:20] == (*released.split(), "deliverable_ah", "deliverable_wh", "soh_sigma", "warnings")
    assert "condition_number" in names[20:]


def test_the_summary_names_each_warning_and_when_it_came(replay):
    rows = [(10 * k + 30_000 * (k > 40), 4.2 if k == 20 else 3.8 - 0.001 * k) for k in range(60)]
    estimates, said = replay("time_s,current_a,voltage_v\n" + "".join(f"{t},1,{v}\n" for t, v in rows))
    assert "warnings: voltage_glitch, gap\n" in said
    assert "voltage_glitch, at 210 s: " in said
    assert estimates["warnings"][[20, 21, 41]].tolist() == [0, 1, 64]
    assert estimates["soc"][-1] > 0.4  # the 8 Ah that the hole would hold are not counted


def test_a_zero_within_the_dead_band_is_less_certain(replay):
    text = "time_s,current_a,voltage_v\n" + "".join(f"{600 * k},0,3.3\n" for k in range(100))
    flags = ["--cell", "a123_lfp", "--capacity", 100]
    assert (
        replay(text, *flags, "--dead-band", 5)[0]["soc_sigma"][-1] > replay(text, *flags)[0]["soc_sigma"][-1]
    )


@pytest.mark.parametrize(
    "flags",
    [
        "--out nowhere/out.csv",
        "--report nowhere/a.png",
        "--soh-model nowhere.json",
        "--option x=1",
        "--soc 2",
    ],
)
def test_a_mistake_is_found_before_the_board_is_disturbed(flags, replay, monkeypatch):
    monkeypatch.setattr("ubms_tools.board.link.connect", lambda *_: pytest.fail("it connected"))
    assert replay(PLAIN, "--port", "virtual", *flags.split())[0] is None


@pytest.mark.slow
def test_report_of_a_pack_shows_its_cells(replay, tmp_path):
    replay(PACK, "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (
        "Usable state of charge",
        "2 sigma",
        "cell 2, emptiest",
        "measured",
        "R1",
        "Temperature",
        "40 rows",
    ):
        assert text in page


def test_plain_log_needs_no_slow_library(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(PLAIN)
    arguments = ["replay", str(log), *CELL, "--out", str(tmp_path / "out.csv")]
    code = (
        f"import sys; from ubms_tools.cli import main; assert main({arguments!r}) == 0; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"matplotlib", "pandas", "scipy", "rich", "dateutil", "python_calamine"}.intersection(loaded)


def test_reading_a_longer_log_takes_no_more_memory(tmp_path, monkeypatch):
    # Small buffers let a small log stand in for a long one.
    monkeypatch.setattr(scan, "CHUNK_FIELDS", 1500)
    monkeypatch.setattr(spool, "OVERVIEW_VALUES", 5000)
    monkeypatch.setattr(reader, "IN_MEMORY_BYTES", 1000)

    def peak_bytes(rows):
        path = tmp_path / "log.csv"
        path.write_text("time_s,current_a,voltage_v\n" + "".join(f"{k},1.5,3.7\n" for k in range(rows)))
        tracemalloc.start()
        with open_log(path) as log:
            assert sum(map(len, log)) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(100)  # the first reading also imports
    assert peak_bytes(30_000) < 1.5 * peak_bytes(3_000)


@pytest.mark.slow
def test_measured_drive_is_tracked_from_a_wrong_guess(data, replay):
    lines = (data / "lg_18650hg2" / "us06_25c.csv").read_text().splitlines()[:12_001]
    log = np.genfromtxt(lines, delimiter=",", names=True)
    estimates, _ = replay("\n".join(lines), "--soc", 0.6)
    error = estimates["soc"] - (1 - log["ah"] / 2.778)
    assert np.abs(error[log["time_s"] >= 1000]).max() < 0.03

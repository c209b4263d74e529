import json
import shutil
import time
from itertools import chain

import pytest
from support.lan import DATE_S, NETWORK, connected
from support.paths import GOLDEN
from support.recording import DAY_S, MIDNIGHT_S, Recording
from support.running_pack import installed, wired
from ubms_shim.board import Board
from ubms_shim.clock import Reset

TEN_YEARS_D = 3653
GOLDEN_ROWS = [
    "0.000,2027-03-22T23:58:00Z,1.5,7.3500,21.25,3.7000,3.6500,0.5,",
    "60.000,2027-03-22T23:59:00Z,-2.25,7.9400,-3.5,4.2600,3.6800,0.51,leak cell 2; over_voltage cell 1",
    "660.000,,,,,,,,",
    "720.000,2027-03-23T00:10:00Z,,,,3.7000,,,",
]
GOLDEN_DAYS = [
    "2027-03-22,0.0169444,0.000416667,0.0375,0.5,0.509836,0.51,-2.25,-2.18852,1.5,-3."
    "5,-3.09426,21.25,3.65,3.96516,4.26,3.9800,3.6650,1,leak cell 2; over_voltage cell 1"
]


@pytest.fixture
def board(tmp_path, lean):
    with Board(tmp_path, "rp2") as board:
        yield board


def column(table, name):
    return [float(row[name]) for row in table if row[name]]


def test_the_whole_application_records_a_trip_and_serves_it(tmp_path):
    config = wired(history={"interval_s": 1}, network=NETWORK | {"mqtt": None})
    with connected(tmp_path, config) as bms:
        bms.pack.amps = 2.0
        bms.until(lambda: bms.ubms.status()["history"]["dated"])
        bms.pack.shown_v = {2: 4.4}
        status = bms.run(4)
        assert status["errors"] == {} and status["loop"]["late_ticks"] == 0
        reply = bms.fetch("/history.csv")
        header, *rows = [line.split(",") for line in reply.read().decode().splitlines()]
        last = dict(zip(header, rows[-1], strict=True))
        assert (last["cell3_v"], last["temperature_c"], last["date"][:15]) == (
            "4.4000",
            "25",
            "2027-03-14T15:0",
        )
        assert float(last["current_a"]) == pytest.approx(2.0, abs=0.02)
        assert float(last["board_soc"]) == pytest.approx(status["soc"], abs=0.02)
        assert [row[-1] for row in rows if row[-1]] == ["over_voltage cell 3"]
        (trip,) = [item for item in json.load(bms.fetch("/history.json")) if "fault" in item]
        assert (trip["value"], trip["date_s"]) == (pytest.approx(4.4), pytest.approx(DATE_S + 2, abs=2))
        assert bms.fetch("/history.json?hours=-1").status == 400
        assert json.load(bms.fetch("/status.json?alerts=1"))["alerts"][0]["cell"] == 3


def test_it_is_loaded_only_if_configured_and_stop_writes_it(tmp_path):
    with installed(tmp_path, wired()) as bms:
        assert "history" not in bms.run(0.5)
        assert not [name for name in bms.board.load("sys").modules if "services.history" in name]
        bms.ubms.start(wired(history={}))
        bms.run(4)
        assert not list(tmp_path.glob("history*"))
        bms.ubms.stop()
        assert (tmp_path / "history_v1.rows.0").stat().st_size


@pytest.mark.parametrize("cells", [1, 16, 96])
@pytest.mark.parametrize(("fat", "free_blocks"), [(False, 560), (False, 130), (True, 300)])
def test_the_default_holds_a_week_and_a_year(board, cells, fat, free_blocks):
    board.flash.fat, board.flash.free_blocks = fat, free_blocks
    recording = Recording(board, cells)
    plan, lines = recording.service.plan, board.load("ubms.services.history.lines")
    assert plan.size_kb == min(1024, 2 * free_blocks) and plan.detail_h >= 168
    assert plan.days_bytes > 366 * lines.day_bytes(cells) or plan.days_bytes == 512 * plan.size_kb
    assert ["can lose the last" in note for note in recording.config["notes"]] == [True] * fat


@pytest.mark.parametrize(("fat", "share"), [(False, 0.15), (True, 0.38)])
def test_sixteen_days_keep_within_the_size_and_their_share_of_ten_years_wear(board, fat, share):
    flash = board.flash
    flash.fat = fat
    recording = Recording(board, 16, size_kb=192)
    removals = []
    remove = board.load("os").remove
    board.load("os").remove = lambda path: removals.append(remove(path))
    for _ in range(16 * 24 + 1):
        recording.run(3600, recording.service.plan.interval_s / 4)
        assert 4 * recording.blocks <= 192
    days = board.clock.now_us / 1e6 / DAY_S
    erases = flash.worst_erases * (1 + len(removals) / flash.files_written)
    assert removals and erases / days * TEN_YEARS_D < share * board.port.flash_erases
    assert recording.config["bearable_saves_per_day"] == (5 if fat else 500)
    assert column(recording.table(), "time_s")[-1] >= 7 * DAY_S
    assert len(recording.table("/days.csv")) == int(days)
    points = [item for item in recording.chart(hours="168") if item]
    assert len(points) < 400 and sum(point["span_s"] for point in points) >= 7 * DAY_S


def test_a_flash_that_cannot_bear_it_is_spared_and_a_short_interval_is_warned_of(tmp_path):
    with Board(tmp_path, "stm32") as board:
        recording = Recording(board)
        assert recording.service is None and "history.writes_per_day" in recording.config["notes"][0]
        assert Recording(board, writes_per_day=300).config["notes"] == []
        assert (
            "wear out in 1.7 years"
            in Recording(board, 16, writes_per_day=300, interval_s=1).config["notes"][0]
        )


def test_a_cut_at_any_byte_loses_only_what_was_being_written(board):
    """Each run writes once and is then cut in its second write, one byte further in than the last."""
    recording, expected = Recording(board, 1, interval_s=100), []
    row_bytes = board.load("ubms.services.history.lines").row_bytes(1)
    for cut in range(1, 2 * row_bytes + 2):
        written = board.flash.files_written
        while board.flash.files_written == written:
            recording.feed(50, cut)
        expected += [cut] * (3 + (cut + 1) // row_bytes)  # a line is whole without its newline
        board.flash.cut_after_bytes = cut
        with pytest.raises(Reset):
            recording.run(400, 50, current_a=cut)
        recording.boot()
    assert column(recording.table(), "current_a") == expected


def test_damage_anywhere_is_a_hole_and_never_a_wrong_value(board):
    recording = Recording(board, interval_s=10)
    recording.run(50, 5)
    recording.service.close()
    (path,) = recording.files
    sound, count = path.read_bytes(), len(recording.table())
    for at in range(len(sound)):
        for byte in (b"A", b"\n", b"\xff"):
            path.write_bytes(sound[:at] + byte + sound[at + 1 :])
            table, rows = recording.table(), recording.service.rows
            assert list(chain(*rows.backwards()))[::-1] == list(chain(*rows.forwards()))
            assert set(column(table, "current_a")) == {1.0} and set(column(table, "cell2_v")) == {3.7}
            assert len(column(table, "current_a")) >= count - 2


def test_it_gives_way_on_a_full_filesystem_and_goes_on_when_there_is_room(board):
    recording = Recording(board, 16, interval_s=10, size_kb=128)
    others = 0
    board.load("os").statvfs = lambda _: (4096, 4096, 100, 100 - others - recording.blocks)
    recording.run(4000, 5)
    others = 100 - recording.blocks - 13
    recording.run(600, 5)
    assert 100 - others - recording.blocks >= 16 and "errors" not in recording.service.report()

    others = 95
    recording.run(1000, 5)
    error = recording.service.report()["errors"]["history"]
    assert error["ongoing"] and "full" in error["last"] and len(recording.files) == 1
    size = recording.files[0].stat().st_size
    recording.run(1000, 5)
    assert recording.files[0].stat().st_size == size and len(recording.service.rows.contents.waiting) < 4200

    others = 0
    recording.run(600, 5)
    assert not recording.service.report()["errors"]["history"]["ongoing"]
    assert [row["current_a"] for row in recording.table()].count("") == 1


def test_a_read_only_filesystem_is_an_error_in_the_status(board):
    board.flash.read_only = True
    recording = Recording(board)
    recording.run(400, 20)
    assert "read-only" in recording.service.report()["errors"]["history"]["last"]


def test_it_never_writes_while_a_fault_is_about_to_trip(board):
    recording = Recording(board, interval_s=10)
    recording.about_to_trip = True
    recording.run(900, 5)
    assert board.flash.files_written == 0
    recording.about_to_trip = False
    recording.run(10, 5)
    assert board.flash.files_written == 1 and len(recording.table()) == 91


def test_a_day_is_whole_through_a_reset_and_names_its_finding(board):
    recording = Recording(board, interval_s=600)
    recording.findings = [{"kind": "leak", "cell": 2}]
    recording.run(DAY_S / 2, 300, current_a=1.0, cell_v=[3.6, 3.4], temperature_c=10)
    recording.service.close()
    recording.boot()
    recording.run(DAY_S / 2 + 3600, 300, current_a=-2.0, cell_v=[3.8, 3.6], temperature_c=30)
    recording.boot()
    recording.run(1200, 300)  # each start is fed one frame before its first row begins
    (day,) = recording.table("/days.csv")
    assert (day["date"], day["events"]) == ("2027-03-23", "leak cell 2")
    expected = {"running_h": 24, "discharged_ah": 12, "charged_ah": 23.5, "mean_temperature_c": 20}
    assert {key: float(day[key]) for key in expected} == pytest.approx(expected, rel=0.02)
    expected = {"lowest_cell_v": 3.4, "highest_cell_v": 3.8, "cell1_v": 3.7, "cell2_v": 3.5}
    assert {key: float(day[key]) for key in expected} == pytest.approx(expected, abs=0.002)
    assert [row["date"][:10] for row in recording.table() if row["events"]] == ["2027-03-23", "2027-03-24"]
    assert recording.chart("/days.json")[-1]["events"] == "leak cell 2"


def test_a_run_records_from_its_start_while_it_sums_up_the_day_so_far(board):
    recording = Recording(board, interval_s=2)
    recording.run(3000, 1)
    recording.service.close()
    board.epoch_s += DAY_S
    recording.boot()
    recording.run(4, 1, current_a=7)
    assert recording.service.catching_up and column(recording.table(), "current_a")[-2:] == [7, 7]
    recording.run(200, 1, current_a=7)
    (day,) = recording.table("/days.csv")
    assert (float(day["running_h"]), day["highest_current_a"]) == (pytest.approx(2999 / 3600), "1")
    rows = recording.service.rows
    assert list(chain(*rows.backwards()))[::-1] == list(chain(*rows.forwards()))


def test_without_a_clock_rows_have_no_date_and_a_day_is_24_hours_of_running(board):
    recording = Recording(board, interval_s=3600)
    board.epoch_s = 0
    recording.run(2.2 * DAY_S, 1800)
    assert recording.service.report()["history"]["dated"] is False
    assert [(day["date"], day["running_h"]) for day in recording.table("/days.csv")] == [
        ("", "24.5"),
        ("", "24"),
    ]
    board.epoch_s = MIDNIGHT_S
    recording.run(3600, 1800)
    table = recording.table()
    assert table[0]["date"] == "" and table[-1]["date"].startswith("2027-03-25T")
    assert column(table, "time_s")[-1] == 3600 * (len(table) - 1)


def test_a_hole_has_its_true_length_though_the_clock_is_set_some_rows_after_the_start(board):
    recording = Recording(board, interval_s=10)
    recording.run(2, 1)
    recording.service.close()
    board.epoch_s = 0
    recording.boot()
    recording.run(25, 1)
    board.epoch_s = MIDNIGHT_S + 100
    recording.run(10, 1)
    assert [(row["time_s"], row["date"][14:19]) for row in recording.table()] == [
        ("0.000", "00:02"),
        ("101.000", ""),
        ("102.000", "01:44"),
        ("112.000", "01:54"),
        ("122.000", "02:04"),
        ("132.000", "02:14"),
    ]


def test_a_port_that_counts_from_2000_records_the_same_dates(board):
    clock, shift_s = board.load("time"), 946_684_800
    clock.time = lambda: MIDNIGHT_S - shift_s
    clock.localtime = lambda seconds=None: time.gmtime(
        (clock.time() if seconds is None else seconds) + shift_s
    )
    recording = Recording(board)
    recording.run(2, 1)
    assert (recording.chart()[-1]["date_s"], recording.table()[0]["date"]) == (
        MIDNIGHT_S,
        "2027-03-23T00:00:00Z",
    )


def test_what_was_not_measured_is_left_empty(board):
    recording = Recording(board, interval_s=10)
    recording.run(2, 1)
    recording.run(10, 1, valid=[1, 0])
    for _ in range(10):
        recording.feed(0, gap_s=1.0, valid=[0, 0])
    recording.service.close()
    board.clock.stall(500_000_000)
    recording.boot()
    recording.run(2, 1)
    assert [
        (row["time_s"], row["current_a"], row["cell1_v"], row["cell2_v"]) for row in recording.table()
    ] == [
        ("0.000", "1", "3.7000", "3.7000"),
        ("10.000", "1", "3.7000", ""),
        ("20.000", "", "", ""),
        ("521.000", "", "", ""),
        ("522.000", "1", "3.7000", "3.7000"),
    ]


def test_files_of_version_1_are_read_and_a_newer_versions_are_left_alone(board, tmp_path):
    for path in GOLDEN.glob("history_v1.*"):
        shutil.copy(path, tmp_path)
    (tmp_path / "history_v2.rows.0").write_text("newer")
    recording = Recording(board)
    assert recording.text("/history.csv").splitlines()[1:] == GOLDEN_ROWS
    assert recording.text("/days.csv").splitlines()[1:] == GOLDEN_DAYS
    recording.run(600, 20)
    assert (tmp_path / "history_v2.rows.0").read_text() == "newer"

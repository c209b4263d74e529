"""`monitor --record` in a file that exists."""

import csv
import os
from contextlib import closing

import pytest
from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.recorder import Recorder
from ubms_tools.errors import UserError
from ubms_tools.logs import read_log

NOON_S = 1_805_803_200
RELEASED = (
    "time_s,current_a,voltage_v,cell1_v,cell2_v,board_soc\n0.5,1.0,7.4,3.7,3.7,0.5\n1.0,1.0,7.4,3.7,3.7,0.5\n"
)


def record(path, status, date_s):
    """Two readings, a second apart."""
    dates_s = [date_s]
    with closing(Recorder(path, lambda: dates_s[-1])) as recorder:
        for second in (0, 1):
            dates_s.append(date_s + second)
            recorder.add(Reading(0.5 + second, status))
    with path.open() as file:
        return list(csv.DictReader(file))


def test_it_writes_dates_and_goes_on_after_a_hole(status_with, tmp_path):
    path = tmp_path / "log.csv"
    record(path, status_with(cells=2), NOON_S)
    rows = record(path, status_with(cells=2), NOON_S + 601)
    assert [(row["time_s"], row["date"][11:], bool(row["current_a"])) for row in rows] == [
        ("0.5", "12:00:00.000Z", True),
        ("1.5", "12:00:01.000Z", True),
        ("601.499", "", False),
        ("601.5", "12:10:01.000Z", True),
        ("602.5", "12:10:02.000Z", True),
    ]
    assert read_log(path).time_s[-1] == 602.5


@pytest.mark.parametrize(
    "text", [RELEASED, RELEASED + "1.5,1.0,7", RELEASED.strip(), RELEASED.replace("\n", "\r\n")]
)
def test_it_goes_on_in_a_file_of_the_first_release(status_with, tmp_path, text):
    path = tmp_path / "log.csv"
    path.write_bytes(text.encode())
    os.utime(path, (NOON_S, NOON_S))
    rows = record(path, status_with(cells=2, temperature_c=21.0), NOON_S + 100)
    assert [(row["time_s"], row["board_soc"], row["date"]) for row in rows[:3]] == [
        ("0.5", "0.5", ""),
        ("1.0", "0.5", ""),
        ("100.999", "", ""),
    ]
    assert (rows[-1]["temperature_c"], rows[-1]["date"]) == ("21.0", "2027-03-23T12:01:41.000Z")
    assert read_log(path).cell_v.shape == (5, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RELEASED, "has 2 cells, and the board 4"),
        ("time_s,current_a,voltage_v\n0,1,3.7\n", "no recording of"),
    ],
)
def test_another_packs_file_or_any_other_is_left_as_it_is(status_with, tmp_path, text, cause):
    path = tmp_path / "log.csv"
    path.write_text(text)
    with pytest.raises(UserError, match=cause):
        record(path, status_with(cells=4), NOON_S)
    assert path.read_text() == text

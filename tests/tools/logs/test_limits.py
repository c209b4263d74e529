"""Long, wide and sparse files: what is read, and what is refused by the name of its limit."""

import gzip
import io
import json
import re
from datetime import timedelta

import numpy as np
import openpyxl
import pytest
from support.log_files import PLAIN, SAMPLES, assert_samples, read, table, workbook
from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms_tools.errors import UserError
from ubms_tools.logs import blocks, limits, scan

NAMES = ["time_s", "current_a", "voltage_v"]
ROWS = [NAMES, *((s.t, s.i, s.v) for s in SAMPLES)]


def with_cell(content, place, value):
    book = openpyxl.load_workbook(io.BytesIO(content))
    book.active[place] = value
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("place", "value"),
    [("XFD1048576", "note"), ("XFD1", "note"), ("XFD5", 7), ("A900000", 5000), ("A60", 5000), ("H7", 7)],
)
def test_stray_cell_is_no_part_of_the_table(place, value, tmp_path):
    assert_samples(read(tmp_path, with_cell(workbook(log=ROWS), place, value)))


@pytest.mark.parametrize("time", [lambda s: s.when, lambda s: s.when.time(), lambda s: timedelta(0, s.t)])
def test_sparse_workbook_keeps_its_dates_and_durations(time, tmp_path):
    rows = [["Time", "Amps", "Volts"], *((time(s), s.i, s.v) for s in SAMPLES)]
    assert_samples(read(tmp_path, with_cell(workbook(log=rows), "XFD5000", "note")))


def test_stray_cell_survives_saving_as_csv(tmp_path):
    assert_samples(read(tmp_path, PLAIN.replace("\n", "," * 16381 + "\n")))


WIDE = [*NAMES, *(f"probe {number}" for number in range(10_000))]
LONG = "x" * 600_000
PAST_LIMITS = {
    "wide text": (table(";".join(WIDE), lambda s: [s.t] * len(WIDE), ";"), "limit of 5,000"),
    "wide sheet": (workbook(log=[WIDE, [1] * len(WIDE)]), "row 1 has 10,003 columns, over the limit"),
    "one long line": (LONG, "line 1 is longer than the limit of 500,000 characters"),
    "a long line among samples": (PLAIN + LONG, "line 42 is longer than the limit"),
    "a long object": (f'[{{"note": "{LONG}"}}]', "line 1 is longer than the limit"),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_what_is_past_a_limit_is_refused_by_its_name(name, tmp_path):
    content, message = PAST_LIMITS[name]
    with pytest.raises(UserError, match=re.escape(message)):
        read(tmp_path, content)


@pytest.mark.parametrize("content", [workbook(log=ROWS), gzip.compress(PLAIN.encode() * 20)])
def test_what_a_file_expands_to_is_limited(content, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_MB", 0.008)
    with pytest.raises(UserError, match=r"expands to is larger than the limit of 0\.008 MB"):
        read(tmp_path, content)


def test_array_on_one_line_and_a_cards_trailing_zeros_may_pass_the_limit_of_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 200)
    assert_samples(read(tmp_path, json.dumps([dict(zip(NAMES, row, strict=True)) for row in ROWS[1:]])))
    assert_samples(read(tmp_path, PLAIN + "\0" * 1000))


def test_json_file_past_its_limit_is_refused_unread(tmp_path):
    path = tmp_path / "config.json"
    with path.open("wb") as file:
        file.truncate(50_000_000)
    with pytest.raises(ConfigError, match=r"config\.json: the file is larger than the limit of 1 MB"):
        jsonfile.load(str(path), "config")
    with pytest.raises(ConfigError, match="limit of 1 MB"):
        jsonfile.parse(b" " * 1_000_001)  # as from a pipe, which has no size


NOTED = table("note,time_s,current_a,voltage_v,mode", lambda s: ("ok", s.t, s.i, s.v, " Rest"))
IRREGULAR = {
    "comment": NOTED.replace("ok,100,", "# ok,95,9,9,Rest\nok,100,"),
    "totals": NOTED + "Total,400,9,9,Rest\n",
    "blank line": NOTED.replace("ok,100,", "\nok,100,"),
    "field over two lines": NOTED.replace("ok,100,", '"o\nk",100,').replace("ok,130,", '"o\n\n\n\nk",130,'),
    "short row": NOTED.replace(", Rest\nok,100,", "\nok,100,"),
    "empty field": NOTED.replace("ok,100,1.5", "ok,100,"),
    "space before a quote": NOTED.replace("ok,100,1.5", 'ok,100, "1.5"'),
}


@pytest.mark.parametrize("fields", [1, 15, 35])
@pytest.mark.parametrize("name", IRREGULAR)
def test_numpy_reads_blocks_as_they_are_read_row_by_row(name, fields, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(scan, "CHUNK_FIELDS", fields)
    quick, quick_notes = read(tmp_path, IRREGULAR[name]), capsys.readouterr().err
    monkeypatch.setattr(blocks.Block, "columns", lambda *_: None)
    np.testing.assert_equal(dict(quick), dict(read(tmp_path, IRREGULAR[name])))
    assert quick_notes == capsys.readouterr().err
    assert len(quick) == len(SAMPLES)


def test_last_column_of_a_sheet_needs_no_name(tmp_path):
    assert_samples(read(tmp_path, workbook(log=[NAMES[:2], *ROWS[1:]]), "--column", "voltage=3"))

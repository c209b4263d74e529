"""What the reader must not guess, and the flag that settles each case."""

import gzip
import re
from datetime import timedelta

import numpy as np
import pytest
from support.log_files import PLAIN, SAMPLES, assert_samples, hms, read, table, word, workbook
from ubms_tools.errors import UserError
from ubms_tools.logs import limits

HOME = "Time (s),Current (A),Voltage (V)"
ROWS = [HOME.split(","), *((s.t, s.i, s.v) for s in SAMPLES)]

# name: (file, the flags that settle it)
AMBIGUOUS = {
    "milliamperes": (table("Time (s),Current,Volts", lambda s: (s.t, 1000 * s.i, s.v)), "--unit current=mA"),
    "milliseconds": (table("Time,Amps,Volts", lambda s: (1000 * s.t, s.i, s.v)), "--unit time=ms"),
    "hours": (table("Time,Amps,Volts", lambda s: (s.t / 3600, s.i, s.v)), "--unit time=h"),
    "two fields": (table("Time,Amps,Volts", lambda s: (hms(s.t)[3:], s.i, s.v)), "--unit time=s"),
    "millivolts called volts": (table(HOME, lambda s: (s.t, s.i, 1000 * s.v)), "--unit voltage=mV"),
    "Fahrenheit": (table(HOME + ",Temp", lambda s: (s.t, s.i, s.v, 77)), "--unit temperature=F"),
    "two currents": (table(HOME + ",Current (mA)", lambda s: (s.t, s.i, s.v, 0)), "--column current=2"),
    "unknown name": (
        table("Time (s),Shunt_mA,Volts", lambda s: (s.t, 1000 * s.i, s.v)),
        "--column current=shunt_ma",
    ),
    "no header": (PLAIN.partition("\n")[2], "--column time=1 --column current=2 --column voltage=3"),
    "unknown state column": (
        table(HOME + ",Relay", lambda s: (s.t, abs(s.i), s.v, word(s, "off", "discharge", "charge"))),
        "--column state=Relay",
    ),
    "tester against voltage": (
        table("Test Time / s,Current / A,Voltage / V", lambda s: (s.t, s.i, s.v)),
        "--positive discharge",
    ),
    "two sheets": (workbook(cell_a=ROWS[:9], cell_b=ROWS), "--sheet cell_b"),
    "thousands or decimals": (
        table(
            "Time (s),Current (mA),Voltage (mV)", lambda s: (s.t, f"{1000 * s.i:,.0f}", f"{1000 * s.v:,.0f}")
        ),
        "--decimal point",
    ),
    "a gap in the cells": (
        table(HOME + ",cell1,cell3", lambda s: (s.t, s.i, s.v, 1, 1)),
        "--column cell=none",
    ),
    "taps": (
        table(HOME + ",cell1,cell2,cell3", lambda s: (s.t, s.i, s.v, 1.3, 2.6, 3.9)),
        "--column cell=none",
    ),
}

# name: (file, what the message says)
BROKEN = {
    "empty": ("", "the file is empty"),
    "header only": (HOME, "no rows of numbers"),
    "prose": ("Dear diary,\nthe cell is flat.\n", "found no header"),
    "binary": (bytes(range(256)) * 8, "binary file"),
    "damaged workbook": (workbook(a=ROWS)[:900], "not a workbook"),
    "damaged gzip": (gzip.compress(PLAIN.encode())[:50], "compressed file is damaged"),
    "no voltage": (table("time_s,current_a", lambda s: (s.t, s.i)), "no voltage column"),
    "empty column": (table(HOME, lambda s: (s.t, "", s.v)), "'Current (A)' holds no numbers"),
    "backwards": (PLAIN.replace("\n100,", "\n10,"), "line 12: time runs backwards, by 80 s"),
    "backwards on a sheet": (workbook(a=[[], *ROWS, ROWS[1]]), "sheet 'a', row 43: time runs backwards"),
    "clock set back": (
        table("Time,Amps,Volts", lambda s: ((s.when - timedelta(hours=5 + s.n // 20)).time(), s.i, s.v)),
        "line 21: time runs backwards",
    ),
    "no time": (PLAIN.replace("\n100,", "\n,"), "line 12: '' in 'time_s' is not a time"),
    "garbled": (PLAIN.replace("100,1.5", "100,1.5.2"), "line 12: '1.5.2' in 'current_a' is not a number"),
    "another unit in one field": (PLAIN.replace("100,1.5", "100,1500mA"), "line 12: '1500mA'"),
    "a slip of the mark": (PLAIN.replace("100,1.5", '100,"1,500"'), "line 12: '1,500'"),
    "commas for both": (PLAIN.replace(".", ","), "line 2 has 5 fields, but the header has 3"),
    "lost field": (PLAIN.replace("100,1.5,", "100,"), "line 12 has only 2 of 3 fields"),
    "open quote": (PLAIN.replace("100,1.5", '100,"1.5'), "line 12: a quotation mark is never closed"),
    "second table": (PLAIN + "time_s,voltage_v,current_a\n500,3.7,1\n", "line 42 starts another table"),
    "unsigned in an unknown step": (
        table(
            HOME + ",Mode", lambda s: (s.t, abs(s.i), s.v, "Drive" if s.n > 35 else word(s, "R", "D", "C"))
        ),
        "row 37 is called neither charge nor discharge",
    ),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_ambiguity_stops_and_names_the_flag_that_settles_it(name, tmp_path):
    content, flags = AMBIGUOUS[name]
    with pytest.raises(UserError, match=re.match(r"\S+( \w+=)?", flags)[0]):
        read(tmp_path, content)
    assert_samples(read(tmp_path, content, *flags.split()))


@pytest.mark.parametrize("name", BROKEN)
def test_broken_file_gets_one_line_and_nothing_else(name, tmp_path, capsys):
    content, message = BROKEN[name]
    with pytest.raises(UserError, match=re.escape(message)) as refusal:
        read(tmp_path, content)
    assert "\n" not in str(refusal.value)
    assert capsys.readouterr().err == ""


def test_constant_current_at_a_flat_voltage_shows_no_sign(tmp_path):
    text = table(HOME, lambda s: (s.t, 2, 3.3))
    with pytest.raises(UserError, match="--positive"):
        read(tmp_path, text)
    assert set(read(tmp_path, text, "--positive", "charge").current_a) == {-2}


@pytest.mark.parametrize(("slope", "expected"), [(-0.001, 2), (0.001, -2)])
def test_constant_current_takes_its_sign_from_the_drift(slope, expected, tmp_path):
    assert set(read(tmp_path, table(HOME, lambda s: (s.t, 2, 3.7 + slope * s.t))).current_a) == {expected}


def test_dates_that_read_well_both_ways_need_their_order(tmp_path):
    text = "Date,Amps,Volts\n01/02/2024 10:00:00,0,3.7\n01/03/2024 11:00:00,0,3.7\n"
    with pytest.raises(UserError, match="--date-order"):
        read(tmp_path, text)
    assert read(tmp_path, text, "--date-order", "mdy").time_s[1] == 25 * 3600
    assert read(tmp_path, text, "--date-order", "dmy").time_s[1] == (29 * 24 + 1) * 3600


def test_plain_log_with_the_wrong_sign_is_kept_but_warned_of(tmp_path, capsys):
    text = table("time_s,current_a,voltage_v", lambda s: (s.t, -s.i, s.v))
    np.testing.assert_array_equal(read(tmp_path, text).current_a, [-s.i for s in SAMPLES])
    assert re.search("WARNING.*--positive charge", capsys.readouterr().err)
    assert_samples(read(tmp_path, text, "--positive", "charge"))


def test_counter_that_contradicts_a_stated_unit_is_warned_of(tmp_path, capsys):
    read(
        tmp_path,
        table(HOME + ",Capacity (mAh)", lambda s: (s.t, 1000 * s.i, s.v, 1000 * (s.in_ah + s.out_ah))),
    )
    assert "WARNING: 'Capacity (mAh)' counts 0.001 times" in capsys.readouterr().err


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit_holds_for_compressed_files_too(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_MB", 1)
    with pytest.raises(UserError, match="limit of 1 MB"):
        read(tmp_path, pack(PLAIN.encode() * 3000))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--unit current=V", "one of A, mA, uA"),
        ("--column speed=1", "ROLE is one of"),
        ("--column current=Amps", "no single such column"),
        ("--column current=3 --column voltage=3", "cannot serve two roles"),
        ("--column time=none", "exactly one time column"),
        ("--sheet a", "for workbooks"),
        ("--series 0", "at least 1"),
    ],
)
def test_mistaken_flag_is_explained(flags, message, tmp_path):
    with pytest.raises(UserError, match=message):
        read(tmp_path, PLAIN, *flags.split())


def test_charges_joined_end_to_end_are_not_taken_for_a_discharge(tmp_path):
    text = table(HOME, lambda s: (s.t, 2, 3.6 + 0.02 * ((s.n + 20) % 25)))
    assert set(read(tmp_path, text).current_a) == {-2}


def test_coarsely_logged_charge_with_its_taper_is_taken_for_a_charge(tmp_path):
    def row(s):
        return 6 * s.t, 3 * 0.8 ** max(s.n - 25, 0), min(3.69 + 0.02 * s.n, 4.2)

    assert read(tmp_path, table(HOME, row)).current_a[0] == -3


def test_unknown_word_beside_charge_is_not_taken_for_charge(tmp_path):
    text = table(HOME + ",Mode", lambda s: (s.t, abs(s.i), 3.3, word(s, "Rest", "Load", "Charge")))
    with pytest.raises(UserError, match="--positive"):
        read(tmp_path, text)

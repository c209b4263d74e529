"""Which of a finished BMS's temperature probes count, in the whole application."""

import json

import pytest
from chip_bms import MAKES
from support.running_pack import installed, wired
from ubms.boot import config
from ubms_tools.cli import main

UART = {"id": 1, "tx": 8, "rx": 9}
JBD_TOO_COLD = 0xA0


def document(kind, **keys):
    return wired(sources=[{"type": kind, "uart": UART, "cells": 4, **keys}])


def connect(app, kind, temperatures_c):
    bms = app.board.uart[8] = MAKES[kind](lambda: app.board.clock.now_us, 4)
    bms.cell_v, bms.temperatures_c = [3.7] * 4, temperatures_c
    return bms


def advice(status):
    return "".join(note for note in status["notes"] if "probe" in note)


@pytest.mark.parametrize(
    ("kind", "keys", "shown_c", "cells_c", "fet_c"),
    [
        ("jbd", {"probes": [2], "fet_probe": 1}, [80, 22, -30], [22], 80),
        ("jbd", {"fet_probe": 2}, [21, 80, 23], [21, 23], 80),
        ("jbd", {"thermistors": 1}, [21, -30], [21], None),
        ("daly", {"probes": [1, 3]}, [21, -40, 23], [21, 23], None),
        ("daly", {"probes": [], "fet_probe": 1}, [80], [], 80),
        ("jk", {"probes": [2]}, [-200, 23], [23], 55),  # its FETs have a sensor of their own
        ("jk", {"fet_probe": 1}, [80, 23], [23], 80),
    ],
)
def test_only_the_probes_on_the_cells_count(tmp_path, kind, keys, shown_c, cells_c, fet_c):
    with installed(tmp_path, document(kind, **keys), pack=None) as app:
        connect(app, kind, shown_c)
        status = app.run(6)
        assert (app.pins, status["faults"], advice(status)) == ((1, 1), [], "")
        assert (status["temperatures_c"], status["fet_temperature_c"]) == (cells_c, fet_c)
        app.ubms.show()
        assert (f"FETs     {fet_c}.0 C" in app.printed) == ("FETs" in app.printed) == bool(fet_c)


def test_a_probe_that_counts_still_trips(tmp_path):
    with installed(tmp_path, document("jbd", probes=[2], fet_probe=1), pack=None) as app:
        connect(app, "jbd", [22, 80, -30])
        assert "over_temperature" in app.run(8)["faults"]
        assert app.pins == (0, 0)


def test_a_probe_that_a_jbd_itself_disregards_is_left_out_and_named(tmp_path):
    with installed(tmp_path, document("jbd"), pack=None) as app:
        connect(app, "jbd", [21, -30, 23])
        status = app.run(8)
        assert (app.pins, status["faults"], status["temperature_c"]) == ((1, 1), [], 22)
        assert "probe 2" in advice(status) and "left out" in advice(status)
        assert '"probes": [1, 3]' in advice(status)


@pytest.mark.parametrize(
    ("kind", "keys", "first_c", "then_c", "alarms", "fault"),
    [
        ("jbd", {}, [21, 23], [21, -30], 0, "under_temperature"),
        ("jbd", {}, [21, -30], [21, -30], JBD_TOO_COLD, "under_temperature"),
        ("jbd", {}, [-30, -30], [-30, -30], 0, "under_temperature"),
        ("jbd", {"probes": [1, 2]}, [21, -30], [21, -30], 0, "under_temperature"),
        ("daly", {}, [21, -40], [21, -40], 0, "implausible"),
    ],
    ids=["it breaks", "the BMS minds it", "all are as cold", "the config lists it", "it is unplugged"],
)
def test_a_probe_that_may_be_in_use_trips_with_advice(tmp_path, kind, keys, first_c, then_c, alarms, fault):
    with installed(tmp_path, document(kind, **keys), pack=None) as app:
        bms = connect(app, kind, first_c)
        app.run(1)
        bms.temperatures_c, bms.alarms = then_c, alarms
        status = app.run(8)
        assert fault in status["faults"] and app.pins == (0, 0)
        assert '"probes": [' in advice(status) and "left out" not in advice(status)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"probes": [1, 1]}, r"probes must be different whole numbers"),
        ({"probes": [1.5]}, r"probes must be different whole numbers"),
        ({"probes": [0]}, r"probes\[0\] must be a number from 1 to 8"),
        ({"probes": 2}, r"probes must be a list"),
        ({"probes": [1], "thermistors": 1}, 'both "probes" and "thermistors"'),
        ({"probes": [1, 2], "fet_probe": 2}, "fet_probe is also counted"),
        ({"thermistors": 2, "fet_probe": 1}, "fet_probe is also counted"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        config.check(document("jbd", **keys))


def test_init_writes_the_probes_of_a_bms_alone(tmp_path, capsys):
    out = tmp_path / "config.json"
    line = f"init --cells 4 --cell generic_lfp --capacity 100 --out {out} --probes 2 3 --fet-probe 1 --source"
    assert main([*line.split(), "bq76920", "--shunt", "0.001"])
    assert "for a finished BMS" in capsys.readouterr().err
    assert not main([*line.split(), "jbd"])
    (source,) = json.loads(out.read_text())["sources"]
    assert (source["probes"], source["fet_probe"]) == ([2, 3], 1)


def test_init_writes_the_address_of_a_bms_that_has_one(tmp_path, capsys):
    out = tmp_path / "config.json"
    line = f"init --cells 16 --cell generic_lfp --capacity 280 --out {out} --source".split()
    assert main([*line, "jbd", "--address", "3"])
    assert "for a Daly or a JK PB" in capsys.readouterr().err
    assert main([*line, "jk_pb", "--address", "0"])
    assert "address must be" in capsys.readouterr().err
    assert not main([*line, "jk_pb", "--address", "3"])
    assert json.loads(out.read_text())["sources"][0]["address"] == 3

import copy
import json
import shutil

import pytest
from support.paths import ROOT
from support.running_pack import document, installed, wired
from ubms.snapshot import fields
from ubms_shim.ulab.counting import counting


def test_the_stream_carries_the_whole_status_a_cell_at_a_time(tmp_path):
    with installed(tmp_path, document(cells=96), pack=None) as bms:
        bms.run(1.5)
        parts = list(bms.board.load("ubms.report.status").stream(bms.ubms._runner))
        status = bms.ubms.status()
        head, keys, *rows = json.loads(json.dumps(parts))
        cells = [dict(zip(keys, row, strict=True)) for row in rows]
        for key in ("soc", "r0_ohm", "capacity_ah"):
            head["truth"]["cell_" + key] = [cell.pop("true_" + key) for cell in cells]
        assert {**head, "cells": cells} == json.loads(json.dumps(status))
        assert max(len(json.dumps(part)) for part in parts) < 3000


def test_the_table_of_fields_and_the_manual_name_all_that_the_status_has(tmp_path, model_path):
    shutil.copy(model_path, tmp_path / "soh.json")
    config = document(telemetry={}, network={}, history={}, soh_model="soh.json", capacity_ah=2)
    with installed(tmp_path, config, pack=None) as bms:
        bms.app.front.report = lambda: dict(
            bms={}, bms_off=[], fet_temperature_c=None, current_estimated=True
        )
        status = bms.run(1)
    assert status.keys() == fields.PACK.keys() | {"cells", "running", "watchdog", "ulab"}
    assert status["cells"][0].keys() == fields.CELL.keys()
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in [*status, *status["loop"], *fields.CELL] if f"`{name}`" not in manual] == []


def test_readers_share_the_estimates_of_a_frame_and_cannot_spoil_them_for_each_other(tmp_path):
    with installed(tmp_path, wired()) as bms:
        first = bms.run(1)
        expected = copy.deepcopy(first)
        first["power"]["charge"].clear()
        first["notes"].append("mine")
        with counting() as counts:
            assert bms.ubms.status() == expected
        assert counts.operations < 100
        bms.pack.amps = 2.0
        assert bms.run(0.3)["current_a"] == pytest.approx(2.0, abs=0.1)


def test_no_power_is_advertised_through_an_open_output(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        bms.pack.temperatures_c = [-5.0]
        power = bms.run(2.5)["power"]
        assert {(case["power_w"], case["limit"]) for case in power["charge"]} == {(0, "output")}
        assert all(case["power_w"] > 10 for case in power["discharge"])
        bms.ubms.stop()
        assert not any(case["power_w"] for case in bms.ubms.status()["power"]["discharge"])


def test_energy_in_and_out_is_counted_and_kept_through_a_reset(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.pack.shown_v = dict.fromkeys(range(4), 3.75)
        for amps, seconds in ((4.0, 3), (0.0, 0.3), (-2.0, 2), (0.0, 0.3)):
            bms.pack.shown_a = amps
            bms.run(seconds)
        bms.ubms.stop()
        bms.reboot()
        lifetime = bms.run(0.3)["lifetime"]
        assert lifetime["discharged_wh"] == pytest.approx(15 * 4 * 3 / 3600, rel=0.03)
        assert lifetime["charged_wh"] == pytest.approx(15 * 2 * 2 / 3600, rel=0.03)


def test_a_finished_bms_is_shown_beside_the_estimates(tmp_path):
    with installed(tmp_path, wired()) as bms:
        own = {"type": "jk", "soc": 0.42, "alarms": ["cell_over_voltage"]}
        bms.pack.report = lambda: {"bms": own}
        assert bms.run(0.5)["bms"] == own
        bms.ubms.show()
        assert "BMS      jk   its SOC 42 %   alarms: cell_over_voltage" in bms.printed


def test_show_names_the_cell_and_the_value_behind_a_fault(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        bms.pack.shown_v = {2: 4.4}
        bms.run(1.5)
        bms.ubms.show()
        assert "over_voltage: cell 3 at 4.40" in bms.printed

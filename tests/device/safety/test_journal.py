"""What the owner is told of each fault, and what of it survives a reset."""

import json
import shutil

import pytest
from support.paths import GOLDEN
from support.reacting_pack import reacting
from ubms.report.table import describe

QUICK = {"over_voltage": {"delay_s": 0}, "short_circuit": {"recover_s": 0.1}}


def journal_writes(pack):
    """Return a list that grows with each write of the journal."""
    names, flash, original = [], pack.board.flash, pack.board.flash._locate_writable

    def locate(path):
        if "trips_" in path:
            names.append(path)
        return original(path)

    flash._locate_writable = locate
    return names


def test_the_status_names_the_cell_or_sensor_and_the_value_behind_each_fault(tmp_path):
    with reacting(tmp_path, "ltc6811") as pack:
        pack.rest_v[2], pack.celsius = 4.4, [20.0, 50.0]
        pack.load(4)
        status = pack.run(4)
        assert status["temperatures_c"] == pytest.approx([20, 50], abs=0.1)
        assert [describe({**detail, "wait_s": 0}) for detail in status["fault_details"]] == [
            "over_voltage: cell 3 at 4.400 V, limit 4.250 V",
            "discharge_over_current: current at 4.00 A, limit 2.40 A",
            "charge_over_temperature: thermistor 2 at 50.0 C, limit 45.0 C",
        ]
        pack.celsius[0] = -120.0
        status = pack.run(2.5)
        assert status["temperatures_c"][0] is None
        assert describe(status["fault_details"][-1]).startswith("implausible: thermistor 1")
        pack.chip.present = False
        assert describe(pack.run(0.5)["fault_details"][-1]) == "stale: current has no reading"
        json.dumps([pack.ubms.status(), pack.ubms.trips()], allow_nan=False)


def test_the_last_trips_survive_a_reset_without_the_estimators_or_any_saved_state(tmp_path):
    with reacting(tmp_path, storage={"saves_per_day": 0}, estimator={"soc": "coulomb"}) as pack:
        pack.run(0.3)
        pack.app.estimation.engine.step = None
        pack.load(500)
        pack.until("discharge", False, 1)
        tripped_s = pack.now_s
        pack.reboot()
        pack.load(0)
        pack.rest_v[0] = 4.3
        assert pack.run(1)["lifetime"]["trips"] == 2
        _, short, high = pack.ubms.trips()
        assert short["uptime_s"] == pytest.approx(tripped_s, abs=0.02)
        assert describe(short).startswith("short_circuit: current beyond 20.48 A, limit 12.00 A; ")
        assert (short["this_run"], high["this_run"], high["cell_v"]) == (
            False,
            True,
            pytest.approx([4.3] * 2),
        )


def test_a_latch_is_written_in_the_tick_that_opens_the_output(tmp_path):
    with reacting(tmp_path, protection=QUICK) as pack:
        pack.load(500)
        pack.until("discharge", False, 1)
        pack.reboot()
        pack.until("discharge", True, 1)
        pack.until("discharge", False, 1)
        pack.load(0)
        pack.reboot()
        assert "short_circuit" in pack.run(1)["latched"]


def test_the_first_trip_is_recorded_with_the_readings_of_its_own_tick(tmp_path):
    with reacting(tmp_path, "ltc6811", protection=QUICK) as pack:
        pack.rest_v[2] = 4.4
        pack.until("charge", False, 1)
        pack.app.front.cell_v[0], pack.app.front.cell_v[2] = 4.4, 3.7
        pack.rest_v[0], pack.rest_v[2] = 4.4, 3.7
        pack.run(0.2)
        assert [(trip["fault"], trip["cell"]) for trip in pack.ubms.trips()] == [("over_voltage", 3)]


def test_a_fault_that_repeats_for_days_is_written_only_as_the_credit_allows(tmp_path):
    with reacting(tmp_path, protection=QUICK, storage={"saves_per_day": 0}) as pack:
        flash = pack.board.flash
        flash.fat, flash.worst_erases = True, 0
        pack.app.protection.writes_per_day = 1
        for _ in range(24):  # two days of shorts that are too far apart to latch
            pack.load(15)
            pack.run(0.05)
            pack.load(0)
            for stall_s in (0.2, 20, 7200):
                pack.skip(stall_s)
                pack.board.run(0.03)
            pack.app.protection.tend()
        assert pack.run(0.1)["lifetime"]["trips"] == 24
        assert 16 <= flash.worst_erases / 2 <= 16 + 2 + 3  # FAT erases twice for each write
        assert len(pack.ubms.trips()) == 10
        pack.load(15)
        pack.run(0.1)
        pack.wait(11)
        assert pack.run(0.1)["latched"]
        pack.reboot()
        assert pack.run(0.1)["latched"]  # which is written even so


def test_resetting_into_a_fault_again_and_again_does_not_renew_the_credit(tmp_path):
    with reacting(tmp_path, storage={"saves_per_day": 0}) as pack:
        pack.rest_v[0] = 2.5
        writes = journal_writes(pack)
        for _ in range(19):
            pack.reboot()
            assert "under_voltage" in pack.run(0.1)["faults"]
        assert len(writes) == 16


def test_a_latch_holds_on_a_read_only_filesystem_and_the_status_says_that_it_is_not_kept(tmp_path):
    with reacting(tmp_path, protection={"short_circuit": {"retries": 0}}) as pack:
        pack.board.flash.read_only = True
        pack.load(500)
        status = pack.run(3)
        assert "short_circuit" in status["latched"] and not pack.is_on("discharge")
        assert status["errors"]["journal"]["count"] == 1
        assert "a reset would end the latches" in status["errors"]["journal"]["last"]


def test_clearing_leaves_a_healthy_pack_and_a_present_fault_as_they_are(tmp_path):
    with reacting(tmp_path, protection=QUICK) as pack:
        assert pack.ubms.clear_faults() == pack.ubms.trips() == []
        pack.rest_v[0] = 4.3
        pack.run(0.1)
        assert pack.ubms.clear_faults() == ["over_voltage"]
        pack.run(0.1)
        assert pack.pins == (0, 1) and pack.closings("charge") == pack.closings("discharge") == []


def test_a_version_1_journal_opens_whole(tmp_path):
    with reacting(tmp_path) as pack:
        shutil.copy(GOLDEN / "trips_version_1.txt", tmp_path / "trips_a.txt")
        pack.reboot()
        status = pack.run(1)
        saved = json.loads((GOLDEN / "trips_version_1.txt").read_text().splitlines()[0])
        assert (status["latched"], status["lifetime"]["trips"]) == (saved["latched"], saved["trips"])
        assert pack.ubms.trips() == [entry | {"this_run": False} for entry in saved["last"]]


def test_a_newer_journal_is_kept_aside(tmp_path):
    newer = b'{"format": "ubms-trips", "version": 2}\nmore\n'
    with reacting(tmp_path) as pack:
        (tmp_path / "trips_a.txt").write_bytes(newer)
        pack.reboot()
        assert "trips_a.txt is from a newer ubms" in pack.printed
        assert (tmp_path / "trips_a.txt.newer").read_bytes() == newer

import json
import shutil

import pytest
from support.paths import GOLDEN
from support.running_pack import SteeredPack, installed, wired
from ubms_shim.board import Reset

VERSION_1 = GOLDEN / "state_version_1.bin"


def slots(folder):
    return {path.name: path.read_bytes() for path in folder.glob("state_*")}


def about_the_state(status):
    return [note for note in status["notes"] if note.startswith("state_")]


def test_stop_saves_and_start_restores_estimates_and_counters(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.pack.amps = None
        bms.run(20)
        bms.pack.amps = 0.0
        before = bms.run(1)
        bms.ubms.stop()
        bms.reboot()
        after = bms.run(0.3)
        assert (after["state"], after["lifetime"]["boots"]) == ("restored", 2)
        assert after["lifetime"]["discharged_ah"] == pytest.approx(
            before["lifetime"]["discharged_ah"], rel=1e-3
        )
        for old, new in zip(before["cells"], after["cells"], strict=True):
            for key in ("soc", "capacity_ah", "r0_ohm"):
                assert new[key] == pytest.approx(old[key], rel=5e-3)


@pytest.mark.slow
def test_power_cut_at_every_byte_of_a_save_leaves_the_old_state_or_the_new(tmp_path):
    with installed(tmp_path, wired(cells=1)) as bms:
        board, saver = bms.board, bms.saver
        settings, assembly = (
            board.load("ubms.boot.config").load("config.json"),
            board.load("ubms.boot.assembly"),
        )

        def booted():
            app = assembly.build(settings, bms.app.clock, bms.pack)
            return app.estimation.committed.lifetime, app.estimation.saved["soc"].tolist()

        def running():
            state, _, lifetime = bms.app.estimation.committed
            return lifetime, state.soc.tolist()

        bms.pack.amps = 6.0
        bms.run(1.5)
        saver.close()
        old, both_slots = running(), slots(tmp_path)
        bms.run(0.3)
        outcomes = []
        while running() not in outcomes[-1:]:
            for name, raw in both_slots.items():
                (tmp_path / name).write_bytes(raw)
            board.flash.cut_after_bytes = len(outcomes) + 1
            with pytest.raises(Reset):
                saver.close()
            outcomes.append(booted())
        assert len(outcomes) == len(slots(tmp_path)["state_a.bin"]) > 300
        assert outcomes[:-1] == [old] * (len(outcomes) - 1)


def test_a_flipped_bit_falls_back_to_the_other_slot(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(2)
        bms.ubms.stop()
        raw = bytearray((tmp_path / "state_b.bin").read_bytes())
        raw[-6] ^= 1
        (tmp_path / "state_b.bin").write_bytes(raw)
        bms.reboot()
        status = bms.run(0.3)
        assert (status["state"], status["notes"]) == ("restored", ["state_b.bin is damaged, and was ignored"])


@pytest.mark.parametrize(("port", "cause"), [("rp2", "is full"), ("circuitpython", "is read-only")])
def test_a_filesystem_that_takes_nothing_is_reported_and_the_loop_goes_on(tmp_path, port, cause):
    with installed(tmp_path, wired(storage={"saves_per_day": 10000}), port) as bms:
        bms.board.flash.free_bytes = 100
        status = bms.run(3)
        assert cause in status["errors"]["storage"]["last"] and status["errors"]["storage"]["ongoing"]
        assert (bms.pins, status["errors"]["storage"]["count"]) == ((1, 1), 1)
        bms.board.flash.free_bytes, bms.board.flash.read_only = None, False
        status = bms.run(8)
        assert status["lifetime"]["saves"] == 1 and not status["errors"]["storage"]["ongoing"]
        bms.board.flash.read_only = True
        bms.ubms.stop()
        assert "the state was not saved" in bms.printed and bms.pins == (0, 0)


@pytest.mark.parametrize(
    ("port", "method"), [("rp2", "gauge"), ("rp2", "coulomb"), ("circuitpython", "gauge")]
)
def test_ten_reboots_under_load_leave_soc_within_one_point(tmp_path, port, method):
    config = wired(cells=1, estimator={"soc": method}, storage={"saves_per_day": 500})
    with installed(tmp_path, config, port) as bms:
        bms.board.flash.read_only = False
        first_error = bms.run(1)["soc"] - bms.pack.truth()["soc"]
        bms.pack.amps = 1.5 * bms.pack.cell.capacity_ah
        for number in range(10):
            bms.run(2 + 0.61 * number)
            bms.reboot()
            status = bms.run(0.8 if port == "circuitpython" else 0.3)
            assert status["state"] == "restored"
        assert status["soc"] - bms.pack.truth()["soc"] == pytest.approx(first_error, abs=0.01)


@pytest.mark.parametrize("soc", [0.95, 0.2])
def test_a_pack_that_was_charged_or_swapped_while_off_is_noticed(tmp_path, soc):
    with installed(tmp_path, wired(), soc=0.55) as bms:
        bms.run(2)
        bms.pack = SteeredPack(wired(), soc)
        bms.reboot()
        assert bms.run(2)["state"] == "moved"
        assert bms.soc_error() < 0.05


def test_saves_stay_within_the_budget_however_often_the_board_boots(tmp_path):
    with installed(tmp_path, wired(cells=1, storage={"saves_per_day": 5})) as bms:
        bms.pack.amps = 8.0
        for _ in range(4):
            bms.run(5)
            bms.reboot()
        assert bms.run(5)["lifetime"]["saves"] == 5


def test_a_resting_pack_is_saved_once_and_then_left_alone(tmp_path):
    with installed(tmp_path, wired(cells=1)) as bms:
        assert bms.run(20)["lifetime"]["saves"] == 1


@pytest.mark.parametrize(
    ("change", "reason", "boots"),
    [
        ({"capacity_ah": 10}, "its capacity_ah is", 1),
        ({"cell": "inr18650_20r"}, "its ", 1),
        ({"estimator": {"soc": "ekf"}}, "its estimator is", 2),
    ],
)
def test_the_state_of_another_config_is_kept_aside(tmp_path, change, reason, boots):
    with installed(tmp_path, wired()) as bms:
        bms.run(2)
        saved = (tmp_path / "state_a.bin").read_bytes()
        bms.configure(wired(**change))
        bms.reboot()
        bms.reboot()
        status = bms.run(2)
        bms.ubms.stop()
        assert (status["state"], status["lifetime"]["boots"]) == ("new", boots)
        assert reason in about_the_state(status)[0] and "kept as state_a.bin.1" in bms.printed
        assert slots(tmp_path).keys() == {"state_a.bin", "state_b.bin", "state_a.bin.1"}
        assert (tmp_path / "state_a.bin.1").read_bytes() == saved


@pytest.mark.parametrize("room", [None, 10])
def test_the_state_of_a_newer_version_is_never_destroyed(tmp_path, room):
    newer = json.dumps({"format": "ubms-state", "version": 3}).encode() + b"\nanything"
    with installed(tmp_path, wired()) as bms:
        (tmp_path / "state_a.bin").write_bytes(newer)
        bms.board.flash.free_bytes = room
        bms.reboot()
        bms.board.flash.free_bytes = None
        assert "from a newer ubms" in bms.run(2)["notes"][0]
        bms.ubms.stop()
        assert newer in slots(tmp_path).values()


def test_a_file_of_version_1_is_still_read(tmp_path):
    shutil.copy(VERSION_1, tmp_path / "state_a.bin")
    with installed(tmp_path, wired(cells=2, cell="generic_nmc", capacity_ah=3), soc=0.6) as bms:
        status = bms.run(0.3)
        assert (status["state"], about_the_state(status), status["lifetime"]["boots"]) == ("restored", [], 2)
        assert status["lifetime"]["discharged_ah"] == pytest.approx(3 * 10 / 3600, rel=0.02)
        assert status["lifetime"]["discharged_wh"] == pytest.approx(7.4 * 3 * 10 / 3600, rel=0.05)
        assert bms.soc_error() < 0.02


def test_no_save_begins_while_a_fault_is_about_to_trip(tmp_path):
    with installed(tmp_path, wired(protection={"over_voltage": {"delay_s": 20}})) as bms:
        bms.pack.amps = 6.0
        bms.run(3)
        bms.pack.shown_v = {0: 4.3}
        saves = bms.run(0.5)["lifetime"]["saves"]
        status = bms.run(15)
        assert (status["faults"], status["lifetime"]["saves"]) == ([], saves)
        assert bms.run(8)["lifetime"]["saves"] > saves


def test_a_file_of_version_2_is_still_read(tmp_path):
    shutil.copy(GOLDEN / "state_version_2.bin", tmp_path / "state_a.bin")
    with installed(tmp_path, wired(cells=2, cell="generic_nmc", capacity_ah=3), soc=0.6) as bms:
        status = bms.run(0.3)
        assert (status["state"], about_the_state(status), status["lifetime"]["boots"]) == ("restored", [], 2)
        assert status["lifetime"]["discharged_wh"] == pytest.approx(7.4 * 3 * 10 / 3600, rel=0.05)


def test_a_small_change_of_the_capacity_keeps_the_counters_and_what_was_learned(tmp_path):
    with installed(tmp_path, wired(capacity_ah=2.8)) as bms:
        bms.pack.resistance *= 1.4
        for amps in (0.0, 4.0, 0.0, 4.0):
            bms.pack.amps = amps
            bms.run(8)
        bms.pack.amps = 0.0
        before = bms.run(1)
        bms.ubms.stop()
        bms.configure(wired(capacity_ah=2.9))
        bms.reboot()
        after = bms.run(0.3)
        assert (after["state"], after["notes"], after["lifetime"]["boots"]) == ("restored", [], 2)
        assert after["lifetime"]["discharged_wh"] == pytest.approx(
            before["lifetime"]["discharged_wh"], rel=1e-3
        )
        for old, new in zip(before["cells"], after["cells"], strict=True):
            assert old["resistance_growth"] > 0.045
            assert new["resistance_growth"] >= old["resistance_growth"] - 0.005
            assert new["r0_ohm"] == pytest.approx(old["r0_ohm"], rel=0.035)
            assert new["soc"] == pytest.approx(old["soc"], abs=0.005)


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_state_that_is_not_finite_never_replaces_a_sound_one(tmp_path, value):
    with installed(tmp_path, wired()) as bms:
        bms.run(2)
        sound, engine = slots(tmp_path), bms.app.estimation.engine
        save = engine.save
        engine.save = lambda state: save(state) | {"soc": state.soc * value}
        bms.ubms.stop()
        assert "soc is not finite" in bms.printed and slots(tmp_path) == sound
        bms.reboot()
        assert bms.run(0.3)["state"] == "restored" and bms.soc_error() < 0.02


@pytest.mark.parametrize(
    ("epochs_s", "off_s"), [((1.8e9, 1.8e9 + 7200), 7200), ((1.8e9, 0), None), ((0, 7200), None)]
)
def test_the_estimators_are_told_the_time_off_only_by_a_clock_that_was_set(tmp_path, epochs_s, off_s):
    with installed(tmp_path, wired()) as bms:
        bms.board.epoch_s = epochs_s[0]
        bms.run(2)
        bms.ubms.stop()
        bms.board.epoch_s = epochs_s[1]
        bms.reboot()
        assert bms.app.estimation.saved.get("off_s") == pytest.approx(off_s, abs=3)

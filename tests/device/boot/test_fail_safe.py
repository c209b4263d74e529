"""Whatever goes wrong at a boot, and after any soft reset, the outputs end up off or watched."""

import json
import shutil
from contextlib import nullcontext

import pytest
from support.paths import GOLDEN
from support.running_pack import document, installed, wired
from support.small_pack import CONFIG, running_board, wired_board
from ubms.boot import hook
from ubms_shim.board import Reset


def write(name, text):
    return lambda rig: (rig.folder / name).write_text(text)


def out_of_memory(rig):
    def build(*arguments):
        raise MemoryError("memory allocation failed")

    rig.board.load("ubms.methods").build = build


MISHAPS = {
    "typo": (write("config.json", json.dumps(CONFIG | {"celz": 4})), "celz"),
    "cut short": (write("config.json", json.dumps(CONFIG)[:60]), "config.json"),
    "polarity typo": (write("config.json", json.dumps(CONFIG | {"outputs": {"charge": 14, "x": 1}})), "x"),
    "late typo": (write("config.json", json.dumps(CONFIG | {"estimator": {"soc": "efk"}})), "efk"),
    "empty calibration": (write("calibration.json", ""), "calibration.json"),
    "lost config": (lambda rig: (rig.folder / "config.json").unlink(), "has watched a real pack"),
    "no memory": (out_of_memory, "MemoryError"),
}


@pytest.mark.parametrize("name", MISHAPS)
def test_a_failed_boot_turns_everything_off_and_starts_the_watchdog(tmp_path, name):
    mishap, cause = MISHAPS[name]
    with running_board(tmp_path) as rig:
        rig.reboot()
        mishap(rig)
        rig.board.load("main")  # without boot.py, as after an upgrade by hand
        rig.board.run(10)
        status = rig.status()
        assert not any(rig.on)
        assert (status["running"], status["watchdog"], status["cells"]) == (False, True, [])
        assert cause in status["notes"][-1] and "ubms did not start" in rig.printed
        with pytest.raises(Reset):
            rig.board.stall(2.1)


def test_a_chip_that_does_not_answer_at_a_failed_boot_is_turned_off_once_it_does(tmp_path):
    with running_board(tmp_path) as rig:
        rig.configure("")
        rig.reboot()
        chip = rig.board.i2c.pop(0x08)
        rig.board.load("main")
        rig.board.run(3)
        assert any(rig.on) and "could not be turned off" in rig.printed
        rig.board.i2c[0x08] = chip
        rig.board.run(1)
        assert not any(rig.on)


@pytest.mark.parametrize("record", [None, "", '{"pins": 3, "watchdog_ms": "x"}', "[{}]"])
def test_without_a_sound_record_the_broken_config_still_says_what_to_turn_off(tmp_path, record):
    with running_board(tmp_path) as rig:
        (tmp_path / "outputs.json").unlink()
        if record is not None:
            (tmp_path / "outputs.json").write_text(record)
        rig.configure(CONFIG | {"celz": 4})
        rig.reboot()
        rig.board.load("main")
        assert not any(rig.on) and rig.status()["watchdog"]


def test_a_record_of_version_1_is_still_read(tmp_path):
    with running_board(tmp_path) as rig:
        shutil.copy(GOLDEN / "outputs_version_1.json", tmp_path / "outputs.json")
        (tmp_path / "config.json").unlink()
        rig.reboot()
        rig.board.load("main")
        assert not any(rig.on) and rig.status()["watchdog"]


@pytest.mark.parametrize(
    ("before", "after", "off"),
    [
        ({"active_low": True}, {"activ_low": True}, 1),  # a typo must not turn it on
        ({}, {"active_low": True}, 1),  # rewired, with a typo elsewhere
        ({"active_low": True}, {}, 0),
    ],
)
def test_a_pin_is_never_driven_with_a_polarity_that_it_no_longer_has(tmp_path, before, after, off):
    with installed(tmp_path, wired(outputs={"charge": 14, **before})) as bms:
        bms.configure(wired(outputs={"charge": 14, **after}, celz=4))
        levels = []
        bms.board.watchers[14] = levels.append
        with pytest.raises(ValueError):
            bms.reboot()
        assert levels == [off]


def test_a_simulation_that_is_asked_for_runs_with_the_real_outputs_off(tmp_path):
    with running_board(tmp_path) as rig:
        rig.configure(document())
        rig.reboot()
        rig.board.load("main")
        rig.board.run(1)
        assert rig.status()["simulated"] and not any(rig.on)


def test_an_ordinary_boot_writes_nothing(tmp_path):
    with installed(tmp_path, wired(watchdog={"timeout_s": 2.3}), round_floats=True) as bms:
        written = bms.board.flash.files_written
        bms.reboot()
        assert bms.board.flash.files_written == written == 2  # outputs.json and boot.py


def test_mpremotes_soft_reset_turns_everything_off_at_once(tmp_path):
    with running_board(tmp_path) as rig:
        rig.board.soft_reset(raw=True)
        assert not any(rig.on)
        assert not [name for name in rig.board.modules if "estimators" in name]


@pytest.mark.parametrize("typo", [{}, {"celz": 4}])
def test_a_second_start_with_no_room_beside_the_loop_stops_that_first(tmp_path, typo):
    with running_board(tmp_path) as rig:
        ubms, config = rig.board.load("ubms"), rig.board.load("ubms.boot.config")
        old, load_guard = ubms._runner.app, config.load_guard

        def scarce(path):
            if not old.closed:
                raise MemoryError("memory allocation failed")
            return load_guard(path)

        config.load_guard = scarce
        write("config.json", json.dumps(CONFIG | typo))(rig)
        with pytest.raises(ValueError, match="celz") if typo else nullcontext():
            ubms.start()
        rig.board.run(3)
        assert old.closed and any(rig.on) != bool(typo)
        assert "no room to check" in rig.printed


def test_ctrl_d_turns_everything_off_and_protection_runs_again(tmp_path):
    with running_board(tmp_path) as rig:
        rig.pack.set(0.0, [4.6, 4.05, 4.05, 4.05])
        rig.board.soft_reset()
        assert not any(rig.on)
        rig.board.run(3)
        assert "over_voltage" in rig.status()["faults"] and rig.board.outputs[14] == 0


@pytest.mark.parametrize(
    ("theirs", "safe"),
    [("import json\n", False), ("# ubms.stop()\n", False), (hook.TEXT + "import json\n", True)],
)
def test_the_users_own_boot_py_is_kept_and_named_if_it_is_unsafe(tmp_path, theirs, safe):
    (tmp_path / "boot.py").write_text(theirs)
    with wired_board(tmp_path) as rig:
        rig.board.load("main")
        assert (tmp_path / "boot.py").read_text() == theirs
        assert any("soft reset" in note for note in rig.status()["notes"]) != safe

"""Shutting down, sleeping through a winter, and waking."""

import pytest
from support.running_pack import installed, wired
from support.small_pack import CONFIG, wired_board
from ubms.boot import config
from ubms_shim.hardware import Asleep

PORTS = ["rp2", "esp32", "stm32", "circuitpython", "circuitpython-esp32"]
DAY_S = 86_400


def asleep_within(bms, seconds):
    """Let time pass quickly, and return whether the board has gone to sleep."""
    try:
        for _ in range(round(seconds / 4)):
            bms.board.stall(3.9)
            bms.run(0.1)
    except Asleep:
        return True
    return False


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("active_low", [False, True])
def test_the_pins_stay_off_in_the_sleep_and_work_again_after_it(tmp_path, port, active_low):
    names = {"charge": "X14", "discharge": "X15"} if port == "stm32" else {"charge": 14, "discharge": 15}
    keys = {
        "outputs": names | {"active_low": active_low},
        "shutdown": {"wake_pin": "X3" if port == "stm32" else 3},
    }
    if port == "stm32":
        keys["sources"] = [{"type": "jk", "uart": {"id": 1, "tx": "X8", "rx": "X9"}, "cells": 4}]
    with installed(tmp_path, wired(**keys), port) as bms:
        bms.board.flash.read_only = False
        before = bms.run(2)
        with pytest.raises(Asleep):
            bms.ubms.shut_down()
        assert bms.pins == (active_low, active_low) and bms.board.wakers == {3: 0}
        bms.board.reboot("sleep")
        bms.boot()
        after = bms.run(2)
        assert bms.pins == (not active_low, not active_low)
        assert after["state"] == "restored" and after["soc"] == pytest.approx(before["soc"], abs=0.01)


def test_a_bq_goes_into_ship_mode_and_is_woken_by_the_next_start(tmp_path):
    with wired_board(tmp_path, config=CONFIG) as rig:
        rig.board.load("main")
        rig.board.run(3)
        with pytest.raises(Asleep):
            rig.board.load("ubms").shut_down()
        assert rig.pack.chip.is_powered_down and not any(rig.on)
        rig.reboot()
        rig.board.load("main")
        rig.board.run(5)
        assert all(rig.on[:4])


@pytest.mark.parametrize(
    ("shutdown", "shown_v", "amps", "sleeps"),
    [
        ({"idle_s": 60}, {}, 0.0, True),
        ({"idle_s": 60}, {}, 0.5, False),
        ({"idle_s": 60}, {}, -0.5, False),
        ({"low_s": 60}, {}, 0.0, False),
        ({"low_s": 60}, {1: 2.3}, 0.0, True),
        ({"low_s": 60}, {1: 2.3}, -0.5, False),
        ({"low_s": 60}, {1: 0.0}, 0.0, False),  # a broken wire is no empty cell
        ({"low_s": None}, {1: 2.3}, 0.0, False),
        (None, {1: 2.3}, 0.0, False),
    ],
)
def test_when_it_shuts_down_by_itself(tmp_path, shutdown, shown_v, amps, sleeps):
    with installed(tmp_path, wired(cells=2, shutdown=shutdown)) as bms:
        bms.run(1)
        bms.pack.shown_v, bms.pack.shown_a = shown_v, amps
        assert not asleep_within(bms, 56)
        assert asleep_within(bms, 40) == sleeps


def test_a_config_with_fets_and_no_shutdown_gets_a_note():
    without = {key: value for key, value in CONFIG.items() if key != "shutdown"}
    for document, noted in ((without, True), (without | {"shutdown": {}}, False), (wired(), False)):
        assert any("shuts this board down" in note for note in config.check(document)["notes"]) == noted


def test_a_pin_that_cannot_wake_the_board_fails_the_start(tmp_path):
    with installed(tmp_path, wired(), "esp32") as bms:
        bms.run(0.1)
        with pytest.raises(ValueError, match="pin 40 cannot wake"):
            bms.ubms.start(wired(shutdown={"wake_pin": 40}))


def test_the_boards_own_draw_is_counted(tmp_path):
    with installed(tmp_path, wired(cells=1, own_draw_a=0.5, estimator={"soc": "coulomb"})) as bms:
        bms.pack.shown_a = 0.0
        before, after = bms.run(1), bms.run(9)
        drawn_ah = after["lifetime"]["discharged_ah"] - before["lifetime"]["discharged_ah"]
        assert drawn_ah == pytest.approx(0.5 * 9 / 3600, rel=0.02)
        assert before["remaining_ah"] - after["remaining_ah"] == pytest.approx(drawn_ah, rel=0.05)


@pytest.mark.parametrize("cell", ["lg_18650hg2", "a123_lfp"])
@pytest.mark.parametrize("has_clock", [True, False])
def test_a_winter_leaves_no_cell_below_its_limit_and_the_soc_within_its_band(tmp_path, cell, has_clock):
    awake_a, sleep_a, capacity_ah, winter_s = 0.025, 0.0002, 12, 150 * DAY_S
    keys = {"own_draw_a": awake_a, "shutdown": {"idle_s": 300, "sleep_a": sleep_a}}
    with installed(tmp_path, wired(cells=2, cell=cell, capacity_ah=capacity_ah, **keys), soc=0.5) as bms:
        bms.board.epoch_s = 1.8e9 * has_clock
        save = bms.app.estimation.engine.save

        def sure(state):
            """As after a count down from full."""
            return save(state) | {"soc": bms.pack.state[0], "soc_sigma": state.soc_sigma * 0.0 + 0.01}

        bms.app.estimation.engine.save = sure
        bms.pack.amps, bms.pack.shown_a = awake_a, 0.0
        assert asleep_within(bms, 320)
        soc, *rest = bms.pack.state
        bms.pack.state = (soc - (sleep_a * winter_s / 3600 / capacity_ah + 0.05), *rest)
        bms.board.epoch_s += winter_s * has_clock
        bms.reboot()
        status = bms.run(2)
        assert status["faults"] == [] and min(bms.pack.truth()["cell_soc"]) > 0.35
        assert bms.soc_error() < 2.5 * status["soc_sigma"]
        assert bms.soc_error() < 0.05 or not has_clock  # of the 11 points that it has lost

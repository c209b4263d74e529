"""The order of a start, and what it costs the running loop."""

import pytest
from support.running_pack import document, installed, wired
from support.small_pack import CONFIG, wired_board


def loaded(board):
    return {name.removeprefix("ubms.") for name in board.modules if name.startswith("ubms.")}


def test_the_pins_are_driven_before_a_config_is_checked_or_ulab_is_used(tmp_path):
    with wired_board(tmp_path) as rig:
        seen = []
        rig.board.watchers[14] = lambda level: seen.append((level, loaded(rig.board)))
        rig.board.load("main")
        level, modules = seen[0]
        assert level == 0
        assert {name.split(".")[0] for name in modules} == {"boot", "errors", "hal", "loop"}
        assert not {"boot.config", "loop.application"} & modules


def test_protection_and_the_watchdog_run_while_the_estimators_load_and_no_tick_counts_as_missed(tmp_path):
    with wired_board(tmp_path, config=CONFIG | {"watchdog": {"timeout_s": 3}}) as rig:
        board, config, seen = rig.board, rig.board.load("ubms.boot.config"), []
        complete = config.complete

        def slowly(settings):
            for cell_v in (3.9, 3.9, 4.5, 4.5):
                rig.pack.set(0.0, [cell_v] * 4)
                board.stall(0.04)
                board.run(2)
                seen.append(board.outputs[14])
            return complete(settings)

        start = board.load("ubms.hal.ports").start_timer
        board.load("ubms.hal.ports").start_timer = lambda *args: seen.append(loaded(board)) or start(*args)
        config.complete = slowly
        board.load("main")
        board.run(1)
        modules, *charge_pin = seen
        assert not [name for name in modules if name.startswith(("estimators", "cell"))]
        assert (charge_pin[1], charge_pin[-1]) == (1, 0)
        status = rig.status()
        assert (status["loop"]["missed_ticks"], status["loop"]["late_ticks"], status["watchdog"]) == (
            0,
            0,
            True,
        )
        assert status["soc"] > 0.9


def test_without_a_timer_the_outputs_stay_off_and_the_watchdog_waits_until_all_is_loaded(tmp_path):
    with wired_board(tmp_path, "circuitpython") as rig:
        rig.board.collect_us = 2_500_000
        rig.board.load("ubms").start()
        assert not any(rig.on) and rig.status()["watchdog"]


def test_a_restart_checks_its_config_while_the_old_loop_goes_on(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.pack.shown_a = 3.0
        bms.run(1)
        config = bms.board.load("ubms.boot.config")
        complete = config.complete
        config.complete = lambda settings: bms.board.run(2) or complete(settings)
        with pytest.raises(ValueError, match="efk"):
            bms.ubms.start(wired(estimator={"soc": "efk"}))
        status = bms.run(0.5)
        assert (status["ticks"], bms.pins) == (350, (1, 1))
        assert status["lifetime"]["discharged_ah"] * 3600 / 3 == pytest.approx(3.5, abs=0.11)


def test_show_waits_for_the_first_estimate_but_not_for_a_pack_that_is_silent(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.ubms.show()
        assert "deliverable" in bms.printed
        bms.pack.silent = True
        bms.reboot()
        bms.ubms.show()
        assert "no valid measurements" in bms.printed and bms.app.timing.uptime_ms < 2100


def test_a_first_estimate_that_runs_out_of_memory_is_reported_and_tried_again(tmp_path):
    with installed(tmp_path, document(), pack=None) as bms:
        engine = bms.app.estimation.engine

        def scarce(*arguments):
            del engine.start
            raise MemoryError

        engine.start = scarce
        assert "MemoryError" in bms.run(0.5)["errors"]["estimators"]["last"]
        assert bms.run(1.5)["soc"] > 0.7

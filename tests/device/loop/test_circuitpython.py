"""What CircuitPython does to a program that it runs."""

import pytest
from support.running_pack import document, installed, wired
from support.small_pack import CONFIG, wired_board
from ubms_shim.board import Reload


def ctrl_c():
    raise KeyboardInterrupt


def look(rig, seconds, seen):
    rig.board.after(seconds, lambda: seen.append(rig.on[:4]))


def test_a_write_from_the_host_does_not_open_the_outputs(tmp_path):
    with wired_board(tmp_path, "circuitpython") as rig:
        seen = []
        rig.board.after(3, rig.board.host_writes)
        look(rig, 3.2, seen)
        rig.board.after(3.3, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            rig.board.run_main()
        assert seen == [[True] * 4] and not any(rig.on[2:])


@pytest.mark.parametrize("port", ["circuitpython", "circuitpython-esp32"])
def test_after_a_failed_start_main_holds_the_outputs_off_until_the_config_is_edited(tmp_path, port):
    with wired_board(tmp_path, port, CONFIG | {"celz": 4}) as rig:
        seen = []
        look(rig, 20, seen)
        rig.board.after(21, rig.board.host_writes)
        with pytest.raises(Reload):
            rig.board.run_main()
        assert seen == [[False] * 4] and "celz" in rig.printed


def test_on_an_esp32_one_ctrl_c_does_not_let_the_pull_ups_turn_the_outputs_on(tmp_path):
    with wired_board(tmp_path, "circuitpython-esp32") as rig:
        seen = []
        rig.board.after(3.3, ctrl_c)
        look(rig, 20, seen)
        rig.board.after(21, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            rig.board.run_main()
        assert seen == [[False] * 4]
        assert "active_low" in rig.printed and "Ctrl-C now lets them turn ON" in rig.printed


def test_on_an_esp32_outputs_that_are_active_low_need_no_holding(tmp_path):
    config = CONFIG | {"outputs": {"charge": 14, "discharge": 15, "active_low": True}}
    with wired_board(tmp_path, "circuitpython-esp32", config) as rig:
        rig.board.after(1, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            rig.board.run_main()
        assert "pulls its pins up" not in rig.printed
        assert (rig.board.outputs[14], rig.board.outputs[15]) == (1, 1)


def test_on_an_nrf_a_second_start_keeps_the_watchdog_that_cannot_be_set_again(tmp_path):
    with installed(tmp_path, document(watchdog={"timeout_s": 2}), "circuitpython-nrf", pack=None) as bms:
        bms.ubms.start(document(watchdog={"timeout_s": 4}))
        assert bms.run(2.5)["running"]


def test_a_drive_that_cannot_hold_the_record_is_named(tmp_path):
    with installed(tmp_path, wired(), "circuitpython") as bms:
        assert "outputs.json cannot be written" in bms.printed

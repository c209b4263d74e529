import json
import re

import pytest
from support.boards import (
    CHARGE_PIN,
    hard_reset,
    live_pack_files,
    mpremote,
    run_mpremote,
    sim_config,
    status_of,
    wait_for,
)
from ubms_tools.board import deploy
from ubms_tools.board.deploy.storage import ReplStorage, Space
from ubms_tools.board.link import Link, connect, discovery, payload
from ubms_tools.board.virtual import virtual_board
from ubms_tools.cli import main

STATUS = "import ubms, json; print(json.dumps(ubms.status()))"
PRESET = payload.PACKAGE / "presets" / "lg_18650hg2.json"


def put(port, files):
    with connect(port) as link:
        link.exec("import os\nif 'ubms' not in os.listdir(): os.mkdir('ubms')")
        for name, data in files.items():
            link.transport.fs_writefile(name, data)


def get(port, *names):
    with connect(port) as link:
        return [bytes(link.transport.fs_readfile(name)) for name in names]


def assert_ticks_at_100_a_second(port):
    """On the board's own clock, counting the ticks that a busy computer made it miss."""

    def status():
        return json.loads(mpremote(port, "resume", "exec", STATUS))

    wait_for(lambda: status_of(port)["cells"])
    first = status()
    last = wait_for(lambda: (now := status())["ticks"] > first["ticks"] + 100 and now)
    ticks = last["ticks"] - first["ticks"] + last["loop"]["missed_ticks"] - first["loop"]["missed_ticks"]
    assert ticks / (last["uptime_ms"] - first["uptime_ms"]) * 1000 == pytest.approx(100, rel=0.25)
    assert last["simulated"]
    assert not last["errors"]
    assert all(cell["r0_ohm"] > 0 and 0 < cell["soc"] < 1 for cell in last["cells"])


def test_deploy_starts_the_loop_from_compiled_files_whose_tracebacks_name_the_line(port, capsys):
    assert main(["deploy", "--port", port]) == 0
    said = capsys.readouterr().err
    assert "SIMULATED" in said
    assert "The firmware has ulab" in said
    assert_ticks_at_100_a_second(port)
    assert mpremote(port, "resume", "exec", "print(ubms.__file__)").strip() == "ubms/__init__.mpy"

    said = run_mpremote(port, "resume", "exec", "import ubms.cell_file; ubms.cell_file.load('absent')")
    name, line = re.findall(r'File "(ubms/.*)", line (\d+)', said.stdout + said.stderr)[-1]
    source = (payload.PACKAGE.parent / name).read_text("utf-8").splitlines()
    assert source[int(line) - 1].lstrip().startswith("raise ")


@pytest.mark.slow
def test_plain_mpremote_needs_no_pause_however_slowly_the_board_starts(port, tmp_path):
    """The commands of docs/boards.md."""
    slow_main = tmp_path / "main.py"
    slow_main.write_text("import time\ntime.sleep(3.5)\n" + payload.shipped("device/main.py").read_text())
    mpremote(port, "cp", "-r", payload.PACKAGE, slow_main, ":", "+", "soft-reset", "+", "run", slow_main)
    assert "SOC" in mpremote(port, "resume", "exec", "import ubms; ubms.show()")
    assert_ticks_at_100_a_second(port)


def test_connecting_during_the_start_does_not_abort_it(port):
    slow_ubms = b"import time\ndef start():\n global done\n print('starting')\n time.sleep(2)\n done = True"
    main_py = payload.shipped("device/main.py").read_bytes()
    put(port, {"main.py": main_py, "ubms/__init__.py": slow_ubms, "ubms/errors.py": b"ConfigError = OSError"})
    with connect(port) as link:
        link.restart(hard=True)
        assert link.wire.read_through(b"starting", 30)
    assert mpremote(port, "resume", "exec", "print(ubms.done)").strip() == "True"


@pytest.mark.slow
def test_another_mpy_version_gets_source(port, monkeypatch):
    put(port, {"ubms/frame.mpy": b"stale"})
    monkeypatch.setattr(Link, "mpy_version", lambda link: 5)
    assert deploy.deploy(port, {})["running"]
    assert ".mpy" not in mpremote(port, "ls", "ubms")


def test_the_users_files_are_kept_and_stale_modules_go(port, capsys):
    kept = {
        "config.json": sim_config(cells=3).encode(),
        "calibration.json": b"{}",
        "state_a.bin": b"\x00\x01",
        "main_old.py": b"# older still",
    }
    put(port, {**kept, "main.py": b"while True: pass", "ubms/frame.py": b"raise OSError('stale')"})
    assert main(["deploy", "--port", port]) == 0
    assert "it is now main_old1.py" in capsys.readouterr().err
    assert len(status_of(port)["cells"]) == 3
    assert get(port, *kept, "main_old1.py") == [*kept.values(), b"while True: pass"]


@pytest.mark.slow
def test_a_second_deploy_copies_nothing_and_keeps_a_main_that_starts_ubms(port, capsys):
    own = b"import ubms\nubms.start()\nprint('mine')\n"
    put(port, {"main.py": own})
    deploy.deploy(port, {})
    deploy.deploy(port, {})
    assert ": 0 of " in capsys.readouterr().err
    assert get(port, "main.py") == [own]


@pytest.mark.slow
def test_deploy_works_under_a_watchdog_however_long_it_takes(port, monkeypatch, capsys):
    install = deploy.install

    def slow_install(link, files):
        link.exec("import time; time.sleep(2.5)")
        install(link, files)

    assert deploy.deploy(port, {"config.json": sim_config(watchdog={"timeout_s": 2}).encode()})["watchdog"]
    monkeypatch.setattr(deploy, "install", slow_install)
    status = deploy.deploy(port, {"config.json": sim_config(cells=5).encode()})
    assert len(status["cells"]) == 5
    assert not status["watchdog"]
    assert "once more" not in capsys.readouterr().err


@pytest.mark.slow
def test_a_copy_that_is_cut_short_starts_nothing_and_is_taken_up_again(port, monkeypatch, capsys):
    write = ReplStorage.write

    def fail_halfway(storage, name, data):
        write(storage, "absent/folder" if name == "ubms/loop/runner.mpy" else name, data)

    with monkeypatch.context() as patch:
        patch.setattr(ReplStorage, "write", fail_halfway)
        assert main(["deploy", "--port", port]) == 1
    assert "is the filesystem full" in capsys.readouterr().err
    assert "__init__" not in mpremote(port, "ls", "ubms")
    assert deploy.deploy(port, {})["running"]


@pytest.mark.slow
def test_a_reset_in_the_middle_is_survived(port, monkeypatch, capsys):
    install = deploy.install

    def reset_once(link, files):
        monkeypatch.setattr(deploy, "install", install)
        link.exec("import machine; machine.reset()", timeout_s=1)

    monkeypatch.setattr(deploy, "install", reset_once)
    assert deploy.deploy(port, {})["running"]
    assert "once more" in capsys.readouterr().err


@pytest.mark.slow
def test_the_cell_file_goes_along_from_another_folder(port, tmp_path):
    (tmp_path / "cells").mkdir()
    (tmp_path / "cells" / "config.json").write_text(
        json.dumps({**json.loads(PRESET.read_text()), "capacity_ah": 7})
    )
    (tmp_path / "pack.json").write_text(sim_config(cell="cells/config.json"), encoding="utf-16")
    assert main(["deploy", "--port", port, "--config", str(tmp_path / "pack.json")]) == 0
    assert status_of(port)["cells"][0]["capacity_ah"] == pytest.approx(7, rel=0.05)


def test_a_bad_config_is_refused_before_any_port_is_opened(tmp_path, capsys):
    (tmp_path / "pack.json").write_text(sim_config(cells=97))
    assert main(["deploy", "--port", str(tmp_path / "none"), "--config", str(tmp_path / "pack.json")]) == 1
    assert "cells must be" in capsys.readouterr().err


def test_a_bad_config_already_on_the_board_is_reported(port, capsys):
    put(port, {"config.json": sim_config(cells=97).encode()})
    assert main(["deploy", "--port", port]) == 1
    assert "cells must be" in capsys.readouterr().err


def test_firmware_without_ulab_gets_the_fallback_and_is_told_what_it_suits(tmp_path, capsys):
    (tmp_path / "pack.json").write_text(sim_config(cells=6, storage={"saves_per_day": 500}))
    with virtual_board(stock=True) as board:
        assert main(["deploy", "--port", board.port, "--config", str(tmp_path / "pack.json")]) == 0
        said = capsys.readouterr().err
        assert "no ulab" in said
        assert "suits 1 to 4 cells" in said
        assert "flash firmware that has ulab" in said
        mpremote(board.port, "resume", "exec", "ubms.stop()")
        hard_reset(board.port)
        status = wait_for(lambda: (status := status_of(board.port))["cells"] and status)
    assert (status["ulab"], status["errors"], status["lifetime"]["boots"]) == (False, {}, 2)
    assert status["soc"] == pytest.approx(status["truth"]["soc"], abs=0.05)


@pytest.mark.slow
def test_a_config_whose_chip_is_missing_is_a_failure_that_says_why(port, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(discovery, "_announced_ports", lambda: [port])
    monkeypatch.setattr(deploy, "_UNMEASURED_S", 1.0)
    (tmp_path / "pack.json").write_bytes(live_pack_files()["config.json"])
    assert main(["deploy", "--port", port, "--config", str(tmp_path / "pack.json")]) == 1
    assert "gives no estimates: a virtual board has no chips" in capsys.readouterr().err


def test_after_a_deploy_a_plain_mpremote_command_turns_the_outputs_off(port):
    """The user's own boot.py is kept, behind the lines that do it, and gets those only once."""
    files = live_pack_files()
    own = files.pop("boot.py")
    put(port, {"boot.py": own})
    deploy.deploy(port, files)
    deploy.deploy(port, {})
    level = f"import machine; print(machine.levels[{CHARGE_PIN}])"
    wait_for(lambda: mpremote(port, "resume", "exec", level).strip() == "1")
    assert mpremote(port, "exec", level).strip() == "0"
    (boot_py,) = get(port, "boot.py")
    assert boot_py.endswith(own)
    assert boot_py.count(b"ubms.stop()") == 1


@pytest.mark.slow
def test_on_a_short_flash_what_is_left_out_is_not_missed(port, monkeypatch, capsys):
    monkeypatch.setattr(ReplStorage, "space", lambda storage: Space(4096, 10))
    assert main(["deploy", "--port", port]) == 1
    assert "No file was changed" in capsys.readouterr().err
    assert mpremote(port, "ls").split() == ["ls", ":"]

    versions = deploy.package._ever_smaller
    monkeypatch.setattr(deploy.package, "_ever_smaller", lambda target: list(versions(target))[-1:])
    monkeypatch.setattr(ReplStorage, "space", lambda storage: Space(4096, 1000))
    status = deploy.deploy(port, live_pack_files())
    assert "deploy again if you choose another" in capsys.readouterr().err
    assert status["cells"]
    assert not status["errors"]


@pytest.mark.slow
def test_borrowing_a_board_leaves_its_files_and_restarts_its_application(port):
    deploy.deploy(port, {})
    before = mpremote(port, "resume", "tree", "--size")
    with connect(port) as link:
        link.mount_package()
        assert link.exec("import ubms; print(ubms.__file__)").startswith("/remote/")
    assert wait_for(lambda: status_of(port)["cells"])
    assert mpremote(port, "tree", "--size") == before


@pytest.mark.parametrize("way", ["deploy", "cp", "mip"])
@pytest.mark.slow
def test_the_modules_of_the_flat_layout_do_not_get_in_the_way_of_an_upgrade(port, way):
    """These are the released modules whose names are now folders, or are gone."""
    top = "lib/ubms" if way == "mip" else "ubms"
    names = [
        "__init__",
        "app",
        "config",
        "cell_file",
        "estimators/gauge",
        "estimators/soh",
        "frontends/setup",
    ]
    folders = ["lib"] * (way == "mip") + [top, f"{top}/estimators", f"{top}/frontends"]
    mpremote(port, "exec", f"import os\nfor folder in {folders}: os.mkdir(folder)")
    old = {f"{top}/{name}{suffix}": b"raise OSError('old')" for name in names for suffix in (".py", ".mpy")}
    put(port, {**old, "config.json": sim_config(cells=3).encode()})
    if way == "mip":
        mpremote(port, "rmdir", "ubms")  # `put` made it, and it would hide the one in lib
    if way == "deploy":
        deploy.deploy(port, {})
    elif way == "cp":
        mpremote(port, "cp", "-r", payload.PACKAGE, payload.shipped("device/main.py"), ":")
        hard_reset(port)
    else:
        mpremote(
            port, "mip", "install", payload.shipped("package.json"), "+", "cp", ":lib/main.py", ":main.py"
        )
        hard_reset(port)
    assert len(wait_for(lambda: status_of(port)["cells"])) == 3

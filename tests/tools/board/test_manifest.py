"""What manifest.py freezes is a whole ubms: a firmware holds modules, and no other files."""

import shutil
from pathlib import Path

import pytest
from support.boards import sim_config
from support.lan import Connected
from support.paths import ROOT
from ubms.cell_file import PRESETS
from ubms_shim.board import Board


@pytest.fixture
def frozen(tmp_path, monkeypatch):
    """A folder of the modules that the manifest names. The build runs it in its own folder."""
    clone, firmware = tmp_path / "clone", tmp_path / "firmware"
    shutil.copytree(ROOT / "device", clone / "device", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(clone)

    def module(name, base_path):
        (firmware / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(base_path, name), firmware / name)

    def package(name, base_path):
        for path in Path(base_path, name).rglob("*.py"):
            module(path.relative_to(base_path), base_path)

    exec((ROOT / "manifest.py").read_text(), {"metadata": dict, "module": module, "package": package})
    return firmware


def test_a_frozen_ubms_starts_and_has_every_preset(frozen, tmp_path):
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash/config.json").write_text(sim_config())
    with Board(tmp_path / "flash", path=[frozen]) as board:
        ubms = board.load("ubms")
        assert ubms.__file__.startswith(frozen.as_posix())
        ubms.start()
        board.run(3)
        assert len(ubms.status()["cells"]) == 2
        assert all(board.load("ubms.cell_file").load(name).capacity_ah > 0 for name in PRESETS)


def test_a_frozen_ubms_serves_its_page(frozen, tmp_path):
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash/config.json").write_text(sim_config(network={"web": {}}))
    with Board(tmp_path / "flash", path=[frozen]) as board:
        bms = Connected(board, None)
        bms.boot()
        bms.run(0.5)
        assert bms.fetch("/").read() == (ROOT / "device/ubms/page/index.html").read_bytes()

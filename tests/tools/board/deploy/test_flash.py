"""The package fits the flash of a Pico, on real littlefs with the rp2 port's settings."""

import shutil

import pytest
from littlefs import LittleFS
from support.boards import sim_config
from support.paths import GOLDEN
from ubms_shim.board import Board
from ubms_tools.board.deploy import package
from ubms_tools.board.deploy.storage import DriveStorage, Space, entry_of
from ubms_tools.board.deploy.user_config import Needs, needs_of
from ubms_tools.board.link import payload

BLOCK_BYTES = 4096
PICO, PICO_W, PICO_2_W = 352, 212, 640  # blocks
STATE_BLOCKS = 8
# As large as the released package in its source form, whose modules have all moved: 137 blocks.
RELEASED = {
    f"ubms/{folder}old{k}.py": bytes(3000) for folder in ("", "estimators/", "flat/") for k in range(43)
}


class Flash:
    """What deploy calls a Storage."""

    def __init__(self, blocks, files):
        self.fs = LittleFS(
            block_size=BLOCK_BYTES, block_count=blocks, prog_size=256, read_size=32, cache_size=1024
        )
        self.remove, self.remove_folder, self.make_folder = self.fs.remove, self.fs.rmdir, self.fs.mkdir
        for name, data in files.items():
            self.fs.makedirs(name.rpartition("/")[0], exist_ok=True)
            self.write(name, data)

    def write(self, name, data):
        with self.fs.open(name, "wb") as file:
            file.write(data)

    def tree(self, top):
        found = {}
        for folder, _, names in self.fs.walk(top):
            found[folder] = None
            for name in names:
                with self.fs.open(f"{folder}/{name}", "rb") as file:
                    found[f"{folder}/{name}"] = entry_of(file.read())
        return found

    def space(self):
        return Space(BLOCK_BYTES, self.fs.block_count - self.fs.used_block_count)


@pytest.mark.parametrize("has_ulab", [True, False])
@pytest.mark.parametrize("blocks", [PICO, PICO_W])
def test_deploy_replaces_the_released_package_and_leaves_room_for_the_state(blocks, has_ulab, capsys):
    flash = Flash(blocks, RELEASED)
    target = package.Target(False, has_ulab, 6, Needs(source_types=frozenset({"ltc6811", "ina228"})))
    package.update(flash, target)
    assert flash.space().free_blocks >= STATE_BLOCKS
    assert not [name for name in flash.tree("ubms") if "old" in name.rpartition("/")[2][:3] or "flat" in name]
    assert blocks == PICO_W or "left out" not in capsys.readouterr().err

    package.update(flash, target)
    assert ": 0 of " in capsys.readouterr().err


def test_the_source_that_cp_and_mip_copy_fits_a_pico_2():
    flash = Flash(PICO_2_W, payload.read(payload.package_files()))
    assert flash.space().free_blocks >= STATE_BLOCKS


@pytest.mark.parametrize("kind", ["adc", "ina226", "jk", "ltc6811"])
def test_the_shortest_package_has_the_drivers_of_the_new_config_and_of_the_last(kind, tmp_path):
    shutil.copy(GOLDEN / "outputs_version_1.json", tmp_path / "outputs.json")  # which names a BQ76920
    storage = DriveStorage(tmp_path)
    needs = needs_of(storage, {"config.json": sim_config(sources=[{"type": kind}]).encode()})
    *_, (files, _) = package._ever_smaller(package.Target(False, True, 0, needs))
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)

    with Board(tmp_path, path=[tmp_path]) as board:
        driver = board.load("ubms.frontends.drivers").driver
        assert driver(kind) and driver("bq76920")
        # The shim would find a missing module in the checkout.
        loaded = [module.__file__ for name, module in board.modules.items() if name.startswith("ubms")]
    assert all(file.startswith(tmp_path.as_posix()) for file in loaded)
    assert not any("services/network" in name for name in files)
    assert any("ltc6811" in name for name in files) == (kind == "ltc6811")

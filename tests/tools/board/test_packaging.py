import json
import os
import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder
from ubms_tools.board.link import payload

ROOT = payload.shipped("pyproject.toml").parent


def test_package_json_lists_exactly_the_device_files():
    device = ROOT / "device"
    files = [path for path in device.rglob("[!.]*") if path.is_file() and path.parent.name != "__pycache__"]
    files.remove(device / "ubms" / "py.typed")  # for type checkers on the desktop
    wanted = sorted(
        [path.relative_to(device).as_posix(), path.relative_to(ROOT).as_posix()] for path in files
    )
    assert sorted(json.loads((ROOT / "package.json").read_text())["urls"]) == wanted, (
        "run `make package.json`"
    )


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    assert {path.name for path in site.iterdir() if not path.suffix} == {"ubms", "ubms_shim", "ubms_tools"}
    assert (site / "ubms_tools/shipped/tests/target/test_runtime.py").is_file()

    done = subprocess.run(
        [sys.executable, "-m", "ubms_tools", "deploy", "--port", "virtual"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "ubms is running" in done.stdout

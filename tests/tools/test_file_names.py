"""File names that are not UTF-8, as an old card or a zip file from Windows leaves them."""

import io
import json
import os
import sys
from pathlib import Path

import pytest
from support import ageing
from ubms_tools.cli import main
from ubms_tools.reports import page

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
NAME = os.fsdecode(b"25\xb0C")
COMMANDS = {
    "convert": f"convert {NAME}.csv",
    "replay": f"replay {NAME}.csv --cell lg_18650hg2 --report {NAME}.html",
    "fit": f"fit {NAME}.csv --capacity 2 --report {NAME}.svg",
    "fit-soh": f"fit-soh {NAME}-life.csv --capacity 2",
    "soh": f"soh {NAME}-life.csv --model {NAME}-model.json --report {NAME}.png",
}


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    ageing.write(folder / f"{NAME}.csv", ageing.charge(1.0, dt_s=120))
    life = ageing.write(folder / f"{NAME}-life.csv", ageing.life([1 - k / 40 for k in range(12)], dt_s=30))
    assert main(["fit-soh", life, "--capacity", "2", "--out", str(folder / f"{NAME}-model.json")]) == 0
    return folder


@pytest.fixture
def run(logs, monkeypatch):
    """Run a command among the logs, on a terminal that takes nothing but UTF-8."""

    def run(command):
        with monkeypatch.context() as patch:
            for stream in ("stdout", "stderr"):
                patch.setattr(sys, stream, io.TextIOWrapper(io.BytesIO(), "utf-8"))
            return main(command.split())

    monkeypatch.chdir(logs)
    return run


@pytest.mark.parametrize("name", COMMANDS)
def test_name_is_printed_and_written_as_text(name, run):
    out = Path(f"{NAME}-{name}.out")
    assert run(f"{COMMANDS[name]} --out {out}") == 0
    text = out.read_text("utf-8")
    if name.startswith("fit"):
        assert "25\ufffdC" in json.dumps(json.loads(text), ensure_ascii=False)
    if "--report" in COMMANDS[name]:
        assert Path(COMMANDS[name].split()[-1]).stat().st_size


def test_name_in_a_refusal_is_no_traceback(run):
    assert run(f"convert {NAME}-missing.csv") == 1


@pytest.mark.parametrize("name", ["replay", "fit", "soh"])
def test_failed_report_does_not_lose_the_output(name, run, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(page, "replacing", full_disk)
    assert run(f"{COMMANDS[name]} --out kept-{name}") == 1
    assert Path(f"kept-{name}").stat().st_size

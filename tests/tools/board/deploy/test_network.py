"""From `ubms init` to a board's files, with the page and the passwords."""

import json
import re
import shlex

import pytest
from support.boards import live_pack_files, sim_config
from support.paths import ROOT
from ubms_tools.board.deploy import config_files
from ubms_tools.cli import main

SECRETS = '{"wifi_password": "hunter2"}'


@pytest.fixture
def drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive").mkdir()
    (tmp_path / "drive/boot_out.txt").write_text("Adafruit CircuitPython 10.2.0")
    return tmp_path / "drive"


def deploy(drive, config, secrets=SECRETS):
    (drive.parent / "config.json").write_text(config)
    (drive.parent / "secrets.json").write_text(secrets)
    return main(["deploy", "--port", str(drive), "--config", "config.json"])


def test_the_guide_writes_its_example_and_says_where_the_passwords_go(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / "docs/home_battery.md").read_text("utf-8")
    (command,) = re.findall(r"^ubms (init .*)", guide.replace("\\\n", ""), re.MULTILINE)
    assert main(shlex.split(command)) == 0
    assert (tmp_path / "config.json").read_text() == (ROOT / "examples/home_battery.json").read_text()
    assert re.search(r"```json\n(.*)", guide)[1] in capsys.readouterr().err


def test_the_page_and_the_passwords_go_to_the_board_and_are_not_shown(drive, capsys):
    assert deploy(drive, sim_config(network={"web": {}})) == 0
    assert (drive / "secrets.json").read_text() == SECRETS
    assert (drive / "ubms/page/index.html").read_bytes() == (
        ROOT / "device/ubms/page/index.html"
    ).read_bytes()
    assert "hunter2" not in str(capsys.readouterr())


@pytest.mark.parametrize(
    ("config", "secrets", "message"),
    [
        (sim_config(network={"web": {}}), '{"wifi_password": hunter2}', "secrets.json must be JSON"),
        (live_pack_files(network={"web": {}})["config.json"].decode(), SECRETS, "outputs on CircuitPython"),
        (sim_config(network={"mqtt": {"url": "mqtts://a", "ca": "ca.pem"}}), SECRETS, "no file ca.pem"),
    ],
    ids=["broken secrets", "outputs", "no authority"],
)
def test_a_mistake_is_named_before_any_file_is_changed(drive, capsys, config, secrets, message):
    assert deploy(drive, config, secrets) == 1
    printed = capsys.readouterr().err
    assert message in printed and "hunter2" not in printed
    assert [path.name for path in drive.iterdir()] == ["boot_out.txt"]


def test_the_brokers_authority_goes_along_and_passwords_go_only_with_a_network(tmp_path):
    (tmp_path / "keys").mkdir()
    (tmp_path / "keys/ca.pem").write_text("a certificate")
    (tmp_path / "secrets.json").write_text(SECRETS)
    config = tmp_path / "config.json"
    config.write_text(sim_config(network={"mqtt": {"url": "mqtts://broker.example", "ca": "keys/ca.pem"}}))
    files = config_files(config)
    assert files[json.loads(files["config.json"])["network"]["mqtt"]["ca"]] == b"a certificate"
    config.write_text(sim_config())
    assert list(config_files(config)) == ["config.json"]

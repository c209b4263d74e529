"""The defaults that docs/config.md promises, for a 2 Ah cell of 3.0 to 4.2 V."""

import json

import pytest
from support.paths import GOLDEN
from support.running_pack import wired
from ubms import cell_file
from ubms.boot import config


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "cell.json").write_text(json.dumps(cell_file.one_rc(2, [0, 1], [3.0, 4.2], 0.02, 0.01, 2000)))
    optional = {"balancing": {"resistor_ohm": 33}, "telemetry": {}, "watchdog": {}}
    return config.check(wired(cell="cell.json", **optional), f"{tmp_path}/")


@pytest.mark.parametrize(
    ("fault", "limit", "recovery", "delay_s", "recover_s", "retries"),
    [
        ("over_voltage", 4.25, 4.1, 1, 1, None),
        ("under_voltage", 2.95, 3.25, 1, 1, None),
        ("discharge_over_current", 7.2, 5.76, 0.3, 10, 3),
        ("charge_over_current", -2.4, -1.92, 0.3, 10, 3),
        ("over_temperature", 60, 55, 2, 2, None),
        ("under_temperature", -20, -15, 2, 2, None),
        ("charge_over_temperature", 45, 40, 2, 2, None),
        ("charge_under_temperature", 0, 5, 2, 2, None),
        ("implausible", None, None, 0.5, 0.5, None),
        ("stale", None, None, 0.2, 0.5, None),
        ("short_circuit", 36, 36, 0.02, 10, 1),
        ("switch_stuck", 0.065536, 0.065536, 3, 10, 0),  # 0.2 % of the INA228's 32.768 A
    ],
)
def test_protection(settings, fault, limit, recovery, delay_s, recover_s, retries):
    rule = settings["rules"][fault]
    assert (rule.limit, rule.recovery) == pytest.approx((limit, recovery))
    assert (rule.delay_ms, rule.recover_ms) == (1000 * delay_s, 1000 * recover_s)
    assert rule.retries == retries


@pytest.mark.parametrize(
    ("key", "default"),
    [
        ("limits.cell_min_v", 3.0),
        ("limits.cell_max_v", 4.2),
        ("limits.discharge_a", 6),
        ("limits.charge_a", 2),
        ("limits.soc_min", 0),
        ("limits.soc_max", 1),
        ("outputs.active_low", False),
        ("outputs.body_diodes", True),
        ("balancing.max_w", 4),
        ("balancing.charge_a", 0.2),
        ("balancing.start_v", 4.0),
        ("balancing.spread_v", 0.015),
        ("balancing.discharge_a", 0.1),
        ("services.telemetry.interval_s", 1),
        ("services.telemetry.baud", 115200),
        ("estimator.soc", "gauge"),
        ("estimator.identifier", None),
        ("services.storage.saves_per_day", None),
        ("watchdog_s", 8),
        ("initial_soc", None),
    ],
)
def test_other_keys(settings, key, default):
    for part in key.split("."):
        settings = settings[part]
    assert settings == pytest.approx(default)


def test_a_version_1_config_opens_whole():
    settings = config.load(str(GOLDEN / "config_version_1.json"))
    assert (settings["cells"], settings["cell"].capacity_ah, settings["initial_soc"]) == (4, 5, 0.7)
    assert (settings["limits"]["cell_max_v"], settings["limits"]["soc_min"]) == (4.15, 0.1)
    rule = settings["rules"]["under_voltage"]
    assert (rule.limit, rule.recovery, rule.delay_ms, rule.recover_ms) == (2.9, 3.3, 2000, 5000)
    assert (settings["sources"][0]["address"], settings["outputs"]["discharge"]) == (0x18, 15)
    assert settings["estimator"]["options"]["forgetting"] == 0.98
    assert (settings["balancing"]["start_v"], settings["services"]["telemetry"]["interval_s"]) == (4.05, 5)
    assert (settings["services"]["storage"]["saves_per_day"], settings["watchdog_s"]) == (100, 4)

"""The presets for LiPo, large LFP and sodium suit `ubms init`, and the defaults that go by `v_max`."""

import json

import pytest
from support.running_pack import installed, wired
from ubms.boot import config
from ubms_tools.cli import main


@pytest.mark.parametrize(
    ("cell", "limits_v", "balance_v"),
    [
        ("generic_lipo --capacity 2", (3.0, 4.2), 4.0),
        ("lfp_280ah", (2.5, 3.65), 3.45),
        ("hina_sodium", (1.5, 3.95), 3.75),
    ],
)
def test_init_gives_each_its_own_limits(tmp_path, cell, limits_v, balance_v):
    out = tmp_path / "config.json"
    assert (
        main([*f"init --source ltc6811 --cells 8 --shunt 0.0005 --cell {cell} --out".split(), str(out)]) == 0
    )
    settings = config.check(json.loads(out.read_text()) | {"balancing": {"resistor_ohm": 33}})
    assert (settings["limits"]["cell_min_v"], settings["limits"]["cell_max_v"]) == limits_v
    assert settings["balancing"]["start_v"] == pytest.approx(balance_v)


@pytest.mark.parametrize(
    ("keys", "charge_v"),
    [
        ({"cell": "generic_lipo", "capacity_ah": 2}, 4.15),
        ({"cell": "lfp_280ah", "capacity_ah": 280}, 3.5),
        ({"cell": "hina_sodium", "capacity_ah": 10}, 3.9),
    ],
)
def test_a_pack_of_each_is_gauged_and_charged_to_its_own_voltage(tmp_path, keys, charge_v):
    with installed(tmp_path, wired(cells=2, charger={}, **keys), soc=0.1) as bms:
        status = bms.run(20)
        assert status["soc"] == pytest.approx(0.1, abs=0.08)
        assert not status["errors"] and bms.pack.may_charge and bms.pack.may_discharge
        assert status["charger"]["stage"] == "bulk" and status["charger"]["charge_a"] > 0
    with installed(tmp_path / "full", wired(cells=2, charger={}, **keys), soc=0.97) as bms:
        bms.pack.shown_v = dict.fromkeys(range(2), charge_v - 0.012)
        assert bms.run(20)["charger"]["charge_v"] == pytest.approx(2 * charge_v, abs=0.001)

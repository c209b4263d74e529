"""The limits in status()["charger"], on a pack whose readings a test steers."""

import pytest
from support.running_pack import installed, wired

LFP = {"cell": "generic_lfp", "capacity_ah": 20, "limits": {"charge_a": 10, "discharge_a": 16}}
NMC = {"cell": "generic_nmc", "capacity_ah": 20, "limits": {"charge_a": 10, "discharge_a": 16}}


def currents(status):
    return status["charger"]["charge_a"], status["charger"]["discharge_a"]


def test_the_limits_begin_at_stop_rise_slowly_and_end_at_stop(tmp_path):
    with installed(tmp_path, wired(**LFP)) as bms:
        first = bms.run(0.02)["charger"]
        assert (first["stage"], first["charge_a"], first["discharge_a"]) == ("stop", 0, 0)
        assert first["charge_v"] == pytest.approx(4 * 3.3, abs=0.1)
        assert currents(bms.run(10)) == pytest.approx((10 / 3, 16 / 3), rel=0.2)
        assert currents(bms.run(25)) == (10, 16)
        bms.ubms.stop()
        last = bms.ubms.status()
        assert (last["charger"]["stage"], currents(last)) == ("stop", (0, 0))
        assert last["charger"]["charge_v"] == pytest.approx(last["voltage_v"], abs=0.01)


@pytest.mark.parametrize(
    ("celsius", "expected"),
    [(25, (10, 16)), (8.5, (5, 16)), (1, (0, 16)), (-11.5, (0, 8)), (40.5, (5, 16)), (55.5, (0, 8))],
)
def test_the_currents_taper_with_temperature_and_fall_at_once(tmp_path, celsius, expected):
    with installed(tmp_path, wired(cells=1, **LFP)) as bms:
        bms.run(33)
        bms.pack.temperatures_c = [celsius]
        assert currents(bms.run(1.5)) == pytest.approx(expected)


def test_a_charger_that_goes_on_in_the_cold_is_told_a_voltage_below_the_packs(tmp_path):
    with installed(tmp_path, wired(cells=1, **LFP)) as bms:
        bms.pack.temperatures_c, bms.pack.amps = [1.0], -5.0
        status = bms.run(4)
        assert status["charger"]["stage"] == "stop"
        assert status["charger"]["charge_v"] < status["voltage_v"] - 0.02


def test_a_thermometer_that_flickers_by_a_degree_does_not_move_the_limit(tmp_path):
    with installed(tmp_path, wired(cells=1, **LFP)) as bms:
        seen = []
        for second in range(30):
            bms.pack.temperatures_c = [7.0 + second // 3 % 2]
            seen.append(currents(bms.run(1))[0])
        assert seen == sorted(seen) and seen[-1] == pytest.approx(10 * 5 / 13)


def test_one_high_cell_and_one_low_cell_set_the_limits(tmp_path):
    with installed(tmp_path, wired(**LFP)) as bms:
        bms.run(33)
        bms.pack.shown_v = {0: 3.56, 1: 3.3, 2: 3.3, 3: 2.89}
        status = bms.run(1.5)
        assert currents(status) == (0, 0) and status["faults"] == []
        assert status["charger"]["charge_v"] < status["voltage_v"]
        assert status["charger"]["discharge_v"] == pytest.approx(status["voltage_v"] - 4 * 0.04, abs=0.01)


@pytest.mark.parametrize(
    ("mishap", "expected"),
    [
        (lambda bms: setattr(bms.pack, "silent", True), (0, 0)),
        (lambda bms: setattr(bms.app.estimation.engine, "step", None), (0, 0)),
        (lambda bms: setattr(bms.app.services["charger"], "bounds", None), (0, 0)),
        (lambda bms: setattr(bms.pack, "shown_v", {0: 0.0}), (0, 0)),
        (lambda bms: setattr(bms.pack, "bms_off", ("charge",)), (0, 16)),
        (lambda bms: setattr(bms.pack, "bms_off", ("discharge",)), (10, 0)),
        (lambda bms: setattr(bms.pack, "shown_a", 25.0), (10, 0)),
    ],
    ids=["silence", "estimator", "charger", "wire", "charge FET", "discharge FET", "overload"],
)
def test_a_mishap_stops_the_directions_that_it_concerns(tmp_path, mishap, expected):
    with installed(tmp_path, wired(cells=2, **LFP)) as bms:
        assert currents(bms.run(33)) == (10, 16)
        mishap(bms)
        status = bms.run(1.5)
        assert [bool(amps) for amps in currents(status)] == [bool(amps) for amps in expected]
        assert (status["charger"]["stage"] == "stop") == (not expected[0])
        assert status["charger"]["charge_v"] > 6


@pytest.mark.parametrize(
    ("keys", "cell_v", "float_v"),
    [
        (LFP, 3.5, 3.375),
        (NMC, 4.15, 4.1),
        (NMC | {"limits": {"cell_max_v": 4.1}}, 4.05, 4.0),
        (LFP | {"charger": {"cell_v": 3.45, "float_v": 3.35}}, 3.45, 3.35),
        (LFP | {"charger": {"cell_v": 4.2}}, 3.62, 3.375),
    ],
)
def test_a_full_pack_is_held_at_the_absorption_voltage_and_then_floats(tmp_path, keys, cell_v, float_v):
    with installed(tmp_path, wired(cells=2, **keys), soc=0.95) as bms:
        bms.pack.shown_v = dict.fromkeys(range(2), cell_v - 0.012)
        charger = bms.run(20)["charger"]
        assert (charger["stage"], charger["charge_v"]) == ("absorption", pytest.approx(2 * cell_v, abs=0.001))
        bms.app.timing.uptime_ms += 900_000
        charger = bms.run(1.5)["charger"]
        assert (charger["stage"], charger["charge_v"]) == ("float", pytest.approx(2 * float_v))
        assert ("charger.cell_v is too near" in bms.printed) == (cell_v == 3.62)


def test_absorption_goes_on_while_the_cells_differ_but_not_for_ever(tmp_path):
    with installed(tmp_path, wired(cells=2, **LFP), soc=0.99) as bms:
        bms.pack.shown_v = {0: 3.54, 1: 3.4}
        bms.run(2)
        for stage in ("absorption", "float"):
            bms.app.timing.uptime_ms += 3_700_000
            assert bms.run(1.5)["charger"]["stage"] == stage


@pytest.mark.parametrize(
    ("keys", "soc", "stage", "wants_full"),
    [(NMC, 0.9, "stop", False), (NMC, 0.6, "bulk", False), (LFP, 0.6, "bulk", True)],
)
def test_a_ceiling_of_soc_holds_unless_the_gauge_needs_a_full_charge(tmp_path, keys, soc, stage, wants_full):
    keys = keys | {"limits": {"soc_max": 0.2 if wants_full else 0.8}}
    if not wants_full:
        keys["cell"] = "lg_18650hg2"
    with installed(tmp_path, wired(cells=1, **keys), soc=soc) as bms:
        charger = bms.run(3)["charger"]
        assert (charger["stage"], charger["wants_full"]) == (stage, wants_full)
        assert (charger["charge_a"] > 0) == (stage == "bulk") and charger["discharge_a"] > 0


@pytest.mark.parametrize(
    ("cell_v", "celsius", "wanted"), [(3.1, 25, True), (3.1, 1, False), (3.6, 25, False)]
)
def test_a_nearly_empty_pack_asks_for_a_charge_if_it_can_take_one(tmp_path, cell_v, celsius, wanted):
    with installed(tmp_path, wired(cells=1, **NMC)) as bms:
        bms.pack.shown_v, bms.pack.temperatures_c = {0: cell_v}, [celsius]
        assert bms.run(3)["charger"]["wants_charge"] == wanted

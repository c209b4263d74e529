import json

import numpy as np
import pytest
import ubms
from support.paths import GOLDEN
from support.readings import CAPACITY_AH, run, simulate
from ubms import cell_file
from ubms.errors import ConfigError
from ubms.methods.options import IDENTIFIERS
from ubms_shim.board import Board

CELL = "lg_18650hg2"
GOLDEN_STATE = GOLDEN / "estimator_state_version_1.json"


def fed(gauge, cell_v=3.8, rows=8):
    for _ in range(rows):
        gauge.update(1.0, 1.0, cell_v, 20.0)
    return gauge


def test_a_voltage_may_be_a_float_a_list_or_numpys():
    given = (3.75, [3.75], (3.75,), np.array([3.75]), np.float32(3.75))
    statuses = [json.dumps(fed(ubms.Estimator(CELL), volts).status(), allow_nan=False) for volts in given]
    assert len(set(statuses)) == 1


def test_it_has_the_estimates_of_the_application(tmp_path):
    with Board(tmp_path) as board:
        device = board.load("ubms")
        device.start()
        board.run(3)
        whole = device.status()
    alone = fed(ubms.Estimator(CELL)).status()
    assert {"deliverable_wh", "warnings", "soh_sigma", "power"} < set(alone) < set(whole)
    assert set(alone["cells"][0]) == set(whole["cells"][0])


def test_what_was_not_read_is_none():
    gauge = ubms.Estimator(CELL, 2)
    assert gauge.status()["soc"] is None
    gauge.update(1, 0, None)
    assert (gauge.status()["soc"], gauge.status()["bad_cells"]) == (None, [1, 2])
    gauge.update(1, 0, [3.8, float("nan")])
    status = gauge.status()
    assert (status["bad_cells"], status["cells"][1]["voltage_v"], status["temperature_c"]) == (
        [2],
        None,
        None,
    )
    for _ in range(6):
        gauge.update(1, None, [3.8, 3.8])
    assert gauge.status()["warnings"] == ["gap"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cell": "nope"}, 'no cell "nope"'),
        ({"cell": 3}, "cell must be a preset's name"),
        ({"cell": {"name": "x"}}, "format must be"),
        ({"cell": "generic_lfp"}, "give yours as capacity_ah"),
        ({"cells": 0}, "cells must be a number from 1"),
        ({"cells": 1.5}, "whole number"),
        ({"estimator": "kalman"}, "must be one of"),
        ({"options": {"forgetting": 0.9}}, "not a known key"),
        ({"soc": 60}, "soc must be a number from 0 to 1"),
        ({"limits": {"cell_min_v": 4.5}}, "must be below cell_max_v"),
        ({"dead_band_a": -1}, "dead_band_a must be"),
        ({"state": "{}"}, "state must be an object"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(ConfigError, match=message):
        ubms.Estimator(**{"cell": CELL} | arguments)


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ((-1, 1, [3.8, 3.8]), "dt_s must be"),
        ((float("nan"), 1, [3.8, 3.8]), "dt_s must be"),
        ((1, "1", [3.8, 3.8]), "current_a must be a number"),
        ((1, 1, 7.6), "cells is 2, but it has 1"),
        ((1, 1, [[3.8], [3.8]]), "each of cell_v must be a number"),
    ],
)
def test_a_wrong_reading_is_named_and_changes_nothing(reading, message):
    gauge = fed(ubms.Estimator(CELL, 2), [3.8, 3.8], 2)
    before = gauge.status()
    with pytest.raises(ConfigError, match=message):
        gauge.update(*reading)
    assert gauge.status() == before


@pytest.mark.parametrize("methods", [{}, {"estimator": "ekf", "identifier": "fudrls"}], ids=["gauge", "ekf"])
def test_it_goes_on_from_its_state(methods):
    readings = simulate("nmc", "pulses", 1200, 8, [0.9, 0.85])
    whole = run(readings, **methods).gauge.status()
    first = run(readings.only(readings.between(0, 800)), **methods).gauge
    state = json.loads(json.dumps(first.state(), allow_nan=False))
    taken = ubms.Estimator("generic_nmc", 2, capacity_ah=CAPACITY_AH, state=state, **methods)
    assert taken.state() == state
    assert taken.status()["soc"] == pytest.approx(first.status()["soc"], abs=1e-4)
    rows = readings.between(800)
    for current_a, cell_v in zip(readings.current_a[rows], readings.cell_v[rows], strict=True):
        taken.update(8, current_a, cell_v)
    status = taken.status()
    assert status["state"] == "restored"
    for key, unit in (("soc", 1), ("soh", 1), ("deliverable_ah", CAPACITY_AH)):
        assert status[key] == pytest.approx(whole[key], abs=0.025 * unit)


def test_a_pack_that_was_charged_meanwhile_has_moved():
    gauge = ubms.Estimator(CELL, state=fed(ubms.Estimator(CELL), 3.5).state())
    status = fed(gauge, 4.1, 1).status()
    assert (status["state"], status["soc"] > 0.85) == ("moved", True)


def test_the_state_of_version_1_opens_whole():
    state = json.loads(GOLDEN_STATE.read_text())
    cell = json.loads((GOLDEN / "cell_version_1.json").read_text())
    gauge = ubms.Estimator(cell, 2, state=state)
    gauge.update(0, state["reading"]["current_a"], state["reading"]["cell_v"], 25)
    kept = gauge.state()["values"]
    assert gauge.status()["state"] == "restored"
    for name in ("soc", "load", "peak"):
        assert kept[name] == pytest.approx(state["values"][name], rel=1e-3)
    assert [one["soh"] for one in gauge.status()["cells"]] == pytest.approx([0.8892, 0.9531], abs=1e-3)


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("version", 2, "from a newer ubms"),
        ("pack", {"cells": 3}, "its cells is 3, not 1"),
        ("pack", {"capacity_ah": 3.0}, "its capacity_ah is"),
        ("values", {"soc": [0.5, 0.5]}, r"state\.values\.soc must be"),
        ("values", {"side": [float("nan")]}, r"state\.values\.side must be"),
        ("values", {"variances": [[1.0]]}, "damaged"),
    ],
)
def test_a_foreign_or_damaged_state_is_refused_and_nothing_is_lost(key, change, message):
    gauge = fed(ubms.Estimator(CELL), rows=2)
    state, before = gauge.state(), gauge.status()
    state[key] = state[key] | change if isinstance(change, dict) else change
    with pytest.raises(ConfigError, match=message):
        gauge.restore(state)
    assert gauge.status() == before


def test_a_cell_file_of_another_chemistry_is_named():
    readings = simulate("lfp", "pulses", 3600, 30)
    gauge = ubms.Estimator(CELL, capacity_ah=CAPACITY_AH)
    for current_a, cell_v in zip(readings.current_a, readings.cell_v, strict=True):
        gauge.update(30, current_a, cell_v)
    assert "model_mismatch" in gauge.status()["warnings"]


@pytest.mark.parametrize("identifier", [None, *IDENTIFIERS])
def test_c1_stays_physical_where_there_is_next_to_no_r1(identifier):
    cell = cell_file.one_rc(2.0, [0, 1], [3.0, 4.2], 0.03, 2e-6, 8e6)
    c1_f = fed(ubms.Estimator(cell, identifier=identifier), rows=2).status()["cells"][0]["c1_f"]
    assert 0 < c1_f <= 2 * 3600 / 0.2


def damaged(value):
    """Yield this value with each kind of damage."""
    yield from (None, "text", float("nan"), 1e39, [], {})
    if not isinstance(value, list):
        yield from (-1e6, [value])
        return
    yield from (value[1:], value + value[:1], value[0])
    for place in (0, len(value) - 1):
        for part in damaged(value[place]):
            yield [*value[:place], part, *value[place + 1 :]]


@pytest.mark.parametrize("kind", ["gauge", "ekf", "released"])
def test_any_damage_to_a_state_is_refused(kind):
    if kind == "released":
        state = json.loads(GOLDEN_STATE.read_text())
        gauge = ubms.Estimator(json.loads((GOLDEN / "cell_version_1.json").read_text()), 2)
    else:
        gauge = fed(ubms.Estimator(CELL, 2, kind, "fudrls" if kind == "ekf" else None), [3.8, 3.7])
        state = gauge.state()
    gauge.restore(state)
    for name, value in state["values"].items():
        without = {key: one for key, one in state["values"].items() if key != name}
        for values in (without, *(without | {name: broken} for broken in damaged(value))):
            with pytest.raises(ConfigError, match="state"):
                gauge.restore(state | {"values": values})


def test_a_value_that_was_changed_within_its_range_is_refused():
    gauge = fed(ubms.Estimator(CELL, 2), [3.8, 3.7])
    state = gauge.state()
    state["values"]["soc"].reverse()
    with pytest.raises(ConfigError, match=r"values\.soc has been changed"):
        gauge.restore(state)


def test_a_state_that_has_lost_its_last_digits_still_opens():
    gauge = fed(ubms.Estimator(CELL, 2), [3.8, 3.7])
    gauge.restore(json.loads(json.dumps(gauge.state()), parse_float=lambda text: float(f"{float(text):.6g}")))
    assert gauge.status()["state"] == "restored"


def test_kelvin_is_refused_but_a_later_wild_temperature_is_only_left_out():
    gauge = ubms.Estimator(CELL)
    with pytest.raises(ConfigError, match="kelvin"):
        gauge.update(1, 0, 3.8, 298.15)
    fed(gauge).update(1, 1, 3.8, 298.15)
    assert gauge.status()["temperature_c"] == 20

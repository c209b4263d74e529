"""The deliverable charge comes true on a plant that is not the model."""

import numpy as np
import pytest
from support.plant import Plant, drive, fitted_cell
from support.rig import Rig
from ubms.methods.options import check

CUT_V, DT_S = 3.2, 5
STEADY, CYCLE = np.ones(1), drive(np.random.default_rng(4), 500, 0.8, 2.0)[::DT_S]


def to_the_cut_off(plant, c_rates, temperature_c):
    """Return the rig, and rows of the charge and energy that were promised and that really came."""
    rig = Rig(fitted_cell("nmc", 10), plant, limits={"cell_min_v": CUT_V})
    rows, drawn = [], np.zeros(2)
    for step in range(10_000):
        current_a = 10 * c_rates[step % len(c_rates)]
        cell_v = plant.step(current_a, DT_S, temperature_c)
        rig.feed(DT_S, current_a, cell_v, temperature_c)
        drawn += current_a * DT_S / 3600 * np.array([1, cell_v.sum()])
        if step % 20 == 0 or cell_v.min() < CUT_V:
            report = rig.report()
            rows.append([report["deliverable_ah"], report["deliverable_wh"], *drawn])
        if cell_v.min() < CUT_V:
            break
    rows = np.array(rows)[len(rows) // 3 :]
    return rig, rows[:, :2], drawn - rows[:, 2:]


@pytest.mark.parametrize(
    ("c_rates", "temperature_c", "resistance", "within_ah"),
    [(STEADY, 25, 1.0, 0.2), (STEADY, 5, 1.5, 0.5), (CYCLE, 10, 1.3, 1.0)],
    ids=["steady", "cold and old", "peaks"],
)
def test_it_comes_true_and_ends_at_zero(c_rates, temperature_c, resistance, within_ah):
    rig, promised, came = to_the_cut_off(Plant("nmc", 10, 0.9, 1.0, resistance), c_rates, temperature_c)
    error_ah, error_wh = np.sqrt(np.mean((promised - came) ** 2, axis=0))
    assert error_ah < within_ah < rig.report()["remaining_ah"] / 2
    assert error_wh < 3.6 * within_ah
    assert promised[-1, 0] < 0.02
    assert promised[-2, 0] < came[-2, 0] + within_ah / 2  # no cliff at the end


def test_the_cell_that_ends_the_discharge_need_not_be_the_emptiest():
    def report(soc, resistance):
        rig = Rig(
            fitted_cell("nmc", 10), Plant("nmc", 10, soc, 1.0, resistance), limits={"cell_min_v": CUT_V}
        )
        return rig.run(np.zeros(20), 30, 15).run(CYCLE, DT_S, 15).report()

    pack, emptiest, worn = report([0.8, 0.7, 0.8], [1, 1, 2]), report(0.7, 1), report(0.8, 2)
    assert pack["weakest_cell"] == 2
    assert pack["deliverable_ah"] == pytest.approx(worn["deliverable_ah"], abs=0.1)
    assert pack["deliverable_ah"] < emptiest["deliverable_ah"] - 0.5


def test_a_load_is_remembered_through_a_rest_and_forgotten_under_a_lighter_one():
    rig = Rig(fitted_cell("nmc", 10), Plant("nmc", 10, 0.9), limits={"cell_min_v": CUT_V})

    def stranded_ah(c_rate, seconds):
        report = rig.run(np.full(seconds // 30, c_rate), 30, 5).report()
        return report["remaining_ah"] - report["deliverable_ah"]

    unloaded, heavy = stranded_ah(0, 60), stranded_ah(2, 300)
    assert heavy > unloaded + 1
    assert stranded_ah(0, 3000) == pytest.approx(heavy, rel=0.25)
    assert stranded_ah(0.05, 2700) == pytest.approx(unloaded, abs=0.15)


def test_a_like_discharge_is_promised_no_more_than_the_last_one_gave():
    """Counting alone never learns that this cell has lost a fifth."""
    settings = {"limits": {"cell_min_v": CUT_V}, "estimator": check({"soc": "coulomb"})}
    rig, gave_ah = Rig(fitted_cell("nmc", 10), Plant("nmc", 10, 1.0, 0.8), **settings), 0
    while rig.run([1.0], 40).cells("voltage_v")[0] > CUT_V:
        gave_ah += 10 * 40 / 3600
    saved = rig.engine.save(rig.state)
    full = Rig(fitted_cell("nmc", 10), Plant("nmc", 10, 1.0, 0.8), saved=saved, **settings)
    assert full.report()["deliverable_ah"] == pytest.approx(gave_ah, abs=0.2)
    assert full.run([0.0], 40, 35).report()["deliverable_ah"] > gave_ah + 1

import numpy as np
import pytest
from support.plant import Plant, drive, record
from ubms import cell_file
from ubms_tools.fitting.gauge import constants
from ubms_tools.fitting.gauge.__main__ import main
from ubms_tools.fitting.gauge.cells import CELLS, Library
from ubms_tools.fitting.gauge.generic import generic_document
from ubms_tools.fitting.gauge.runs import Run, runs, score
from ubms_tools.fitting.gauge.tables import tables
from ulab import numpy as device_np


class Invented(Library):
    """One simulated drive for every log, and a note of what each cell file would be fitted on."""

    def __init__(self):
        self.columns = record(
            Plant("nmc", 2, 1), np.r_[np.ones(30), drive(np.random.default_rng(0), 300, 1.5)], 4
        ).columns()
        self.columns["ah"] = np.cumsum(self.columns["current_a"]) * 4 / 3600

    def log(self, cell, name):
        return self.columns

    def fitted(self, cell, names):
        return {"fitted_on": {(cell.folder, name) for name in names}}

    def generic(self, name, without=None):
        return {"fitted_on": {(cell.folder, "") for cell in CELLS if cell is not without}}


@pytest.mark.parametrize("blind", [False, True])
def test_no_run_is_scored_on_what_its_file_was_made_from(blind):
    for cell in CELLS:
        for run in runs(Invented(), cell, blind):
            assert (run.log in cell.tests) == blind
            assert not run.document["fitted_on"] & {
                (cell.folder, name) for name in (run.log, "", *cell.tests)
            }


def test_each_column_scores_its_own_candidate_and_the_constants_come_back():
    library, before = Invented(), [getattr(module, name) for module, name in constants.NAMES]
    run = Run(CELLS[1], "generic", cell_file.read("generic_nmc"), "drive", 2.0, "field", 1)
    alone = score(library, run)
    with constants.candidates() as columns:
        together = score(library, run, columns)
    assert together.rmse[0] == pytest.approx(alone.rmse[0], abs=0.02)
    assert len(set(together.rmse.tolist())) > columns / 2
    assert [getattr(module, name) for module, name in constants.NAMES] == before
    assert f"| Generic | 1 | {alone.rmse[0]:.1f} |" in "\n".join(tables([run], [alone]))


@pytest.mark.parametrize(("helped", "advice"), [(1, "keep the constants"), (7, "Take `predict._SIDE_FADES`")])
def test_a_change_is_advised_only_if_it_helps_cells_that_did_not_choose_it(helped, advice):
    losses = np.ones((len(CELLS), len(constants.CANDIDATES)))
    losses[:helped, 1] = 0.5
    chosen = [Run(cell, "thin", {}, "", 1, "hobby", 1) for cell in CELLS]
    assert advice in list(constants.verdict(chosen, list(losses)))[-1]


def test_a_constant_whose_removal_moves_nothing_is_named():
    losses = np.full(len(constants.CANDIDATES), 1.1)
    losses[[0, 1, 3]] = 1.0
    assert constants.idle([losses]).endswith("without: _SIDE_FADES")


def test_a_generic_preset_is_the_mean_of_its_cells_and_as_wide_as_they_differ():
    one = cell_file.read("lg_18650hg2")
    other = cell_file.rescale(one, one["capacity_ah"] / 4) | {"capacity_ah": one["capacity_ah"]}
    other["ocv_v"] = [volts + 0.04 for volts in one["ocv_v"]]
    mean = cell_file.build(cell_file.check(generic_document([one, other], "both", 3.0, 4.2)))
    first, half = cell_file.build(one, 1), device_np.array([0.5])
    assert mean.ocv(half)[0] == pytest.approx(first.ocv(half)[0] + 0.02, abs=0.004)
    assert mean.rc(half, 25).r0_ohm[0] == pytest.approx(2 * first.rc(half, 25).r0_ohm[0], rel=0.03)
    assert 0.028 < mean.ocv_error_v < 0.04
    assert mean.resistance_error == 1


def test_missing_data_is_named(tmp_path, capsys):
    assert main(["tables", "--data", str(tmp_path)]) == 1
    assert "c20_25c.csv is missing" in capsys.readouterr().err

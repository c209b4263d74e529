"""What a replay's rows share stays close to what the status works out afresh."""

import numpy as np
import pytest
from support.plant import Plant, drive, fitted_cell
from ubms.estimators.readout import report
from ubms.library.replay import Replay


@pytest.mark.parametrize("soc_min", [0.0, 0.3])
def test_the_shared_columns_follow_a_drive(soc_min, lean):
    plant, limits = Plant("nmc", 10, [0.45, 0.42], 1.0, [1.0, 1.3]), {"soc_min": soc_min}
    replay = Replay(fitted_cell("nmc", 10), 2, limits=limits)
    for step, c_rate in enumerate([0.0] * 5 + drive(np.random.default_rng(2), 800, 0.7)[::2].tolist()):
        cell_v = plant.step(10 * c_rate, 2).tolist()
        row = dict(zip(replay.columns, replay.row(2.0, 10 * c_rate, cell_v, 25.0), strict=True))
        if step % 5 == 0:
            status = report(replay.engine, replay.state)
            for way in ("discharge", "charge"):
                wanted_a = status["power"][way][1]["current_a"]
                assert row[f"{way}_10s_a"] == pytest.approx(wanted_a, rel=0.12, abs=4), (step, way)
            assert row["deliverable_ah"] == pytest.approx(status["deliverable_ah"], abs=0.1), step
            assert row["model_v"] == pytest.approx(sum(cell_v), abs=0.1), step
    assert plant.soc.min() < 0.29

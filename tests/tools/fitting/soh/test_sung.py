import numpy as np
import pytest
from matplotlib.figure import Figure
from ubms.estimators.soh import model_file
from ubms.estimators.soh.sung import Metamodel
from ubms_shim.ulab import numpy as ulab
from ubms_tools.fitting.soh import sung
from ubms_tools.reproduce import sung2019
from ubms_tools.reproduce.result import Setup

TABLE_3 = np.array(model_file.sung2019()["seconds"])


def times_s(soh):
    return TABLE_3 @ [1, soh, soh**2]


def test_ols_recovers_the_table():
    soh = np.linspace(0.7, 1, 7)
    assert sung.ols(soh, np.array([times_s(one) for one in soh])) == pytest.approx(TABLE_3, abs=1e-6)


def test_weights_keep_a_distorted_start_out_of_the_batch_estimate():
    assert sung.nonlinear_ls(TABLE_3, times_s(0.704))[0] == pytest.approx(0.704)
    early = np.arange(13) < 5
    bent = times_s(0.704) - 100 * early
    assert sung.nonlinear_ls(TABLE_3, bent)[0] < 0.69
    assert sung.wls(TABLE_3, bent, np.where(early, 1e-3, 1))[0] == pytest.approx(0.704, abs=1e-3)


@pytest.mark.parametrize("forgetting", [1.0, 0.7, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_rls_is_wls_with_fading_weights(forgetting, seed):
    random = np.random.default_rng(seed)
    measured = times_s(random.uniform(0.7, 1)) + random.normal(0, 10, 13)
    method = Metamodel(ulab.array(TABLE_3), 1.45, forgetting, 0)
    soh, covariance, _ = method.belief
    for row, time_s in zip(method.seconds, measured, strict=True):
        soh, covariance = method.correct(soh, covariance, row, ulab.array([time_s]), ulab.ones(1))
    batch = sung.wls(TABLE_3, measured, forgetting ** np.arange(12, -1, -1))[0]
    assert soh[0] == pytest.approx(batch, abs=5e-4)


def test_the_experiment_holds_where_it_should_and_explains_the_rest():
    result = sung2019.run(Setup(0, None))
    failed = [claim.quantity for claim in result.claims if claim.holds is False]
    assert failed == ["Worst error, non-linear LS", "Best forgetting factor"]
    assert len(result.notes) == 2 + len(failed)
    figure = Figure()
    result.draw(figure)
    assert len(figure.axes) >= 4

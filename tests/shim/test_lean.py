"""The estimators give the same on the lean shim, which users run, as on the strict one of the tests."""

import numpy as np
import pytest
import ubms_tools
from ubms_shim.ulab import checking


def troubled_drive():
    """Three cells, with a glitch, a missing cell, a missing current and a hole."""
    rng = np.random.default_rng(1)
    time_s = 2.0 * np.arange(150)
    time_s[100:] += 4000
    current_a = np.repeat(rng.uniform(-1, 4, 30), 5)
    volts = 3.85 - np.cumsum(current_a) * 2e-4 - 0.03 * current_a
    cell_v = volts[:, None] + rng.normal([0, -0.03, 0.01], 0.001, (150, 3))
    cell_v[40, 0], cell_v[60:65, 1], current_a[80] = 4.6, np.nan, np.nan
    return time_s, current_a, cell_v


@pytest.mark.parametrize("methods", [{}, {"estimator": "ekf", "identifier": "fudrls"}], ids=["gauge", "ekf"])
def test_every_column_agrees(methods):
    strict = ubms_tools.estimate(*troubled_drive(), "lg_18650hg2", **methods)
    with checking(False):
        lean = ubms_tools.estimate(*troubled_drive(), "lg_18650hg2", **methods)
    assert strict["warnings"].any()
    for name, column in strict.items():
        np.testing.assert_allclose(lean[name], column, rtol=1e-3, atol=1e-5, err_msg=name)

"""Makes the gauge's first state around the SOC that was found."""

from micropython import const
from ulab import numpy as np

from ubms.cell import warm
from ubms.estimators.gauge import curves
from ubms.estimators.gauge.filter import Checked, soc_sigma
from ubms.estimators.gauge.first_load import (
    LASTING_SHARE,
    SIDE_SIGMA,
    first_branches,
    first_side,
    fresh,
    lag_c,
    loaded,
)
from ubms.estimators.gauge.kalman import Covariance
from ubms.estimators.gauge.saved_gauge import rescaled, saved_corrections, saved_row
from ubms.estimators.gauge.states import (
    BIAS,
    DRAIN,
    DRAIN_SIGMA,
    FAST,
    LAG,
    OFFSET,
    SIDE,
    SLOW,
    SOC,
    STANDBY,
    Belief,
    Load,
    unlearned,
)
from ubms.estimators.gauge.trust import Trust

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.gauge.counter import Gauge
    from ubms.estimators.gauge.first_soc import Found
    from ubms.frame import Frame
    from ubms.numeric import Slices

_AGEING_CORRELATION = const(0.8)  # a cell that has lost capacity has usually gained resistance
_RESISTANCE_CORRELATION = const(0.75)  # age, and a temperature beyond the file's, move all the resistances
_AGEING_RESISTANCE = const(0.23)  # the share of resistance that ageing explains; more is the file's error


def begin(gauge: "Gauge", frame: "Frame", found: "Found", saved: dict) -> "Slices":
    """Return the first state. What a cell had learned is kept if it moved, but trusted no more."""
    cell = gauge.cell
    soc, soc_variance, stayed = found
    zero = np.zeros(len(soc))
    sigmas = unlearned(cell, gauge.filter.dead_band_c, frame.temperature_c)
    _, _, slow_v = gauge.filter.drops_v(cell.table(frame.temperature_c))
    sigmas[SIDE], sigmas[BIAS], sigmas[LAG] = SIDE_SIGMA, 1.0, lag_c(cell, frame) * slow_v
    yield
    x, variance = np.zeros((len(sigmas), len(soc))), np.zeros((len(sigmas), len(soc)))
    corrections = saved_corrections(cell, saved)
    for k, sigma in enumerate(sigmas):
        x[k], variance[k] = float(k in (DRAIN, FAST, SLOW)), sigma * sigma
        row = k not in (SOC, LAG) and saved_row(saved, k)
        if row:
            value, known = row
            x[k] = value * stayed if k in (SIDE, BIAS) else rescaled(k, value, known / (sigma * sigma), saved)
            if corrections is not None or k in (DRAIN, OFFSET, STANDBY):  # the rest was of another file
                variance[k] = (known - sigma * sigma) * stayed + sigma * sigma
            yield
    x[SOC], variance[SOC] = soc, soc_variance
    side = first_side(cell, frame, soc)
    if "side" in saved:
        side += (saved["side"] - side) * stayed
    yield
    upper = [np.zeros((count, len(soc))) for count in range(len(x) - 1, 0, -1)]
    fast, slow = min(cell.resistance_error, _AGEING_RESISTANCE), min(cell.slow_error, _AGEING_RESISTANCE)
    alike = _RESISTANCE_CORRELATION * (fast * slow + sigmas[FAST] ** 2 - cell.resistance_error**2)
    for one, other, shared in (
        (DRAIN, FAST, _AGEING_CORRELATION * DRAIN_SIGMA * fast),
        (DRAIN, SLOW, _AGEING_CORRELATION * DRAIN_SIGMA * slow),
        (FAST, SLOW, alike),
    ):
        upper[one][other - one - 1] = (1.0 - stayed) * shared
    yield
    activity_c = abs(frame.current_a) / cell.capacity_ah
    heat = warm(0.0, min(activity_c, 1) ** 2, frame.temperature_c, 3600)
    branch_a = first_branches(cell, frame, saved) * np.mean(loaded(frame, soc, saved))
    # A pack with a full cell has had no load yet, and a saved SOC owes nothing to the first voltage.
    share = LASTING_SHARE * np.min((1.0 - fresh(soc)) * (1.0 - stayed))
    past = (share, 0.0, min(max(frame.current_a / cell.capacity_ah, -1), 1))
    load = Load(activity_c, activity_c, heat, branch_a, 0.0, past, 0.0)
    trust = Trust(zero, zero + 1.0, zero if corrections is None else saved["distrust"] * stayed, zero)
    if corrections is None:
        corrections = np.zeros((curves.ROWS, len(cell.soc)))
    belief = Belief(x, zero, Covariance(variance, upper), side, load, trust, corrections)
    blur = curves.unseen(cell, belief) * cell.blur**2
    return gauge.settle(Checked(belief, soc_sigma(belief, blur), 0.0, 0))

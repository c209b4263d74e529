"""The prediction over a window: x = f(x) and P = F P F' + Q."""

from math import exp

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.belief import (
    BIAS,
    DRAIN,
    FAST,
    LAG,
    MIDDLE,
    OFFSET,
    SIDE,
    SLOW,
    SOC,
    STANDBY,
    times,
)
from ubms.estimators.gauge.update import OUTLIER_SIGMAS
from ubms.numeric import add, square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.model import Conditions
    from ubms.estimators.gauge.window import Window
    from ubms.numeric import Array, Slices

LAG_S = const(220)  # as the slowest branches
REAL_LOAD_C = const(0.05)  # well above any offset of the sensor
_ACTIVITY_S = const(60)  # the load that still shows in the voltage
_FIRST_READING_S = const(30)  # the current at the start counts as this long a load

# How fast the lasting errors of the model change, and how large they are.
_SIDE_FADES = const(2.4)  # share of the hysteresis rate at which its error fades with charge
_SIDE_VARIANCE = const(0.074)  # real hysteresis is within a third or so of the model's
_SIDE_OF_BLUR = const(4.5)  # and further from a rough one's, which weeks on LFP's plateau show
_BIAS_A_CYCLE = const(3)  # times that the error of the OCV changes from full to empty
_BIAS_DISTRUSTED = const(25)  # more variance for a curve that has proved wrong
_LAG_OF_MISFIT = const(0.12)  # the share of the residuals' variance that is taken to last
DROP_FEARED = const(3)  # times the model's drop, that a load may really cause
_MISSED_C = const(10)  # for each unit of SOC lost in a gap: the branches missed that load too

# Shares of its first variance that each state regains, in a cycle and in an hour.
_DRAIN_A_CYCLE = const(0.011)  # a cell near its end can lose a per cent in one, or recover it in a rest
_RESISTANCE_A_CYCLE = const(0.4)  # the file's resistance is wrong by another factor at each SOC
_OFFSET_AN_HOUR = const(1e-4)  # a sensor drifts over a year
_STANDBY_AN_HOUR = const(1e-3)  # what is left switched on changes within weeks


def follow_load(belief: "Belief", cell: "Cell", window: "Window", branch_a: "Array") -> float:
    """Note the window's load, and return the C-rate that this has added to the slowest branch.

    The slow branches still hold the load from before the start, at which the first reading only hints.
    A pack that starts in a lull, or at a peak, soon shows its usual load, and most likely had that before.
    """
    span_s, rated_ah, before_c = window.span_s, cell.capacity_ah, belief.mean_c
    gross_c = window.gross / (span_s * rated_ah)
    belief.activity_c = gross_c + (belief.activity_c - gross_c) * exp(-span_s / _ACTIVITY_S)
    belief.lasting_c = gross_c + (belief.lasting_c - gross_c) * exp(-span_s / LAG_S)
    belief.age_s += span_s
    belief.mean_c += (window.net / rated_ah - before_c * span_s) / (belief.age_s + _FIRST_READING_S)
    change_c = min(max(belief.mean_c, -1), 1) - min(max(before_c, -1), 1)  # a heavier load seldom lasts
    revised_c = np.exp(-belief.age_s / cell.tau_s) * (belief.earlier * change_c)
    belief.branch_a = branch_a + revised_c * rated_ah
    return revised_c[-1]


def advance(belief: "Belief", cell: "Cell", window: "Window", counted: "Array") -> "Slices":
    """Replace x by f(x), and P by F P F'. The window has moved the SOC by `counted`."""
    hours, hidden_hours, passed = window.span_s / 3600, window.hidden_s / 3600, abs(counted)
    # A trickle may be only the sensor's offset, and must not excuse a voltage that stays put.
    real = belief.activity_c**2 / (belief.activity_c**2 + REAL_LOAD_C**2)

    # F is the identity, but for `kept` on its diagonal and `by_soc` in its first row.
    x, P, side_error = belief.x, belief.P, belief.x[SIDE]
    kept = {
        SIDE: np.exp(passed * (-_SIDE_FADES * real * cell.hysteresis_rate)),
        BIAS: np.exp(passed * -_BIAS_A_CYCLE),
        LAG: exp(-window.span_s / LAG_S),
    }
    by_soc = {DRAIN: counted / x[DRAIN], OFFSET: x[DRAIN] * (hours - hidden_hours)}
    if hidden_hours:
        by_soc[STANDBY] = x[DRAIN] * -hidden_hours

    x[SOC], belief.carry = add(x[SOC], belief.carry, counted)
    for k, row in enumerate(P):
        belief.add(SOC, k, times(by_soc, row))
    belief.add(SOC, SOC, times(by_soc, P[SOC]))
    yield

    for k, steady in (
        (SIDE, _SIDE_VARIANCE + (_SIDE_OF_BLUR * cell.blur) ** 2),
        (BIAS, belief.distrust * (_BIAS_DISTRUSTED * cell.rough) + 1.0),
        (LAG, belief.misfit * _LAG_OF_MISFIT),
    ):
        x[k] = x[k] * kept[k]
        variance = (P[k][k] - steady) * square(kept[k]) + steady  # with Q, which keeps it at that size
        for j in range(len(P)):
            P[j][k] = P[k][j] = variance if j == k else P[j][k] * kept[k]

    # Charge that was not counted has most likely left the cell, and taken the hysteresis along.
    side = (
        belief.side + counted * cell.hysteresis_rate - belief.unexplained * min(2 * window.span_s / LAG_S, 1)
    )
    # A lasting charge swings it across from wherever it really was, so what fades from its error is kept.
    # In a drive, that error is mostly of the model's shape.
    if belief.branch_a[-1] < 0:
        side += side_error - x[SIDE]
    belief.side = np.clip(side, -1.0, 1.0)


def add_noise(belief: "Belief", cell: "Cell", window: "Window", now: "Conditions") -> None:
    """Add the rest of Q to P: what was learned goes stale, but never becomes worse than unknown."""
    hours, cycles = window.span_s / 3600, window.gross / (3600 * cell.capacity_ah)
    resistance = cycles * _RESISTANCE_A_CYCLE
    for k, share in (
        (DRAIN, cycles * _DRAIN_A_CYCLE),
        (OFFSET, hours * _OFFSET_AN_HOUR),
        (FAST, resistance),
        (SLOW, resistance),
        (MIDDLE, resistance),
        (STANDBY, hours * _STANDBY_AN_HOUR),
    ):
        if k < len(belief.P):
            unknown = now.sigmas[k] ** 2
            if k in (DRAIN, FAST, SLOW):  # the error of a factor grows with it
                unknown = square(np.maximum(belief.x[k], 1.0)) * unknown
            belief.add(k, k, np.maximum(unknown - belief.P[k][k], 0.0) * min(share, 1.0))

    # A file that was fitted to this cell does not go wrong, but a pack can lose or regain a part of itself.
    # If it has, all the charge since it was last full was counted against the wrong capacity.
    suspect = np.minimum(belief.distrust, abs(belief.x[BIAS]) / OUTLIER_SIGMAS) * belief.x[DRAIN]
    more = square(suspect) * (cycles * (1 - cell.rough) ** 2)
    by_drain = belief.drawn * (belief.drawn_sigma - 1.0)
    belief.add(DRAIN, DRAIN, more)
    belief.add(SOC, DRAIN, more * by_drain)
    belief.add(SOC, SOC, more * square(by_drain))

    if window.lost:
        # A missed load keeps its direction, so the sigmas of one gap after another add up.
        belief.widen((np.sqrt(belief.variance(SOC)) * 2.0 + window.lost) * window.lost)
        missed_c = min(_MISSED_C * window.lost, 1.0)
        belief.add(SIDE, SIDE, np.maximum(missed_c**2 - belief.variance(SIDE), 0.0))
        flowing_c = min(window.lost / hours, 1.0)  # what may be pulling on the voltage even now
        belief.add(LAG, LAG, (max(missed_c, DROP_FEARED * flowing_c) * now.slow_v) ** 2)

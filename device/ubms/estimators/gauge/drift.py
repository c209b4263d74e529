"""Carries the belief over a window: charge is counted, errors fade, and what was learned goes stale."""

from math import exp

from micropython import const
from ulab import numpy as np

from ubms.cell import warm
from ubms.estimators.gauge import kalman, past
from ubms.estimators.gauge.states import (
    BIAS,
    DRAIN,
    FAST,
    LAG,
    MIDDLE,
    OFFSET,
    SIDE,
    SOC,
    STANDBY,
    Belief,
    Load,
)
from ubms.numeric import add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.counter import Window
    from ubms.numeric import Array, Slices

LAG_S = const(220)  # as the slowest branches
UNKNOWN_SOC = const(0.3)  # the sigma of knowing nothing
_ACTIVITY_S = const(60)  # the load that still shows in the voltage
REAL_LOAD_C = const(0.05)  # well above any offset of the sensor

# How fast the lasting errors of the model change, and how large they are.
_SIDE_FADES = const(2.4)  # share of the hysteresis rate at which its error fades with charge
_SIDE_VARIANCE = const(0.074)  # real hysteresis is within a third or so of the model's
_SIDE_OF_BLUR = const(1.4)  # and further from a rough one's
_BIAS_A_CYCLE = const(2.2)  # times that the error of the OCV changes from full to empty
_BIAS_HOURS = const(69)  # at rest, the OCV creeps for about as long
_BIAS_DISTRUSTED = const(25)  # more variance for a curve that has proved wrong
_ROUGH_V = const(0.014)  # a curve that claims better was fitted to this type of cell
_LAG_OF_MISFIT = const(0.12)  # the share of the residuals' variance that is taken to last
_COUNT_VARIANCE = const(2.5e-7)  # of SOC a cycle, for what offset and capacity leave out
_WHOLE_DROP = const(3)  # times the slow branches'
_MISSED_C = const(10)  # for each unit of SOC lost in a gap: the branches missed that load too

# Shares of its first variance that each state regains, in a cycle and in an hour.
_DRAIN_A_CYCLE = const(0.011)  # a cell near its end can lose a per cent in one, or recover it in a rest
_FAST_A_CYCLE = const(0.67)  # the file's resistance is wrong by another factor at each SOC
_SLOW_A_CYCLE = const(0.27)
_RESISTANCE_AN_HOUR = const(0.03)  # and at each temperature
_OFFSET_AN_HOUR = const(1e-4)  # a sensor drifts over a year
_STANDBY_AN_HOUR = const(1e-3)  # what is left switched on changes within weeks


def rough(cell: "Cell") -> float:
    """Return, from 0 to 1, how far a lasting misfit is the curve's fault rather than the capacity's."""
    return 1 / (1 + (_ROUGH_V / cell.ocv_error_v) ** 2)


def load_after(load: Load, window: "Window", cell: "Cell", branch_a: "Array", celsius: float) -> Load:
    span_s, capacity_ah = window.span_s, cell.capacity_ah
    before, revised_c = past.revised(load.past, span_s, window.net / span_s / capacity_ah, cell.tau_s)
    gross_c = window.gross / span_s / capacity_ah
    return Load(
        gross_c + (load.activity_c - gross_c) * exp(-span_s / _ACTIVITY_S),
        gross_c + (load.lasting_c - gross_c) * exp(-span_s / LAG_S),
        warm(load.heat, window.squared / span_s / capacity_ah**2, celsius, span_s),
        revised_c * capacity_ah + branch_a,
        span_s,
        before,
        revised_c[-1],
    )


def advance(
    cell: "Cell", belief: Belief, window: "Window", counted: "Array", load: Load, sigmas: list, slow_v: float
) -> "Slices":
    """Return the belief after a window that moved the SOC by `counted`.

    `sigmas` are the unlearned ones, and `slow_v` is the slow branches' drop at 1C.
    """
    hours, hidden_hours, passed = window.span_s / 3600, window.hidden_s / 3600, abs(counted)
    # A trickle may be only the sensor's offset, and must not excuse a voltage that stays put.
    real = load.activity_c**2 / (load.activity_c**2 + REAL_LOAD_C**2)
    rates = np.zeros(belief.x.shape)
    rates[SIDE] = passed * (-_SIDE_FADES * real * cell.hysteresis_rate)
    rates[BIAS] = passed * -_BIAS_A_CYCLE - hours / _BIAS_HOURS
    rates[LAG] = -window.span_s / LAG_S
    kept = np.exp(rates, out=rates)
    x = belief.x * kept
    x[SOC], carry = add(x[SOC], belief.carry, counted)
    # Charge that was not counted has most likely left the cell, and taken the hysteresis along.
    slipped = belief.trust.unexplained * min(2 * window.span_s / LAG_S, 1.0)
    side = counted * cell.hysteresis_rate + belief.side - slipped
    # A lasting charge swings it across from wherever it really was, so what fades from its error is kept.
    # In a drive, that error is mostly of the model's shape.
    if load.branch_a[-1] < 0:
        side += belief.x[SIDE] - x[SIDE]
    side = np.clip(side, -1.0, 1.0)
    yield
    covariance = yield from kalman.faded(belief.covariance, kept, SIDE)
    yield
    drain = x[DRAIN]
    gains = [(DRAIN, counted / drain), (OFFSET, drain * (hours - hidden_hours))]
    if hidden_hours:
        gains.append((STANDBY, drain * -hidden_hours))
    kalman.couple(covariance, gains)
    yield

    # What was learned goes stale, but never worse than unknown. A resistance's error grows with it.
    cycled, variance = window.gross / (3600 * cell.capacity_ah), covariance.variance
    fast, slow = (cycled * rate + hours * _RESISTANCE_AN_HOUR for rate in (_FAST_A_CYCLE, _SLOW_A_CYCLE))
    shares = [0.0, cycled * _DRAIN_A_CYCLE, hours * _OFFSET_AN_HOUR, fast, slow, slow, 0.0, 0.0, 0.0]
    shares.append(hours * _STANDBY_AN_HOUR)
    stale = np.ones(x.shape)
    stale[FAST:MIDDLE] = np.maximum(x[FAST:MIDDLE], 1.0)
    stale *= np.array(sigmas).reshape((len(x), 1))
    stale *= stale
    stale -= variance
    stale *= np.array([min(one, 1.0) for one in shares[: len(x)]]).reshape((len(x), 1))
    variance += np.maximum(stale, 0.0)
    yield

    for k, steady in (
        (SIDE, _SIDE_VARIANCE + _SIDE_OF_BLUR * cell.blur),
        (BIAS, belief.trust.distrust * (_BIAS_DISTRUSTED * rough(cell)) + 1.0),
        (LAG, belief.trust.misfit * _LAG_OF_MISFIT),
    ):
        entry, left = variance[k], kept[k]
        entry += (1.0 - left * left) * steady
    entry = variance[SOC]
    entry += cycled * _COUNT_VARIANCE
    if window.lost:
        yield
        # A missed load keeps its direction, so the sigmas of one gap after another add up.
        widen(entry, (np.sqrt(abs(entry)) * 2.0 + window.lost) * window.lost)
        missed_c = min(_MISSED_C * window.lost, 1.0)
        variance[SIDE] = np.maximum(variance[SIDE], missed_c**2)
        flowing_c = min(window.lost / hours, 1.0)  # what may be pulling on the voltage even now
        variance[LAG] = variance[LAG] + (max(missed_c, _WHOLE_DROP * flowing_c) * slow_v) ** 2
    return Belief(x, carry, covariance, side, load, belief.trust, belief.curves)


def widen(soc_variance: "Array", more: "Array") -> None:
    """Add to the variance of SOC in place, up to that of knowing nothing."""
    soc_variance += np.maximum(np.minimum(UNKNOWN_SOC**2 - soc_variance, more), 0.0)


def widened(belief: Belief, more: "Array") -> Belief:
    """Return a copy of the belief, with `more` added to the variance of SOC as `widen` does."""
    x, carry, (variance, upper), side, load, trust, curves = belief
    variance = variance * 1.0
    widen(variance[SOC], more)
    return Belief(x * 1.0, carry, kalman.Covariance(variance, upper), side, load, trust, curves)

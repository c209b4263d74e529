"""Watches the filter's residuals, to tell a wrong model from a wrong count and to learn from neither."""

from collections import namedtuple
from math import exp

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.drift import LAG_S, REAL_LOAD_C, rough, widened
from ubms.estimators.gauge.states import (
    BIAS,
    DRAIN,
    DRAIN_SIGMA,
    FAST,
    LAG,
    OFFSET,
    OFFSET_SIGMA,
    SOC,
    Belief,
)
from ubms.estimators.gauge.voltage import squares

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.filter import Due
    from ubms.estimators.gauge.voltage import Reading
    from ubms.numeric import Array, Slices

LEAST_DRAIN = const(0.99)  # cells lose capacity: one that seems to have gained has more likely another curve
OUTLIER_SIGMAS = const(4)  # a larger surprise counts as only this large

# Noise as measured.
_MISFIT_S = const(26)  # a misfit comes and goes with the load
_MOST_EXCESS = const(8)  # one wild reading is not a wrong model
_NOISE_OF_EXCESS = const(1.6)
_ERROR_LASTS_S = const(14)  # so closer checks tell no more
_LONGEST_MEAN_S = const(30)  # a longer window is one slow sample, and no better

# A wrong model.
_DISTRUST_S = const(570)
_WRONG_SIGMAS = const(3.4)  # of all the signs together, at which distrust reaches a half
_WRONG_OF_EXCESS = const(0.29)
_WRONG_OF_GAIN = const(98)  # sigmas for each unit of capacity that the cell seems to have gained
_ODD_OFFSET = const(0.016)  # C-rate: under a light load, a flatter curve passes for a large offset
_WRONG_OF_OFFSET = const(750)  # sigmas for each C-rate past that, on a rough curve
_MOST_HELD = const(0.7)  # the cause may be a wrong capacity, which must then still come right

# A wrong count.
_LIGHT_V = const(0.0014)  # a slow drop so small that the model cannot be far out
_TYPICAL_SLOW_V = const(0.04)  # at 1C
_JUMP_SIGMAS = const(2.6)
_JUMP_OF_LAG = const(0.1)  # of its variance
_JUMP_V = const(0.02)  # beyond those sigmas, at which `unexplained` reaches a half
_SLIPPING = const(3)  # an excess that a slow leak leaves at rest, with no jump to show for it
_JUMP_SHARE = const(1.3)  # of that, which is put down to SOC within LAG_S
_LEAST_SLOPE = const(0.5)  # volts for each unit of SOC: on a plateau, millivolts must not undo a count
_RELAXING_SOC = const(0.08)  # an emptier cell recovers by tenths of a volt, long after its load has ended

# A lost count.
_GROSS_V = const(0.15)  # with _GROSS_SIGMAS of the bias: so far out, a count is wrong at any load
_GROSS_SIGMAS = const(8)
_BORNE_OUT = const(0.25)  # of its square, that the misfit must already have: one reading may be a glitch
_UNWATCHED_S = const(300)  # but not after so long a rest between two readings, which may hide a whole charge
_PACES = const(2)  # times the usual span, on top of that: a slow log has no such rests
_LEAST_MOVE = const(0.1)  # of SOC: the filter finds a smaller one by itself

# Under one steady load, an offset and a wrong capacity look alike.
_DRAIN_SHOWS_C = const(0.04)  # the load above which capacity is learned while the offset is unknown
_OFFSET_HIDES = const(0.6)  # of the count's error from capacity: a smaller offset is not learned

# misfit       the residuals' recent variance beyond what the states' errors explain
# excess       the same over what the model claims
# distrust     0 to 1: the model is wrong
# unexplained  0 to 1: the voltage has moved while little charge was counted
Trust = namedtuple("Trust", "misfit excess distrust unexplained")


def noise(trust: Trust, reading: "Reading", span_s: float) -> "Array":
    """Return the variance of a window's voltage: the model's claim, raised by what was seen."""
    variance = trust.excess * _NOISE_OF_EXCESS
    variance += 1.0
    variance *= reading.expected
    variance += reading.bent
    variance *= _ERROR_LASTS_S / min(span_s, _LONGEST_MEAN_S)
    return variance


def relocated(cell: "Cell", belief: Belief, reading: "Reading", due: "Due") -> "Slices":
    """Move each cell whose voltage cannot be that of its SOC. Return the belief, and 1.0 for those cells.

    The filter would take minutes to cross the curve, and meanwhile learn from all that it did not explain.
    """
    misfit, current_c = belief.trust.misfit, due.current_c or 0.0
    unwatched = due.span_s > _UNWATCHED_S + _PACES * due.pace_s and abs(current_c) < REAL_LOAD_C
    if not unwatched and np.max(misfit) < _BORNE_OUT * _GROSS_V**2:
        return belief, 0.0
    yield
    # No resistance lifts the voltage of a cell that is discharging, or lowers that of one that is charging.
    drop_v = np.maximum(belief.x[FAST], 1.0) * (
        due.conditions.offset_v * max(belief.load.lasting_c, abs(current_c))
    )
    away_v = np.maximum(reading.left_v - drop_v, 0.0) * float(current_c > -REAL_LOAD_C)
    away_v += np.minimum(reading.left_v + drop_v, 0.0) * float(current_c < REAL_LOAD_C)
    move = cell.soc_at(cell.ocv(belief.x[SOC]) + away_v) - belief.x[SOC]
    lost = ((abs(away_v) > reading.bias_v * _GROSS_SIGMAS + _GROSS_V) & (abs(move) > _LEAST_MOVE)) * 1.0
    lost *= due.valid
    if not unwatched:
        lost *= misfit > away_v * away_v * _BORNE_OUT
    yield
    if not np.max(lost):
        return belief, 0.0
    belief = widened(belief, lost)
    belief.x[SOC] += move * lost
    return belief, lost


def watch(
    cell: "Cell",
    belief: Belief,
    reading: "Reading",
    explained: "Array",
    due: "Due",
    used: "Array",
    lost: "Array",
) -> "Slices":
    """Return the belief, with a wider SOC where the count seems wrong, and the Trust after this reading.

    `explained` is the variance that the states' errors give the voltage, and `used` 0.0 for each cell
    whose voltage was not compared. `lost` is as `relocated` gives it.
    """
    span_s, x, variance = due.span_s, belief.x, belief.covariance.variance
    misfit, excess, distrust, unexplained = belief.trust
    seen = reading.error_v * reading.error_v
    seen -= explained
    seen = np.maximum(seen, 0.0)
    share = used * (1 - exp(-span_s / _MISFIT_S))
    excess = _follow(excess, np.minimum(seen / reading.expected, _MOST_EXCESS), share)
    misfit = _follow(misfit, seen, share)
    misfit *= 1.0 - lost

    # A wrong curve leaves small residuals, since the states absorb it. It shows in where they have to go.
    gain = _oddness(LEAST_DRAIN - x[DRAIN], variance[DRAIN], _WRONG_OF_GAIN**2 / DRAIN_SIGMA)
    scale = (_WRONG_OF_OFFSET * rough(cell)) ** 2 / OFFSET_SIGMA
    gain += _oddness(abs(x[OFFSET]) - _ODD_OFFSET, variance[OFFSET], scale)
    yield
    wrong = np.maximum(squares(gain, (x[BIAS], 1.0)), excess * _WRONG_OF_EXCESS)
    wrong *= wrong
    wrong /= wrong + _WRONG_SIGMAS**4
    kept = exp(-span_s / _DISTRUST_S)
    distrust = _follow(distrust, wrong, used * (1 - kept))

    # Only charge can move the voltage of a cell at rest, whatever its curve.
    jump = variance[LAG] * _JUMP_OF_LAG
    jump += reading.expected
    jump *= -(_JUMP_SIGMAS**2)
    jump += x[LAG] * x[LAG]
    unexplained = np.maximum(unexplained * kept, lost)
    if np.max(excess) > _SLIPPING or np.max(jump) > 0:
        yield
        light = 1 / (
            1 + (belief.load.lasting_c * max(due.conditions.slow_v, _TYPICAL_SLOW_V) / _LIGHT_V) ** 2
        )
        light, share = (x[SOC] > _RELAXING_SOC) * light * used, 1 - exp(-span_s / LAG_S)
        lasting = np.minimum(excess, belief.trust.excess)  # one wild reading is no evidence
        jump, slip = np.maximum(jump, 0.0) * light, np.maximum(lasting - _SLIPPING, 0.0) * misfit * light
        unexplained = np.maximum(unexplained, jump / (jump + _JUMP_V**2))
        unexplained += np.maximum(slip / (slip + _JUMP_V**2) - unexplained, 0.0) * share  # only if it goes on
        yield
        jump += slip
        jump *= _JUMP_SHARE * share
        belief = widened(belief, jump / (reading.slope * reading.slope + _LEAST_SLOPE**2))
    return belief, Trust(misfit, excess, distrust, unexplained)


def _oddness(beyond: "Array", variance: "Array", scale: float) -> "Array":
    """Return the square of how far a state is `beyond` what is usual. Once it is well known, it is so."""
    beyond = np.maximum(beyond, 0.0)
    beyond *= beyond
    beyond *= np.sqrt(abs(variance))
    beyond *= scale
    return beyond


def _follow(mean: "Array", values: "Array", share: "Array") -> "Array":
    """Return the mean moved a share of the way to `values`, which this overwrites."""
    values -= mean
    values *= share
    values += mean
    return values


def shares(belief: Belief, error: "Array", variance: "Array") -> tuple:
    """Return the share of a reading that may be learned for good, and the shares of DRAIN and OFFSET.

    `variance` is what was expected of its `error`. Those two states also take only what this load can tell
    apart, and an offset is too small to leave large residuals.
    """
    trust = belief.trust
    willing = trust.distrust * -_MOST_HELD
    willing += 1.0
    willing -= trust.unexplained
    willing = np.maximum(willing, 0.0)
    willing *= variance
    willing /= squares(variance, (error, 1 / OUTLIER_SIGMAS))  # nor does an outlier teach
    unknown, load = belief.covariance.variance[OFFSET], belief.load.lasting_c**2 + 1e-12
    drain = unknown * ((_DRAIN_SHOWS_C / OFFSET_SIGMA) ** 2 / load)
    offset = belief.covariance.variance[DRAIN] * (load * _OFFSET_HIDES**2)
    drain += 1.0
    offset /= unknown
    offset += 1.0
    offset *= squares(1.0, (trust.excess, 1.0))
    return willing, willing / drain, willing / offset

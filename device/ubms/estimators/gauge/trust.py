"""Watches the filter's residuals, to tell a wrong model from a wrong count and to learn from neither."""

from math import exp

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.belief import BIAS, DRAIN, FAST, LAG, MIDDLE, OFFSET, SLOW, SOC
from ubms.estimators.gauge.model import DRAIN_SIGMA, OFFSET_SIGMA
from ubms.estimators.gauge.predict import DROP_FEARED, LAG_S, REAL_LOAD_C
from ubms.estimators.gauge.update import OUTLIER_SIGMAS
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.model import Conditions, Reading
    from ubms.numeric import Array

# Noise as measured.
_MISFIT_S = const(26)  # a misfit comes and goes with the load
_MOST_EXCESS = const(8)  # one wild reading is not a wrong model

# A wrong model.
_DISTRUST_S = const(570)
_WRONG_SIGMAS = const(3.4)  # of all the signs together, at which distrust reaches a half
_WRONG_OF_GAIN = const(98)  # sigmas for each unit of capacity that the cell seems to have gained
_ODD_OFFSET = const(0.016)  # C-rate: under a light load, a flatter curve passes for a large offset
_WRONG_OF_OFFSET = const(750)  # sigmas for each C-rate past that, on a rough curve

# A wrong count.
_LIGHT_C = const(0.035)  # a load so small that the model cannot be far out
_JUMP_SIGMAS = const(2.6)
_JUMP_V = const(0.02)  # beyond those sigmas, at which `unexplained` reaches a half
_SLIPPING = const(3)  # an excess that a slow leak leaves at rest, with no jump to show for it
_LEAST_SLOPE = const(0.5)  # volts for each unit of SOC: on a plateau, millivolts must not undo a count
_RELAXING_SOC = const(0.08)  # an emptier cell recovers by tenths of a volt, long after its load has ended

# A lost count.
_GROSS_SIGMAS = const(8)  # of the bias: a voltage further out, beyond what the load allows, is against it
_GROSS_V = const(0.4)  # at the most: on a rough curve's knee, the bias would excuse any voltage
_LOST_VS = const(7)  # volt-seconds against a count, after which it gives way
_MOST_VS = const(3)  # from one reading, which may be a glitch
_UNWATCHED_S = const(300)  # but so long a rest between two readings may hide a whole charge
_PACES = const(2)  # times the usual span, on top of that: a slow log has no such rests
_LEAST_MOVE = const(0.1)  # of SOC: the filter finds a smaller one by itself

# Under one steady load, an offset and a wrong capacity look alike.
_DRAIN_SHOWS_C = const(0.04)  # the load above which capacity is learned while the offset is unknown
_RESTING_C = const(0.01)  # under less, neither capacity nor resistance shows

# The sigma of SOC.
_FLOOR_SOC = const(0.005)  # no reference for SOC is better
_MOST_SIGMA = const(0.5)  # no estimate from 0 to 1 is further out than that on average
DISTRUSTED = const(0.1)  # what a wrong model may have done to SOC or capacity before it was found out
_UNEXPLAINED_SOC = const(0.25)  # the drop under a load that is not measured passes for SOC
_BLUR_DEPTH = const(0.3)  # of SOC below full, by which the file's error along SOC has all set in


def relocate(belief: "Belief", cell: "Cell", now: "Conditions", reading: "Reading") -> "Array":
    """Move each cell whose voltage has contradicted its SOC for long enough, and return 1.0 for those cells.

    The filter would take minutes to cross the curve, and meanwhile learn from all that it did not explain.
    """
    current_c, soc, left_v = now.current_c or 0.0, belief.x[SOC], reading.left_v
    gross_v = np.minimum(reading.H[BIAS] * _GROSS_SIGMAS, _GROSS_V)
    if np.max(abs(left_v) - gross_v) <= 0:
        belief.against = 0.0
        return 0.0
    # The real drop may be several times the model's, or next to nothing.
    drop_v = np.maximum(belief.x[FAST], 1.0) * (now.offset_v * max(belief.lasting_c, abs(current_c)))
    away_v = np.maximum(left_v - drop_v * (DROP_FEARED if current_c < -REAL_LOAD_C else 1), 0.0)
    away_v += np.minimum(left_v + drop_v * (DROP_FEARED if current_c > REAL_LOAD_C else 1), 0.0)
    move = cell.soc_at(cell.ocv(soc) + away_v) - soc
    beyond_v = np.maximum(abs(away_v) - gross_v, 0.0) * (abs(move) > _LEAST_MOVE)
    unwatched = now.span_s > _UNWATCHED_S + _PACES * belief.span_s and abs(current_c) < REAL_LOAD_C
    more = np.minimum(beyond_v * now.span_s, 2 * _LOST_VS if unwatched else _MOST_VS) * now.valid
    against = (belief.against + more) * (beyond_v > 0.0)
    lost = (against > _LOST_VS) * 1.0
    belief.against = against * (1.0 - lost)
    belief.widen(lost)
    belief.drawn_sigma = np.maximum(belief.drawn_sigma, lost)  # such a count tells nothing of capacity
    belief.x[SOC] = soc + move * lost
    return lost


def watch_model(
    belief: "Belief", cell: "Cell", span_s: float, reading: "Reading", explained: "Array", used: "Array"
) -> None:
    """Follow the misfit, the excess and the distrust of the cells where `used` is 1.0.

    `explained` is H P H', the variance that the states' errors give the voltage.
    """
    x, share = belief.x, used * (1 - exp(-span_s / _MISFIT_S))
    seen = np.maximum(square(reading.error_v) - explained, 0.0)
    belief.misfit = belief.misfit + (seen - belief.misfit) * share
    belief.excess = (
        belief.excess + (np.minimum(seen / reading.expected, _MOST_EXCESS) - belief.excess) * share
    )

    # A wrong curve leaves small residuals, since the states absorb it. It shows in where they have to go.
    odd = (
        square(x[BIAS])
        + _oddness(belief, DRAIN, belief.least_drain - x[DRAIN]) * (_WRONG_OF_GAIN**2 / DRAIN_SIGMA)
        + _oddness(belief, OFFSET, abs(x[OFFSET]) - _ODD_OFFSET)
        * ((_WRONG_OF_OFFSET * cell.rough) ** 2 / OFFSET_SIGMA)
    )
    wrong = square(odd)
    share = used * (1 - exp(-span_s / _DISTRUST_S))
    belief.distrust = belief.distrust + (wrong / (wrong + _WRONG_SIGMAS**4) - belief.distrust) * share


def _oddness(belief: "Belief", k: int, beyond: "Array") -> "Array":
    """Return the square of how far a state is `beyond` what is usual. Once it is well known, it is so."""
    return square(np.maximum(beyond, 0.0)) * np.sqrt(belief.variance(k))


def watch_count(
    belief: "Belief", now: "Conditions", reading: "Reading", used: "Array", excess: "Array"
) -> None:
    """Widen the SOC where the voltage moves under little load: only charge can do that, whatever the curve.

    `excess` is the belief's from before this reading, since one wild reading is no evidence.
    """
    belief.unexplained = belief.unexplained * exp(-now.span_s / _DISTRUST_S)
    jump = square(belief.x[LAG]) - reading.expected * _JUMP_SIGMAS**2
    if np.max(belief.excess) <= _SLIPPING and np.max(jump) <= 0:
        return
    load = belief.lasting_c / _LIGHT_C
    light, share = (
        (belief.x[SOC] > _RELAXING_SOC) * (1 / (1 + load * load)) * used,
        1 - exp(-now.span_s / LAG_S),
    )
    jump = np.maximum(jump, 0.0) * light
    slip = np.maximum(np.minimum(excess, belief.excess) - _SLIPPING, 0.0) * belief.misfit * light
    unexplained = np.maximum(belief.unexplained, jump / (jump + _JUMP_V**2))
    belief.unexplained = unexplained + np.maximum(slip / (slip + _JUMP_V**2) - unexplained, 0.0) * share
    belief.widen((jump + slip) * share / (square(reading.slope) + _LEAST_SLOPE**2))


def shares(belief: "Belief", rough: float, error: "Array", S: "Array") -> "tuple[Array, dict]":
    """Return the share of a reading that the curves may learn, and that of its step which each state takes.

    Little is learned in doubt, or from an outlier. But where a fitted file fails, capacity is the suspect.
    """
    usual, counted = S / (S + square(error / OUTLIER_SIGMAS)), 1.0 - belief.unexplained
    willing = np.maximum(counted - belief.distrust, 0.0) * usual
    offset = willing / (square(belief.excess) + 1.0)  # an offset is too small to leave large residuals
    if belief.lasting_c <= _RESTING_C + np.min(abs(belief.x[OFFSET])):
        return willing, {OFFSET: offset, DRAIN: 0.0, FAST: 0.0, SLOW: 0.0, MIDDLE: 0.0}
    as_offset = belief.variance(OFFSET) * (_DRAIN_SHOWS_C / (OFFSET_SIGMA * belief.lasting_c)) ** 2
    drain = np.maximum(counted - belief.distrust * rough, 0.0) * usual / (as_offset + 1.0)
    return willing, {OFFSET: offset, DRAIN: drain}


def soc_sigma(belief: "Belief", blur: "Array", absorbed: "Array") -> "Array":
    """Return the filter's own sigma, with what it cannot see. Both arguments are variances of SOC.

    `blur` is the curve's, and `absorbed` is of the voltage that the filter has put down to the model.
    """
    doubt = belief.distrust * DISTRUSTED + belief.unexplained * _UNEXPLAINED_SOC
    depth = np.minimum(1.0 - belief.x[SOC], _BLUR_DEPTH) / _BLUR_DEPTH
    variance = belief.variance(SOC) + square(doubt) + square(depth) * blur + absorbed + _FLOOR_SOC**2
    return np.minimum(np.sqrt(variance), _MOST_SIGMA)

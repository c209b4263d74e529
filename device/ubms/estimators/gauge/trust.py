"""Watches the filter's residuals, to tell a wrong model from a wrong count and to learn from neither."""

from math import exp

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.belief import BIAS, DRAIN, FAST, LAG, OFFSET, SOC
from ubms.estimators.gauge.model import DRAIN_SIGMA, OFFSET_SIGMA
from ubms.estimators.gauge.predict import LAG_S, REAL_LOAD_C
from ubms.estimators.gauge.update import LEAST_DRAIN, OUTLIER_SIGMAS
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

# The sigma of SOC.
_FLOOR_SOC = const(0.005)  # no reference for SOC is better
_MOST_SIGMA = const(0.5)  # no estimate from 0 to 1 is further out than that on average
_DISTRUSTED_SOC = const(0.14)  # what a wrong model may have done before it was found out
_UNEXPLAINED_SOC = const(0.25)  # the drop under a load that is not measured passes for SOC
_BLUR = const(1.0)  # of the file's error along SOC: the same in every cycle, it never averages out
_BLUR_DEPTH = const(0.3)  # of SOC below full, by which that has all set in


def relocate(belief: "Belief", cell: "Cell", now: "Conditions", reading: "Reading") -> "Array":
    """Move each cell whose voltage cannot be that of its SOC, and return 1.0 for those cells.

    The filter would take minutes to cross the curve, and meanwhile learn from all that it did not explain.
    """
    current_c, soc = now.current_c or 0.0, belief.x[SOC]
    unwatched = now.span_s > _UNWATCHED_S + _PACES * belief.span_s and abs(current_c) < REAL_LOAD_C
    if not unwatched and np.max(belief.misfit) < _BORNE_OUT * _GROSS_V**2:
        return 0.0
    # No resistance lifts the voltage of a cell that is discharging, or lowers that of one that is charging.
    drop_v = np.maximum(belief.x[FAST], 1.0) * (now.offset_v * max(belief.lasting_c, abs(current_c)))
    away_v = np.maximum(reading.left_v - drop_v, 0.0) * float(current_c > -REAL_LOAD_C)
    away_v += np.minimum(reading.left_v + drop_v, 0.0) * float(current_c < REAL_LOAD_C)
    move = cell.soc_at(cell.ocv(soc) + away_v) - soc
    gross = (abs(away_v) > reading.H[BIAS] * _GROSS_SIGMAS + _GROSS_V) & (abs(move) > _LEAST_MOVE)
    lost = gross * 1.0 * now.valid
    if not unwatched:
        lost *= belief.misfit > square(away_v) * _BORNE_OUT
    belief.widen(lost)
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
        + _oddness(belief, DRAIN, LEAST_DRAIN - x[DRAIN]) * (_WRONG_OF_GAIN**2 / DRAIN_SIGMA)
        + _oddness(belief, OFFSET, abs(x[OFFSET]) - _ODD_OFFSET)
        * ((_WRONG_OF_OFFSET * cell.rough) ** 2 / OFFSET_SIGMA)
    )
    wrong = square(np.maximum(odd, belief.excess * _WRONG_OF_EXCESS))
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
    jump = square(belief.x[LAG]) - (belief.variance(LAG) * _JUMP_OF_LAG + reading.expected) * _JUMP_SIGMAS**2
    if np.max(belief.excess) <= _SLIPPING and np.max(jump) <= 0:
        return
    load = belief.lasting_c * max(now.slow_v, _TYPICAL_SLOW_V) / _LIGHT_V
    light, share = (
        (belief.x[SOC] > _RELAXING_SOC) * (1 / (1 + load * load)) * used,
        1 - exp(-now.span_s / LAG_S),
    )
    jump = np.maximum(jump, 0.0) * light
    slip = np.maximum(np.minimum(excess, belief.excess) - _SLIPPING, 0.0) * belief.misfit * light
    unexplained = np.maximum(belief.unexplained, jump / (jump + _JUMP_V**2))
    belief.unexplained = unexplained + np.maximum(slip / (slip + _JUMP_V**2) - unexplained, 0.0) * share
    belief.widen((jump + slip) * (_JUMP_SHARE * share) / (square(reading.slope) + _LEAST_SLOPE**2))


def willing(belief: "Belief", error: "Array", S: "Array") -> "Array":
    """Return the share of a reading that may be learned for good: little in doubt, or of an outlier."""
    sure = np.maximum(1.0 - belief.distrust * _MOST_HELD - belief.unexplained, 0.0)
    return sure * S / (S + square(error / OUTLIER_SIGMAS))


def shares(belief: "Belief", willing: "Array") -> dict:
    """Return the shares of their steps that DRAIN and OFFSET take: only what this load can tell apart.

    An offset is also too small to leave large residuals.
    """
    unknown, load = belief.variance(OFFSET), belief.lasting_c**2 + 1e-12
    as_offset = unknown * ((_DRAIN_SHOWS_C / OFFSET_SIGMA) ** 2 / load)
    as_drain = belief.variance(DRAIN) * (load * _OFFSET_HIDES**2) / unknown
    return {
        DRAIN: willing / (as_offset + 1.0),
        OFFSET: willing / ((as_drain + 1.0) * (square(belief.excess) + 1.0)),
    }


def soc_sigma(belief: "Belief", blur: "Array") -> "Array":
    """Return the filter's own sigma, with what it cannot see. `blur` is the curve's variance along SOC."""
    doubt = belief.distrust * _DISTRUSTED_SOC + belief.unexplained * _UNEXPLAINED_SOC
    depth = np.minimum(1.0 - belief.x[SOC], _BLUR_DEPTH) * (_BLUR / _BLUR_DEPTH)
    variance = belief.variance(SOC) + square(doubt) + square(depth) * blur + _FLOOR_SOC**2
    return np.minimum(np.sqrt(variance), _MOST_SIGMA)

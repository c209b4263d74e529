"""Each cell's resistance above the median cell's, from how its voltage steps when the current does.

Steps cancel all that changes slowly, such as a cell's charge and the error of its channel. Each is weighed by
how well the cells agree in it, so one that fell between the readings of two cells counts for little.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings import peers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.findings.samples import Sample
    from ubms.numeric import Array, Slices

_STEP_C = const(0.03)  # a smaller step moves the voltage by about a millivolt
_USUAL_OHM_AH = const(0.07)  # until there have been steps
_PACK_KEPT = const(0.98)  # of the pack's sums, at each step
_AT_ONCE = const(0.8)  # of what one step shows
_LOAD_FOLLOWS = const(0.1)
_NOISE_V = const(0.001)

# As shares of the median cell's resistance.
_FIRST_SIGMA = const(0.3)
_DRIFT_A_SECOND = const(2e-8)  # a variance: 4 % in a day
_IDLE_SIGMA = const(0.06)  # the most that drift leaves in doubt
_STEP_SIGMA = const(0.1)  # no one step is believed further
_OWN_SIGMA = const(0.3)  # and of the cell's own excess
_OUTLIER_SIGMAS = const(3)
_AGEING_A_SECOND = const(1e-7)  # about 1 % a day

# drop, square  fading sums over the steps: of the median cell's drop times the current, and of its square
# load_square   the square of the usual current, while the pack is in use
# share         each cell's resistance above the median cell's, as a share of that; `past` is what it was
Resistance = namedtuple("Resistance", ("drop", "square", "load_square", "share", "variance", "past"))


def start(none: "Array", capacity_ah: float) -> Resistance:
    square = (_STEP_C * capacity_ah) ** 2
    drop = square * _USUAL_OHM_AH / capacity_ah
    return Resistance(drop, square, 0.0, none, none + _FIRST_SIGMA**2, none + 1.0)


def pack_ohm(known: Resistance) -> float:
    return known.drop / known.square


def is_step(last: "Sample", sample: "Sample", capacity_ah: float) -> bool:
    """Whether the current has stepped, and the median cell's voltage has followed it."""
    step_a = sample.current_a - last.current_a
    return abs(step_a) > _STEP_C * capacity_ah and step_a * (last.middle_v - sample.middle_v) > 0


def learned(known: Resistance, last: "Sample", sample: "Sample", used: "Array") -> "Slices":
    """Take in a step, for each cell where `used` is 1.0."""
    step_a = sample.current_a - last.current_a
    drop = known.drop * _PACK_KEPT + step_a * (last.middle_v - sample.middle_v)
    square = known.square * _PACK_KEPT + step_a * step_a
    # When the pack has turned cold, its resistance is above what the sums still say.
    drop_v = step_a * max(drop / square, _AT_ONCE * (last.middle_v - sample.middle_v) / step_a)
    error = (last.apart_v - sample.apart_v) / drop_v - known.share
    error = error - peers.middle(error)
    noise = peers.scatter(error) ** 2 + (_NOISE_V / drop_v) ** 2 + _STEP_SIGMA**2
    yield
    total = known.share * known.share * _OWN_SIGMA**2 + known.variance + noise
    most = np.sqrt(total) * _OUTLIER_SIGMAS
    gain = known.variance * used / total
    share = known.share + gain * np.clip(error, -most, most)
    # An outlier makes the share less sure. So a run of them is followed quickly, and one alone is not.
    variance = known.variance * (used * (abs(error) > most) + 1.0 - gain)
    load = max(abs(last.current_a), abs(sample.current_a)) ** 2 - known.load_square
    return Resistance(drop, square, known.load_square + load * _LOAD_FOLLOWS, share, variance, known.past)


def aged(known: Resistance, elapsed_s: float) -> Resistance:
    """Let time pass."""
    share = known.share + peers.middle(-known.share)
    past = peers.remembered(known.past, share, known.variance, _AGEING_A_SECOND * elapsed_s)
    drifted = np.minimum(known.variance + elapsed_s * _DRIFT_A_SECOND, _IDLE_SIGMA**2)
    variance = np.maximum(known.variance, drifted)
    return Resistance(known.drop, known.square, known.load_square, share, variance, past)

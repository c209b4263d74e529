"""Sums samples into windows of up to half an hour, and reads from each how far apart the cells' SOCs are."""

from collections import namedtuple
from math import sqrt

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings import peers, resistance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.findings.samples import Sample
    from ubms.numeric import Array, Slices

_WINDOW_S = const(1800)
_WINDOW_SOC = const(0.05)
_GLITCH_V = const(0.1)  # from one sample to the next
_LIGHT_C = const(0.1)  # a sample under this load has half the weight of one at rest
_FLAT_V = const(0.09)  # a curve is wholly flat if it rises no more from 20 to 90 %

# How far a cell's voltage less the median's may be out.
_CHANNEL_V = const(0.003)  # between two channels of a front end
_NOISE_SIGMAS = const(4)
_OF_PACK_DROP = const(0.1)  # the slow polarisation differs between cells, and steps do not show it
_OF_OWN_DROP = const(0.3)

# How far the cell file's curve may be out.
_CURVE_V = const(0.01)  # at least
_OF_SLOPE = const(0.2)
_OF_FLAT_SLOPE = const(0.35)  # further, on a flat curve, whose small steps are never where the file has them
_PLATEAU = const(0.15)  # of SOC, within which the median cell's voltage cannot place it
_OF_SPAN = const(0.15)  # of the SOC between two voltages

# elapsed_s, drawn_as and bled_as are as in a Sample, and passed_as is the charge in either direction.
# amps, volts and noise are sums with the `weight`, and apart_v is one with each cell's own `weights`.
Window = namedtuple("Window", "elapsed_s drawn_as bled_as passed_as weight amps volts noise weights apart_v")
EMPTY = Window(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

# Where the median cell is on its curve. side is that of its hysteresis, from -1 to 1.
Place = namedtuple("Place", ("soc", "side"))

# Each cell's SOC less the median cell's lies `within` so much of `apart`, if `used` is 1.0.
# passed is the SOC that has moved either way, and gained is what the median cell has gained.
# spared is how much less our balancing took from each cell than from the median one.
Reading = namedtuple("Reading", "elapsed_s passed gained spared place apart within used")


def flatness(cell: "Cell") -> float:
    """Return about 0.9 for LFP and 0.15 for NMC: the share by which a difference of SOC may be misread."""
    low_v, high_v = cell.ocv(np.array([0.2, 0.9]))
    return _FLAT_V / max(high_v - low_v, _FLAT_V)


def added(window: Window, sample: "Sample", used: "Array", before_v: "Array", capacity_ah: float) -> Window:
    """Take in a sample, for each cell where `used` is 1.0 and whose `apart_v` is near what it was before."""
    change_v = abs(sample.apart_v - before_v)
    used = used * (change_v < _GLITCH_V)
    weight = 1 / (1 + (sample.current_a / (_LIGHT_C * capacity_ah)) ** 2)
    weights = used * weight
    return Window(
        window.elapsed_s + sample.elapsed_s,
        window.drawn_as + sample.drawn_as,
        window.bled_as + sample.bled_as,
        window.passed_as + abs(sample.drawn_as),
        window.weight + weight,
        window.amps + sample.current_a * weight,
        window.volts + sample.middle_v * weight,
        window.noise + (np.mean(change_v * used) * weight) ** 2,
        weights + window.weights,
        weights * sample.apart_v + window.apart_v,
    )


def is_full(window: Window, capacity_ah: float) -> bool:
    return window.elapsed_s >= _WINDOW_S or abs(window.drawn_as) >= _WINDOW_SOC * 3600 * capacity_ah


def read(window: Window, cell: "Cell", flat: float, before: Place, known: resistance.Resistance) -> "Slices":
    """Return the Reading of a window. `flat` is the cell's flatness.

    On a flat curve the answer hangs on just where the median cell is. So it is worked out with that cell
    at either end of its likely voltage, and the bounds are the worse of the two.
    """
    full_as, pack_ohm = 3600 * cell.capacity_ah, resistance.pack_ohm(known)
    drawn, current_a = window.drawn_as / full_as, window.amps / window.weight
    side = min(max(before.side - drawn * cell.hysteresis_rate, -1.0), 1.0)
    drop_v = pack_ohm * max(abs(current_a), window.passed_as / window.elapsed_s)
    rest_v = window.volts / window.weight + pack_ohm * current_a
    rest_v -= side * cell.hysteresis_v(cell.soc_at(np.array([rest_v])))[0]
    curve_v = max(cell.ocv_error_v, _CURVE_V)
    ends_v = np.array([-1.0, 1.0]) * (curve_v + drop_v / 2) + rest_v
    ends = cell.soc_at(ends_v)
    place = Place(min(max(before.soc - drawn, ends[0]), ends[1]), side)
    yield

    apart_v = window.apart_v / (window.weights + 1e-9) + known.share * (pack_ohm * current_a)
    noise_v = max(_CHANNEL_V, _NOISE_SIGMAS * sqrt(window.noise) / window.weight)
    bent_v = np.minimum(abs(apart_v) * (_OF_SLOPE + _OF_FLAT_SLOPE * flat), 2 * curve_v)
    own_error_v = (abs(known.share) * _OF_OWN_DROP + np.sqrt(known.variance)) * abs(pack_ohm * current_a)
    error_v = bent_v + own_error_v + (noise_v + _OF_PACK_DROP * drop_v)
    yield
    low = np.minimum(*[cell.soc_at(apart_v - error_v + ends_v[k]) - ends[k] for k in (0, 1)])
    yield
    high = np.maximum(*[cell.soc_at(apart_v + error_v + ends_v[k]) - ends[k] for k in (0, 1)])
    yield

    # On a plateau, a voltage near the median cell's does not show that a cell's charge is near too.
    further = max(ends[1] - ends[0] - _PLATEAU, 0.0) * flat
    low, high = low - (low < 0.0) * further, high + (high > 0.0) * further
    apart, within = (high + low) * 0.5, (high - low) * 0.5
    within = np.sqrt(within * within + apart * apart * _OF_SPAN**2 + 1e-6)
    used = (window.weights > window.weight / 2) * 1.0
    bled = apart * 0.0 + window.bled_as / full_as
    passed, spared = window.passed_as / full_as, peers.middle(bled) - bled
    return Reading(window.elapsed_s, passed, place.soc - before.soc, spared, place, apart, within, used)

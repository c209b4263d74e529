"""Builds the gauge, and its first state: from the voltage, a guess, or what was saved."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import BRANCHES, HYSTERESIS, R0, RCT, SHIFT, SLOW_S, saturate, warm
from ubms.estimators.gauge import curves
from ubms.estimators.gauge.counter import Gauge
from ubms.estimators.gauge.drift import UNKNOWN_SOC
from ubms.estimators.gauge.filter import FINE, Checked, Filter, soc_sigma
from ubms.estimators.gauge.kalman import Covariance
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
from ubms.frame import ROOM_C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

_GUESS_SIGMA = const(0.45)  # of SOC: a guess only breaks ties
_FULL_AT_REST = const(0.4)  # the odds that a pack is switched on just after a full charge
_FULL_IN_USE = const(0.075)
_UNSAVED_SIGMA = const(0.005)  # the least charge that may have passed between the last save and the reset
_MOVED_ODDS = const(0.04)  # of a pack having been charged or swapped while the board was off
_AGEING_CORRELATION = const(0.8)  # a cell that has lost capacity has usually gained resistance
_RESISTANCE_CORRELATION = const(0.75)  # age, and a temperature beyond the file's, move all the resistances
_AGEING_RESISTANCE = const(0.23)  # the share of resistance that ageing explains; more is the file's error

_IN_USE_C = const(0.1)  # a current at boot that shows which way the pack has been going
_LASTING_SHARE = const(0.7)  # of the load at boot, that has been on long enough to reach the slow branches
_FRESH_SOC = const(0.06)  # below full, by which it has had the time for that
_FAST_S = const(3)  # a faster branch has all of that load
_REST_LAG_C = const(0.029)  # what may be left in the slow branches at a boot without load
_LOAD_LAG_SHARE = const(0.24)  # and of a load at boot, whose history is unknown
_SKEW = const(1.0)  # of the first drop's error, for each unit of that error
_CURVE_SOC = const(0.005)  # how far the OCV curve may sit off along SOC
_READING_V = const(0.005)  # the error of one reading, which no window has averaged
# The likely hysteresis, from -1 to 1. Most charges run to full, so a pack is mostly on the discharge side.
_REST_SIDE = const(-0.43)
_SIDE_SIGMA = const(1.1)  # with no past to go by; it also stands for what the last load has left
_SAVED_SIDE_SIGMA = const(0.5)  # a saved SOC must answer to what hysteresis can really do
_DISCHARGE_SIDE = const(-0.7)  # what a current adds to that
_CHARGE_SIDE = const(0.4)  # not all the way: it may be a moment's braking

_GRID_STEPS = const(200)  # of half a point of SOC
_GRID_VARIANCE = const(1e-5)  # of SOC, for what falls between those
_SLICE_POINTS = const(8)  # the most of the grid in one slice
_SLICE_ELEMENTS = const(192)  # and of its points times the cells
_FINE_POINTS = const(4)
_FREEDOM = const(9)  # of Student's t: a voltage far from every SOC still picks the nearest
_HEADROOM = const(30)  # a logarithm that keeps the least likely weights within single precision

# What is physical, for each state but STANDBY.
_LOWEST = (0, 0.5, -0.1, 0.1, 0.1, -10, -2, -99, -5)
_HIGHEST = (1, 3, 0.1, 10, 10, 10, 2, 99, 5)

_RELEASED_ROWS = (SOC, OFFSET, DRAIN, FAST, SIDE, BIAS)  # of "learned" and "variance" in a version 1 state

# Arrays across the cells. stayed is 1.0 for each cell whose saved SOC still holds.
Found = namedtuple("Found", ("soc", "variance", "stayed"))


def build(cell: "Cell", cells: int, options: dict) -> Gauge:
    band_c = options.get("dead_band_a", 0.0) / cell.capacity_ah
    slow = [float(tau_s >= SLOW_S) for tau_s in cell.tau_s]
    fast = [1 - one for one in slow]
    parts = np.array([[1, 1] + fast, [0, 0] + fast, [0, 0] + slow])
    count = len(_LOWEST) + bool(band_c)
    lowest = np.array((_LOWEST + (-band_c,))[:count]).reshape((count, 1))
    highest = np.array((_HIGHEST + (band_c,))[:count]).reshape((count, 1))
    filter = Filter(cell, band_c, parts, int(np.argmin(abs(cell.soc - 0.5))), (lowest, highest))
    fast_v, middle_v, _ = filter.drops_v(cell.table(ROOM_C))
    return Gauge(filter, middle_v / (fast_v + 1e-9))


def _direction(cell: "Cell", frame: "Frame") -> float:
    """Return 0 at rest, and up to 1 or -1 at a current that suggests the pack was already in use."""
    return min(max(frame.current_a / (_IN_USE_C * cell.capacity_ah), -1), 1)


def _first_side(cell: "Cell", frame: "Frame", soc: "Array") -> "Array":
    """Return the likely hysteresis. A nearly full cell has just been charged, whatever its current."""
    direction = _direction(cell, frame)
    side = max(_REST_SIDE + abs(direction) * (_DISCHARGE_SIDE if direction > 0 else _CHARGE_SIDE), -1.0)
    rate = max(cell.hysteresis_rate, 2.0)
    return np.minimum(np.maximum((soc - 1.0) * rate + 1.0, side), soc * rate - 1.0)


def _lag_c(cell: "Cell", frame: "Frame") -> float:
    return _REST_LAG_C + _LOAD_LAG_SHARE * min(abs(frame.current_a) / cell.capacity_ah, 1)


def _fresh(soc: "Array") -> "Array":
    return np.exp((soc - 1.0) * (1 / _FRESH_SOC))


def _loaded(frame: "Frame", soc: "Array", saved: dict) -> "Array":
    """Return the share of `first_branches` that a cell has: one that is still full has only just begun."""
    return 1.0 - _fresh(soc) * float(frame.current_a > 0 and "branch_a" not in saved)


def first_branches(cell: "Cell", frame: "Frame", saved: dict) -> "Array":
    """A load that is on at boot has been on for a while, but a heavy one seldom for long."""
    if "branch_a" in saved and len(saved["branch_a"]) == len(cell.tau_s):
        return saved["branch_a"] * abs(_direction(cell, frame))
    lasting_a = _LASTING_SHARE * min(max(frame.current_a, -cell.capacity_ah), cell.capacity_ah)
    return np.array([frame.current_a if tau_s < _FAST_S else lasting_a for tau_s in cell.tau_s])


def _saved_row(saved: dict, k: int) -> "tuple | None":
    """Return the value and variance of a state as they were saved, by this release or by version 1."""
    if "states" in saved:
        return (saved["states"][k], saved["variances"][k]) if k < len(saved["states"]) else None
    if "learned" not in saved or k not in _RELEASED_ROWS + (SLOW,):
        return None
    row = _RELEASED_ROWS.index(FAST if k == SLOW else k)  # one factor stood for all the resistances
    return saved["learned"][row], saved["variance"][row]


def _corrections(cell: "Cell", saved: dict) -> "Array | None":
    """Return the saved corrections of the curves, if they were made for this cell file."""
    if "curves" in saved and saved["curves"].shape == (curves.ROWS, len(cell.soc)):
        return saved["curves"] if abs(saved["curves_for"] - np.sum(cell.ocv_v)) < 1e-3 else None
    return None


def find(cell: "Cell", frame: "Frame", guess: "float | None", saved: dict) -> "Slices":
    """Find each cell's SOC, and return a Found.

    Every SOC is weighed by how well it explains the voltage. A filter cannot do that from a poor
    start: on a flat curve it would not know which way to go.
    """
    table, corrections = cell.table(frame.temperature_c), _corrections(cell, saved)
    if corrections is not None:
        table[:R0] = table[:R0] + corrections[:R0]
    yield
    ohmic = table[R0] * frame.current_a + table[RCT] * saturate(frame.current_a, cell.capacity_ah)
    polarised = np.dot(first_branches(cell, frame, saved), table[BRANCHES:])
    lag = np.sum(table[max(BRANCHES, len(table) - 2) :], axis=0) * (_lag_c(cell, frame) * cell.capacity_ah)
    scale, _ = _saved_row(saved, FAST) or (1.0, None)
    drop_error = unlearned(cell, 0.0, frame.temperature_c)[FAST]
    # A resistance errs by a factor: it may be three times the file's, but never less than nothing.
    less, more = drop_error / (1 + _SKEW * drop_error), drop_error * (1 + _SKEW * drop_error)
    in_use = abs(_direction(cell, frame))
    unsaved = max(_UNSAVED_SIGMA, saved.get("unsaved_soc", 0.0))
    side_sigma = _SAVED_SIDE_SIGMA if "soc" in saved else _SIDE_SIGMA
    total = first = second = agreed = nearby = 0.0
    size = _FINE_POINTS if FINE else max(min(_SLICE_POINTS, _SLICE_ELEMENTS // len(frame.cell_v)), 1)
    for start in range(0, _GRID_STEPS + 1, size):
        yield
        points = range(start, min(start + size, _GRID_STEPS + 1))
        soc, upright = np.array([point / _GRID_STEPS for point in points]), (len(points), 1)
        drop_v = cell.at(soc, ohmic) + cell.at(soc, polarised) * _loaded(frame, soc, saved)
        hysteresis_v = cell.at(soc, table[HYSTERESIS])
        rest_v = cell.ocv(soc) + cell.at(soc, table[SHIFT]) + hysteresis_v * _first_side(cell, frame, soc)
        unsure = _READING_V**2
        for error_v in (
            cell.at(soc, lag),
            hysteresis_v * side_sigma,
            cell.at(soc, cell.ocv_error_shape) * cell.ocv_error_v,
            cell.ocv_slope(soc) * _CURVE_SOC,
        ):
            unsure = error_v * error_v + unsure
        prior = (
            np.ones(len(soc))
            if guess is None
            else np.exp((soc - guess) * (guess - soc) * (0.5 / _GUESS_SIGMA**2))
        )
        if points[-1] == _GRID_STEPS:
            prior[-1] *= 1 + _GRID_STEPS * (_FULL_AT_REST * (1 - in_use) + _FULL_IN_USE * in_use)
        yield
        unsure, drop_v = unsure.reshape(upright), drop_v.reshape(upright)
        error_v = drop_v * scale - rest_v.reshape(upright) + frame.cell_v
        smaller = (error_v * drop_v > 0.0) * 1.0  # the drop seems so, beside the file's
        drop_v *= drop_v
        spread = (smaller * (less * less - more * more) + more * more) * drop_v + unsure
        surprise = np.log(error_v * error_v / (spread * (_FREEDOM + 1)) + 1.0) * (0.5 * (_FREEDOM + 1))
        surprise += np.log(drop_v * ((less + more) / 2) ** 2 + unsure) * 0.5
        if frame.valid is not None:
            surprise *= frame.valid
        weight = np.exp(_HEADROOM - surprise)
        total += np.dot(prior, weight)
        first += np.dot(prior * soc, weight)
        second += np.dot(prior * soc * soc, weight)
        if "soc" in saved:
            away, sigma = saved["soc"] - soc.reshape(upright), saved["soc_sigma"]
            near = np.exp(away * away / (sigma * sigma + unsaved**2) * -0.5)
            nearby += np.sum(near, axis=0)
            agreed += np.sum(near * weight, axis=0)
    yield
    mean = first / total
    variance = np.clip(second / total - mean * mean, 0.0, UNKNOWN_SOC**2) + _GRID_VARIANCE
    if "soc" not in saved:
        return Found(mean, variance, mean * 0.0)
    stayed = (agreed * _GRID_STEPS > total * nearby * _MOVED_ODDS) * 1.0
    # The voltage has a say in what may have passed unsaved, but the saved SOC had heard it already.
    _, known = _saved_row(saved, SOC) or (None, saved["soc_sigma"] * saved["soc_sigma"])
    known = abs(known) + unsaved**2
    say = (unsaved**2 - _UNSAVED_SIGMA**2) / (known + variance)
    moved = 1.0 - stayed
    soc = (mean - saved["soc"]) * (say * stayed + moved) + saved["soc"]
    return Found(soc, variance * moved + known * (1.0 - say) * stayed, stayed)


def begin(gauge: Gauge, frame: "Frame", found: Found, saved: dict) -> "Slices":
    """Return the first state. What a cell had learned is kept if it moved, but trusted no more."""
    cell = gauge.cell
    soc, soc_variance, stayed = found
    zero = np.zeros(len(soc))
    sigmas = unlearned(cell, gauge.filter.dead_band_c, frame.temperature_c)
    _, _, slow_v = gauge.filter.drops_v(cell.table(frame.temperature_c))
    sigmas[SIDE], sigmas[BIAS], sigmas[LAG] = _SIDE_SIGMA, 1.0, _lag_c(cell, frame) * slow_v
    yield
    x, variance = np.zeros((len(sigmas), len(soc))), np.zeros((len(sigmas), len(soc)))
    corrections = _corrections(cell, saved)
    for k, sigma in enumerate(sigmas):
        x[k], variance[k] = float(k in (DRAIN, FAST, SLOW)), sigma * sigma
        row = k not in (SOC, LAG) and _saved_row(saved, k)
        if row:
            value, known = row
            x[k] = (
                value * stayed if k in (SIDE, BIAS) else _rescaled(k, value, known / (sigma * sigma), saved)
            )
            if corrections is not None or k in (DRAIN, OFFSET, STANDBY):  # the rest was of another file
                variance[k] = (known - sigma * sigma) * stayed + sigma * sigma
            yield
    x[SOC], variance[SOC] = soc, soc_variance
    side = _first_side(cell, frame, soc)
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
    branch_a = first_branches(cell, frame, saved) * np.mean(_loaded(frame, soc, saved))
    # A pack with a full cell has had no load yet, and a saved SOC owes nothing to the first voltage.
    share = _LASTING_SHARE * np.min((1.0 - _fresh(soc)) * (1.0 - stayed))
    past = (share, 0.0, min(max(frame.current_a / cell.capacity_ah, -1), 1))
    load = Load(activity_c, activity_c, heat, branch_a, 0.0, past, 0.0)
    trust = Trust(zero, zero + 1.0, zero if corrections is None else saved["distrust"] * stayed, zero)
    if corrections is None:
        corrections = np.zeros((curves.ROWS, len(cell.soc)))
    belief = Belief(x, zero, Covariance(variance, upper), side, load, trust, corrections)
    blur = curves.unseen(cell, belief) * cell.blur**2
    return gauge.settle(Checked(belief, soc_sigma(belief, blur), 0.0, 0))


def _rescaled(k: int, value: "Array", unknown: "Array", saved: dict) -> "Array":
    """Keep what is known of a state, in Ah, A or ohms, through a change of the rated capacity."""
    ratio = saved.get("capacity_ratio", 1.0)
    if k in (OFFSET, STANDBY):
        return value * ratio
    return value * (np.maximum(1.0 - unknown, 0.0) * (1 / ratio - 1) + 1.0)

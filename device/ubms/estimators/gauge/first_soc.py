"""Finds each cell's first SOC: from the voltage, a guess, or what was saved."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import BRANCHES, HYSTERESIS, R0, RCT, SHIFT, saturate
from ubms.estimators.gauge.drift import UNKNOWN_SOC
from ubms.estimators.gauge.filter import FINE
from ubms.estimators.gauge.first_load import SIDE_SIGMA, direction, first_branches, first_side, lag_c, loaded
from ubms.estimators.gauge.saved_gauge import saved_corrections, saved_row
from ubms.estimators.gauge.states import FAST, SOC, unlearned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.numeric import Slices

_GUESS_SIGMA = const(0.45)  # of SOC: a guess only breaks ties
_FULL_AT_REST = const(0.4)  # the odds that a pack is switched on just after a full charge
_FULL_IN_USE = const(0.075)
_UNSAVED_SIGMA = const(0.005)  # the least charge that may have passed between the last save and the reset
_MOVED_ODDS = const(0.04)  # of a pack having been charged or swapped while the board was off
_SKEW = const(1.0)  # of the first drop's error, for each unit of that error
_CURVE_SOC = const(0.005)  # how far the OCV curve may sit off along SOC
_READING_V = const(0.005)  # the error of one reading, which no window has averaged
_SAVED_SIDE_SIGMA = const(0.5)  # a saved SOC must answer to what hysteresis can really do

_GRID_STEPS = const(200)  # of half a point of SOC
_GRID_VARIANCE = const(1e-5)  # of SOC, for what falls between those
_SLICE_POINTS = const(8)  # the most of the grid in one slice
_SLICE_ELEMENTS = const(192)  # and of its points times the cells
_FINE_POINTS = const(4)
_FREEDOM = const(9)  # of Student's t: a voltage far from every SOC still picks the nearest
_HEADROOM = const(30)  # a logarithm that keeps the least likely weights within single precision

# Arrays across the cells. stayed is 1.0 for each cell whose saved SOC still holds.
Found = namedtuple("Found", ("soc", "variance", "stayed"))


def find(cell: "Cell", frame: "Frame", guess: "float | None", saved: dict) -> "Slices":
    """Find each cell's SOC, and return a Found.

    Every SOC is weighed by how well it explains the voltage. A filter cannot do that from a poor
    start: on a flat curve it would not know which way to go.
    """
    table, corrections = cell.table(frame.temperature_c), saved_corrections(cell, saved)
    if corrections is not None:
        table[:R0] = table[:R0] + corrections[:R0]
    yield
    ohmic = table[R0] * frame.current_a + table[RCT] * saturate(frame.current_a, cell.capacity_ah)
    polarised = np.dot(first_branches(cell, frame, saved), table[BRANCHES:])
    lag = np.sum(table[max(BRANCHES, len(table) - 2) :], axis=0) * (lag_c(cell, frame) * cell.capacity_ah)
    scale, _ = saved_row(saved, FAST) or (1.0, None)
    drop_error = unlearned(cell, 0.0, frame.temperature_c)[FAST]
    # A resistance errs by a factor: it may be three times the file's, but never less than nothing.
    less, more = drop_error / (1 + _SKEW * drop_error), drop_error * (1 + _SKEW * drop_error)
    in_use = abs(direction(cell, frame))
    unsaved = max(_UNSAVED_SIGMA, saved.get("unsaved_soc", 0.0))
    side_sigma = _SAVED_SIDE_SIGMA if "soc" in saved else SIDE_SIGMA
    total = first = second = agreed = nearby = 0.0
    size = _FINE_POINTS if FINE else max(min(_SLICE_POINTS, _SLICE_ELEMENTS // len(frame.cell_v)), 1)
    for start in range(0, _GRID_STEPS + 1, size):
        yield
        points = range(start, min(start + size, _GRID_STEPS + 1))
        soc, upright = np.array([point / _GRID_STEPS for point in points]), (len(points), 1)
        drop_v = cell.at(soc, ohmic) + cell.at(soc, polarised) * loaded(frame, soc, saved)
        hysteresis_v = cell.at(soc, table[HYSTERESIS])
        rest_v = cell.ocv(soc) + cell.at(soc, table[SHIFT]) + hysteresis_v * first_side(cell, frame, soc)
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
        # Where the drop seems smaller than the file's, it errs by less. The work is in place, since a
        # large pack takes long to find room for each array.
        spread = (error_v * drop_v > 0.0) * (less * less - more * more)
        drop_v *= drop_v
        spread += more * more
        spread *= drop_v
        spread += unsure
        spread *= _FREEDOM + 1
        error_v *= error_v
        error_v /= spread
        error_v += 1.0
        weight = np.log(error_v, out=error_v)
        weight *= -0.5 * (_FREEDOM + 1)
        weight -= np.log(drop_v * ((less + more) / 2) ** 2 + unsure) * 0.5
        if frame.valid is not None:
            weight *= frame.valid
        weight += _HEADROOM
        np.exp(weight, out=weight)
        total += np.dot(prior, weight)
        first += np.dot(prior * soc, weight)
        second += np.dot(prior * soc * soc, weight)
        if "soc" in saved:
            yield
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
    _, known = saved_row(saved, SOC) or (None, saved["soc_sigma"] * saved["soc_sigma"])
    known = abs(known) + unsaved**2
    say = (unsaved**2 - _UNSAVED_SIGMA**2) / (known + variance)
    moved = 1.0 - stayed
    soc = (mean - saved["soc"]) * (say * stayed + moved) + saved["soc"]
    return Found(soc, variance * moved + known * (1.0 - say) * stayed, stayed)

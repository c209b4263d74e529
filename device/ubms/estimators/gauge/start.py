"""The first SOC, from the voltage, a guess or what was saved; and the gauge's first belief around it."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import BRANCHES, HYSTERESIS, warm
from ubms.estimators.gauge import curves, ends, saving, trust
from ubms.estimators.gauge.belief import (
    BIAS,
    DRAIN,
    FAST,
    LAG,
    OFFSET,
    SIDE,
    SLOW,
    SOC,
    STANDBY,
    UNKNOWN_SOC,
    Belief,
)
from ubms.estimators.gauge.model import DRAIN_SIGMA, OVERCHARGE_V, unlearned
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.model import Model
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

# What the current at a start suggests of the load before it, which the cells still hold.
_IN_USE_C = const(0.1)  # a current that shows which way the pack has been going
_LASTING_SHARE = const(0.7)  # of that load, which has been on long enough to reach the slow branches
_FRESH_SOC = const(0.06)  # below full, by which it has had the time for that
_REST_LAG_C = const(0.029)  # what may be left in the slow branches at a start without load
_LOAD_LAG_SHARE = const(0.24)  # and of a load, whose history is unknown

# The likely hysteresis, from -1 to 1. Most charges run to full, so a pack is mostly on the discharge side.
_REST_SIDE = const(-0.43)
_CHARGE_SIDE = const(0.4)  # what a charge adds to that: not all the way, as it may be a moment's braking
_SIDE_SIGMA = const(1.1)  # with no past to go by; it also stands for what the last load has left
_SAVED_SIDE_SIGMA = const(0.5)  # a saved SOC must answer to what hysteresis can really do

# The odds of each SOC.
_GUESS_SIGMA = const(0.45)  # a guess only breaks ties
_FULL_AT_REST = const(0.4)  # the odds that a pack is switched on just after a full charge
_FULL_IN_USE = const(0.075)
_UNSAVED_SIGMA = const(0.005)  # the least charge that may have passed between the last save and the reset
_MOVED_ODDS = const(0.04)  # of a pack having been charged or swapped while the board was off
_READING_V = const(0.005)  # the error of one reading, which no window has averaged
_FREEDOM = const(9)  # of Student's t: a voltage far from every SOC still picks the nearest
_HEADROOM = const(30)  # a logarithm that keeps the least likely weights within single precision
_GRID_STEPS = const(200)  # of half a point of SOC
_SLICE = const(260)  # points of the grid times cells, in one slice

_CORRELATION = const(0.8)  # age moves capacity and resistance together, and the cold all resistances
_AGEING_RESISTANCE = const(0.23)  # the share of resistance that ageing explains; more is the file's error

# Arrays across the cells. stayed is 1.0 for each cell whose saved SOC still holds.
Found = namedtuple("Found", ("soc", "variance", "stayed"))


def find(cell: "Cell", frame: "Frame", guess: "float | None", saved: dict) -> "Slices":
    """Find each cell's SOC, and return a Found.

    Every SOC is weighed by how well it explains the voltage. A filter cannot do that from a poor
    start: on a flat curve it would not know which way to go.
    """
    table, corrections = cell.table(frame.temperature_c), saving.corrections(cell, saved)
    if corrections is not None:
        table = curves.corrected(table, corrections)
    in_use, unsaved = abs(_direction(cell, frame)), max(_UNSAVED_SIGMA, saved.get("unsaved_soc", 0.0))
    total = first = second = agreed = nearby = 0.0
    size = _SLICE // (len(frame.cell_v) + 12) or 1  # a point's own work is that of a few cells
    for low in range(0, _GRID_STEPS + 1, size):
        yield
        points = range(low, min(low + size, _GRID_STEPS + 1))
        soc = np.array([point / _GRID_STEPS for point in points])
        prior = np.ones(len(soc)) if guess is None else np.exp(square(soc - guess) * (-0.5 / _GUESS_SIGMA**2))
        if points[-1] == _GRID_STEPS:
            prior[-1] *= 1 + _GRID_STEPS * (_FULL_AT_REST * (1 - in_use) + _FULL_IN_USE * in_use)
        weight = _likelihood(cell, frame, table, soc, saved)
        total += np.dot(prior, weight)
        first += np.dot(prior * soc, weight)
        second += np.dot(prior * soc * soc, weight)
        if "soc" in saved:
            away = saved["soc"] - soc.reshape((len(soc), 1))
            near = np.exp(square(away) / (square(saved["soc_sigma"]) + unsaved**2) * -0.5)
            nearby += np.sum(near, axis=0)
            agreed += np.sum(near * weight, axis=0)
    mean = first / total
    variance = np.clip(second / total - square(mean), 0.0, UNKNOWN_SOC**2) + 0.5 / _GRID_STEPS**2
    if "soc" not in saved:
        return Found(mean, variance, mean * 0.0)

    stayed = (agreed * _GRID_STEPS > total * nearby * _MOVED_ODDS) * 1.0
    # The voltage has a say in what may have passed unsaved, but the saved SOC had heard it already.
    _, known = saving.row(saved, SOC) or (None, square(saved["soc_sigma"]))
    known = abs(known) + unsaved**2
    say, moved = (unsaved**2 - _UNSAVED_SIGMA**2) / (known + variance), 1.0 - stayed
    soc = saved["soc"] + (mean - saved["soc"]) * (say * stayed + moved)
    return Found(soc, variance * moved + known * (1.0 - say) * stayed, stayed)


def _likelihood(cell: "Cell", frame: "Frame", table: "Array", soc: "Array", saved: dict) -> "Array":
    """Return how well each of these SOCs explains each cell's voltage: points x cells."""
    branch_a, upright = first_branches(cell, frame, saved), (len(soc), 1)
    rest_v = cell.rest_v(soc, table, _first_side(cell, frame, soc))
    drop_v = cell.drop_v(soc, table, cell.drive(frame.current_a, branch_a * 0.0))
    drop_v += cell.drop_v(soc, table, cell.drive(0.0, branch_a)) * _loaded(frame, soc, saved)
    slow_ohm = cell.at(soc, np.sum(table[max(BRANCHES, len(table) - 2) :], axis=0))
    unsure = (
        square(slow_ohm * (_lag_c(cell, frame) * cell.capacity_ah))
        + square(cell.at(soc, table[HYSTERESIS]) * (_SAVED_SIDE_SIGMA if "soc" in saved else _SIDE_SIGMA))
        + square(cell.at(soc, cell.ocv_error_shape) * cell.ocv_error_v)
        + _READING_V**2
    )
    rest_v, drop_v, unsure = rest_v.reshape(upright), drop_v.reshape(upright), unsure.reshape(upright)
    scale, _ = saving.row(saved, FAST) or (1.0, None)
    error_v = drop_v * scale - rest_v + np.minimum(frame.cell_v, cell.v_max + OVERCHARGE_V)

    # A resistance errs by a factor: it may be three times the file's, but never less than nothing.
    drop_error = unlearned(cell, 0.0, frame.temperature_c)[FAST]
    less, more = drop_error / (1 + drop_error), drop_error * (1 + drop_error)
    spread = square(drop_v) * ((error_v * drop_v > 0.0) * (less * less - more * more) + more * more) + unsure
    log = np.log(square(error_v) / (spread * (_FREEDOM + 1)) + 1.0) * (-0.5 * (_FREEDOM + 1))
    log -= np.log(square(drop_v * ((less + more) / 2)) + unsure) * 0.5
    return np.exp((log if frame.valid is None else log * frame.valid) + _HEADROOM)


def first_belief(model: "Model", frame: "Frame", found: Found, saved: dict) -> "Slices":
    """Return the first belief. What a cell had learned is kept if it moved, but trusted no more."""
    cell, belief, stayed = model.cell, Belief(), found.stayed
    corrections, zero = saving.corrections(cell, saved), found.soc * 0.0
    sigmas = unlearned(cell, model.band_c, frame.temperature_c)
    _, _, slow_v = model.drops_v(cell.table(frame.temperature_c))
    sigmas[SIDE], sigmas[BIAS], sigmas[LAG] = _SIDE_SIGMA, 1.0, _lag_c(cell, frame) * slow_v
    belief.x = x = [zero + float(k in (DRAIN, FAST, SLOW)) for k in range(len(sigmas))]
    belief.P = P = [[zero] * len(x) for _ in x]
    for k, sigma in enumerate(sigmas):
        unknown, row = sigma * sigma, k not in (SOC, LAG) and saving.row(saved, k)
        P[k][k] = zero + unknown
        if row:
            value, known = row
            x[k] = value * stayed if k in (SIDE, BIAS) else saving.rescaled(k, value, known / unknown, saved)
            if corrections is not None or k in (DRAIN, OFFSET, STANDBY):  # the rest was of another file
                P[k][k] = (known - unknown) * stayed + unknown
    x[SOC], P[SOC][SOC] = found.soc, found.variance
    fast, slow = min(cell.resistance_error, _AGEING_RESISTANCE), min(cell.slow_error, _AGEING_RESISTANCE)
    for j, k, shared in (
        (DRAIN, FAST, _CORRELATION * DRAIN_SIGMA * fast),
        (DRAIN, SLOW, _CORRELATION * DRAIN_SIGMA * slow),
        (FAST, SLOW, _CORRELATION * (fast * slow + sigmas[FAST] ** 2 - cell.resistance_error**2)),
    ):
        P[j][k] = P[k][j] = (1.0 - stayed) * shared
    yield

    side = _first_side(cell, frame, found.soc)
    belief.side = side + (saved.get("side", side) - side) * stayed
    belief.carry = belief.misfit = belief.unexplained = zero
    belief.excess, belief.distrust = zero + 1.0, zero if corrections is None else saved["distrust"] * stayed
    belief.curves = np.zeros((curves.ROWS, len(cell.soc))) if corrections is None else corrections
    belief.turn, belief.held_s, belief.span_s, belief.age_s = 0, 0.0, 0.0, 0.0
    belief.against = belief.steady_c = belief.steady_s = 0.0
    belief.drawn, belief.drawn_sigma, belief.least_drain = zero, zero + 1.0, zero + ends.LEAST_DRAIN
    if "drawn" in saved and "capacity_ratio" not in saved:
        belief.drawn, drawn_sigma, belief.least_drain = saved["drawn"]
        belief.drawn_sigma = drawn_sigma + (1.0 - stayed) + saved.get("unsaved_soc", 0.0)
    belief.activity_c = belief.lasting_c = abs(frame.current_a) / cell.capacity_ah
    belief.mean_c = min(max(frame.current_a / cell.capacity_ah, -1), 1)
    belief.heat = warm(0.0, belief.mean_c**2, frame.temperature_c, 3600)
    belief.branch_a = first_branches(cell, frame, saved) * np.mean(_loaded(frame, found.soc, saved))
    # A pack with a full cell has had no load yet, and a saved SOC owes nothing to the first voltage.
    belief.earlier = _LASTING_SHARE * np.min((1.0 - _fresh(found.soc)) * (1.0 - stayed))
    belief.sigma = trust.soc_sigma(belief, curves.unseen(cell, belief) * cell.blur**2, zero)
    return belief


def first_branches(cell: "Cell", frame: "Frame", saved: dict) -> "Array":
    """A load that is on at the start has been on for a while, but a heavy one seldom for long."""
    if "present_branch_a" in saved:  # from an estimate that has run until now
        return saved["present_branch_a"]
    if "branch_a" in saved and len(saved["branch_a"]) == len(cell.tau_s):
        return saved["branch_a"] * abs(_direction(cell, frame))
    lasting_a = _LASTING_SHARE * min(max(frame.current_a, -cell.capacity_ah), cell.capacity_ah)
    return np.full(len(cell.tau_s), lasting_a)


def _direction(cell: "Cell", frame: "Frame") -> float:
    """Return 0 at rest, and up to 1 or -1 at a current that suggests the pack was already in use."""
    return min(max(frame.current_a / (_IN_USE_C * cell.capacity_ah), -1), 1)


def _first_side(cell: "Cell", frame: "Frame", soc: "Array") -> "Array":
    """Return the likely hysteresis. A nearly full cell has just been charged, whatever its current."""
    way = _direction(cell, frame)
    side = _REST_SIDE - way * (1 + _REST_SIDE if way > 0 else _CHARGE_SIDE)
    rate = max(cell.hysteresis_rate, 2.0)
    return np.minimum(np.maximum((soc - 1.0) * rate + 1.0, side), soc * rate - 1.0)


def _lag_c(cell: "Cell", frame: "Frame") -> float:
    return _REST_LAG_C + _LOAD_LAG_SHARE * min(abs(frame.current_a) / cell.capacity_ah, 1)


def _fresh(soc: "Array") -> "Array":
    return np.exp((soc - 1.0) / _FRESH_SOC)


def _loaded(frame: "Frame", soc: "Array", saved: dict) -> "Array":
    """Return the share of `first_branches` that a cell has: one that is still full has only just begun."""
    return 1.0 - _fresh(soc) * float(frame.current_a > 0 and "branch_a" not in saved)

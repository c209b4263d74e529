"""Watches readings some seconds apart, and learns from them how this pack's voltage answers its current."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import BRANCHES, R0
from ubms.estimators.sensors.steps import FLOWING_C, SAME_V, both

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.numeric import Array

# What is odd, as bits.
CONTRARY = const(1)  # the voltage went against a step of the current
STILL = const(2)  # a cell's reading has not changed though it should have
ASTRAY = const(4)  # under a steady current, the voltage has gone the wrong way

_CHECK_S = const(1.95)
_FIRST_GRAIN_V = const(0.003)  # a cheap converter's noise
_GRAIN_STEP = const(1.08)  # up or down for each change, which settles on their median
_UNSEEN = const(0.3)  # how far a cell's resistance may be below its file's, until steps show it
_LEARN = const(0.2)  # of each step's resistance
_WIDEST = const(8)  # real cells and their wiring are within this factor of a generic file
_STEP_V = const(0.003)  # a step that should move the voltage by less tells nothing
_STEP_GRAINS = const(3)  # nor one within so many of the sensor's usual changes
_MISSED = const(2)  # times such a step, that a reading must have missed to be frozen
_STEEPEST_V = const(1.2)  # for each unit of SOC: where the OCV is steeper, the cell may not be there yet
_KNEE_V = const(25)  # likewise, at the ends of LFP
_FLAT_V = const(0.1)  # of that slope, which a warming cell may cancel
_NEAR_SOC = const(0.1)  # the flatter side within this counts, as LFP's steps may lie elsewhere
_TAPERED = const(0.97)  # of a charge's recent current: below it, the charger may be holding the voltage
_REST_C = const(0.005)  # a smaller current has no direction
_SETTLE_S = const(600)  # after a change of load, the cells polarise and warm for this long
_ASTRAY_V = const(0.02)

# frame was checked span_s ago, and found to be odd in those ways.
#   least_ohm, most_ohm  a cell's resistance over one frame, between its file's and gain times that
#   grain_v              the usual change of a voltage under a steady current
#   drop_v, seen_v       how far the voltage should have fallen for the current's step, and how far it did
#   unproven_as          the charge read since the voltage last bore its sign out; gain is 0 until it has
#   still                None, or 1.0 for each cell that has not changed while it should have by missed_v
#   steady_a             the current, followed slowly; steady_s is negative until the cells have settled to it
#   steady_v             their voltage then, or at the furthest that it has since gone the right way
Trends = namedtuple(
    "Trends",
    "span_s frame odd least_ohm most_ohm grain_v gain drop_v seen_v unproven_as still missed_v "
    "steady_a steady_s steady_v",
)


def ohms(cell: "Cell", frame: "Frame", soc: "Array") -> tuple:
    """Return the cell file's resistance over this frame, and the polarisation for each ampere in a branch."""
    table = cell.table(frame.temperature_c)[:, int(np.argmin(abs(cell.soc - soc[0])))]
    kept_ohm = np.exp(-max(frame.dt_s, 1.0) / cell.tau_s) * table[BRANCHES:]
    return np.sum(table[R0:]) - np.sum(kept_ohm) + 1e-9, kept_ohm


def start(cell: "Cell", frame: "Frame", soc: "Array") -> Trends:
    ohm, _ = ohms(cell, frame, soc)
    return Trends(0.0, frame, 0, ohm * _UNSEEN, ohm, _FIRST_GRAIN_V, 0, 0, 0, 0, None, 0, 0, -_SETTLE_S, 0)


def follow(state: Trends, cell: "Cell", frame: "Frame", soc: "Array", sign: int) -> Trends:
    """`sign` is -1 if the current is known to be reversed."""
    span_s = state.span_s + frame.dt_s
    if span_s < _CHECK_S and not frame.gap_s:
        return Trends(span_s, *state[1:])
    last, before_v, grain_v, gain = state.frame, state.drop_v, state.grain_v, state.gain
    unproven_as, still, missed_v = state.unproven_as, state.still, state.missed_v
    steady_a, steady_s, steady_v = state.steady_a, state.steady_s, state.steady_v
    ohm, _ = ohms(cell, frame, soc)
    current_a, odd = frame.current_a * sign, 0
    current_c, drop_v = current_a / cell.capacity_ah, (current_a - last.current_a * sign) * ohm
    change_v, valid = last.cell_v - frame.cell_v, both(last.valid, frame.valid)
    same = both((abs(change_v) < SAME_V) * 1.0, valid)
    change_v = both(change_v, valid)
    moved = np.sum(both(1.0 - same, valid))
    if moved > 0.5 and abs(drop_v) < grain_v:
        grain_v *= _GRAIN_STEP if np.sum(abs(change_v)) > grain_v * moved else 1 / _GRAIN_STEP
    step_v, least = _STEP_V + _STEP_GRAINS * grain_v, min(gain or _UNSEEN, 1)

    # Cells that disagree have no answer.
    seen_v = np.sum(change_v) / max(moved, 1) * (np.max(change_v) * np.min(change_v) >= 0 and not frame.gap_s)
    if abs(drop_v) > step_v:
        answer = seen_v / drop_v
        if answer > 1 / _WIDEST:
            gain = gain or 1
            gain, unproven_as = min(gain * min(answer / gain, 3) ** _LEARN, _WIDEST), 0.0
        elif answer < -_UNSEEN * least and abs(before_v) < abs(drop_v) / 2:  # else it may answer the last
            # On a knee, the charge that has passed moves the voltage further than a small step does.
            odd = CONTRARY * (not 0 < seen_v * current_c < _KNEE_V * current_c**2 * span_s / 3600)

    # The run of unchanged readings lasts until each cell in it has changed.
    still = both(same, still)
    if not np.max(still):
        still, missed_v = None, 0.0
    else:
        if max(current_a, last.current_a * sign) >= 0:  # a charger may hold the voltage as its current falls
            missed_v += drop_v * least
        if current_c > FLOWING_C or (
            current_c < -FLOWING_C and current_a < steady_a * _TAPERED and steady_s > -_SETTLE_S / 2
        ):
            below_v, at_v, above_v = cell.ocv(np.array([-_NEAR_SOC, 0.0, _NEAR_SOC]) + soc[0])
            slope_v = min(min(at_v - below_v, above_v - at_v) / _NEAR_SOC, _STEEPEST_V)
            missed_v += max(slope_v - _FLAT_V, 0) * current_c * span_s / 3600
        if abs(missed_v) > _MISSED * step_v:
            odd, missed_v = odd | STILL, float("inf")

    if frame.gap_s or abs(current_a - steady_a) > FLOWING_C * cell.capacity_ah + abs(steady_a) / 10:
        steady_a, steady_s = current_a, -_SETTLE_S
    elif valid is None:
        steady_a += (current_a - steady_a) * min(span_s / _SETTLE_S, 1)
        mean_v = np.mean(frame.cell_v)
        if steady_s < 0 or (abs(current_c) > _REST_C and (mean_v - steady_v) * current_c < 0):
            steady_s, steady_v = min(steady_s + span_s, 1e-3), mean_v
        else:
            steady_s += span_s
            odd |= ASTRAY * (abs(mean_v - steady_v) > _ASTRAY_V)
    learned = (
        ohm * least,
        ohm * max(gain, 1),
        grain_v,
        gain,
        drop_v,
        seen_v,
        unproven_as + current_a * span_s,
    )
    return Trends(0.0, frame, odd, *(learned + (still, missed_v, steady_a, steady_s, steady_v)))

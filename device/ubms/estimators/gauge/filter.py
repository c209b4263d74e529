"""The gauge's check of the count against the voltage: a Kalman filter for each cell."""

from collections import namedtuple
from math import exp

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS, R0, SHIFT, arrhenius
from ubms.estimators.gauge import curves, drift, ends, kalman, past, trust, voltage
from ubms.estimators.gauge.states import (
    BIAS,
    DRAIN,
    FAST,
    MIDDLE,
    OFFSET,
    SLOW,
    SOC,
    Belief,
    beyond_k,
    unlearned,
)
from ubms.numeric import add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.counter import Window
    from ubms.numeric import Array, Slices

FINE = "fallback" in np.__name__  # without ulab, arrays are slow and slices must be finer

_TYPICAL_K = const(3000)  # of a cell's resistance, for the law of Arrhenius

# The priors are not Gaussian: a gain of capacity is rarer than a loss, and a curve that is somewhat wrong
# is often very wrong. Both are put right with the charge that passes, at these precisions a cycle.
_GAIN_DOUBTED = const(1700)
_BIAS_BELIEVED = const(1.3)
_ODD_HIGH = const(0.33)  # sigmas: the other cathodes that a preset may meet all lie higher
_ODD_LOW = const(1.1)  # sigmas
_MOST_BELIEVED = const(0.1)  # in one window
_BIAS_SETTLES = const(0.1)  # for each variance of bias: this keeps the push from running away

# The sigma of SOC.
_SETTLES_S = const(80)  # its variance falls no faster: an unseen load shows in the voltage for minutes
_FLOOR_SOC = const(0.005)  # no reference for SOC is better
_MOST_SIGMA = const(0.5)  # no estimate from 0 to 1 is further out than that on average
_DISTRUSTED_SOC = const(0.14)  # what a wrong model may have done before it was found out
_UNEXPLAINED_SOC = const(0.25)  # the drop under a load that is not measured passes for SOC
_BLUR = const(1.0)  # of the file's error along SOC: the same in every cycle, it never averages out
_BLUR_DEPTH = const(0.3)  # of SOC below full, by which that has all set in

# sigma is that of SOC, held_s is as `ends` keeps it, and turn the cell that taught the curves.
Checked = namedtuple("Checked", "belief sigma held_s turn")

# A window whose voltage is still to be checked. current_c is None within the dead band, and pace_s is the
# span of the window before.
Due = namedtuple("Due", "conditions span_s pace_s current_c valid passed strain")

# What that voltage has to teach. It outlives a collection, so it holds as few arrays as it can.
#   cross, error, variance, valid   the measurement, as Filter._correct takes it
#   there          None far from any end, and else 1.0 for each cell that is at one
#   ordinary       1.0 for each cell whose measurement is its voltage
#   kept           the least share of SOC's variance that those keep
#   lesson         for the curves; slope and curve_error are as in a Reading
#   first_error_v  of the voltage that gave the first SOC: it held more or less of a load than was thought
Update = namedtuple(
    "Update", "cross error variance valid there ordinary kept passed lesson slope curve_error first_error_v"
)


class Filter:
    """Made by gauge_start.build."""

    def __init__(self, cell: "Cell", dead_band_c: float, parts: "Array", middle: int, bounds: tuple) -> None:
        """`parts` sums a table's resistances into those that FAST, MIDDLE and SLOW scale, and `middle` is
        the table's column half way down. `bounds` has the lowest and the highest of each state.
        """
        self.cell, self.dead_band_c = cell, dead_band_c
        self.parts, self.middle, self.bounds = parts, middle, bounds

    def drops_v(self, table: "Array") -> "Array":
        """Return the drop at 1C of each of `parts`, half way down."""
        return np.dot(self.parts, table[R0:, self.middle] * self.cell.capacity_ah)

    def advance(
        self, last: Checked, window: "Window", counted: "Array", branch_a: "Array", temperature_c: float
    ) -> "Slices":
        """Return the belief after a window that moved the SOC by `counted`, and the check now Due."""
        cell, span_s, before, learned = self.cell, window.span_s, last.belief.load, last.belief.curves
        if FINE:
            yield
        load = drift.load_after(before, window, cell, branch_a, temperature_c)
        core_c = temperature_c + cell.heating_k * load.heat
        table, sigmas = cell.table(core_c), unlearned(cell, self.dead_band_c, core_c)
        if FINE:
            yield
        fast_v, _, slow_v = self.drops_v(table)
        # Integrating a branch's equation over the window gives its mean current from the two ends.
        branches = (before.branch_a - branch_a) * cell.tau_s + window.net
        drive = np.array([window.net, window.saturated] + branches.tolist()) * (-1 / span_s)
        now = voltage.Conditions(
            window.volts * (1 / span_s),
            table[SHIFT] + learned[SHIFT],
            table[HYSTERESIS] + learned[HYSTERESIS],
            np.dot(self.parts * drive, table[R0:]),
            (fast_v + slow_v) * (1 - window.hidden_s / span_s),
            slow_v,
            beyond_k(cell, core_c),
            sigmas,
        )
        current_c = None if window.hidden_s > span_s / 2 else window.net / (span_s * cell.capacity_ah)
        strain = (current_c or 0.0) * arrhenius(_TYPICAL_K, core_c)
        valid = 1.0 if window.valid is None else window.valid
        due = Due(now, span_s, before.span_s, current_c, valid, abs(counted), strain)
        yield
        return (yield from drift.advance(cell, last.belief, window, counted, load, sigmas, slow_v)), due

    def weigh(self, last: Checked, due: Due) -> "Slices":
        """Hold the voltage of a window against the belief after it. Return a Checked, and its Update."""
        cell, belief = self.cell, last.belief
        reading = yield from voltage.compare(cell, belief, due.conditions)
        belief, lost = yield from trust.relocated(cell, belief, reading, due)
        valid = due.valid - lost
        slopes, error, noise = reading.slopes, reading.error_v, trust.noise(belief.trust, reading, due.span_s)
        if FINE:
            yield
        held_s = there = 0.0
        end = ends.reached(cell, belief, due, last.held_s)
        if end:
            held_s, there, _, _, _ = end
            if not isinstance(there, float):
                belief, slopes, error, noise = ends.measured(belief, end, slopes, error, noise)
            yield
        cross = yield from kalman.times(belief.covariance, slopes, FINE)
        slopes *= cross
        explained = abs(np.sum(slopes, axis=0))
        yield
        ordinary = (1.0 - there) * valid
        belief, watched = yield from trust.watch(cell, belief, reading, explained, due, ordinary, lost)
        noise += explained
        x, carry, covariance, side, load, _, learned = belief
        belief = Belief(x, carry, covariance, side, load, watched, learned)
        turn = (last.turn + 1) % len(noise)
        return Checked(belief, last.sigma, held_s, turn), Update(
            cross,
            error,
            noise,
            valid,
            there if end else None,
            ordinary,
            exp(-due.span_s / _SETTLES_S),
            due.passed,
            curves.lesson(reading, turn, due.conditions.sigmas[SLOW]),
            reading.slope,
            reading.curve_error,
            past.DOUBT * load.revised_c * due.conditions.slow_v,
        )

    def correct(self, weighed: Checked, update: Update) -> "Slices":
        """Return what is Checked once the Update has been applied."""
        cell, (belief, _, held_s, turn) = self.cell, weighed
        cross, error, variance, valid, there, ordinary, kept, passed, *_ = update
        willing, drain, offset = trust.shares(belief, error, variance)
        if there is not None:  # an end teaches all that it can, at first
            for share in (drain, offset):
                share += (1.0 - share) * there - (held_s > ends.FIRST_S) * 1.0
        if FINE:
            yield
        change, covariance = yield from self._correct(
            belief.covariance, cross, error, variance, valid, drain, offset
        )
        yield
        least = belief.covariance.variance[SOC] * (ordinary * kept)
        covariance.variance[SOC] = np.maximum(covariance.variance[SOC], least)
        belief = yield from self._moved(belief, change, covariance, passed, 1.0 - (held_s > 0.0) * 1.0)
        yield
        willing *= passed
        willing *= ordinary
        learned = curves.learn(cell, belief, update.lesson, turn, willing[turn])
        belief = Belief(belief.x, belief.carry, covariance, belief.side, belief.load, belief.trust, learned)
        slope = np.maximum(update.slope, cell.ocv_error_v / cell.blur)
        slope *= slope
        drift.widen(covariance.variance[SOC], update.first_error_v**2 / slope)
        return Checked(belief, soc_sigma(belief, update.curve_error / slope), held_s, turn)

    def learn_drain(self, belief: Belief, drain: "Array", sigma: "Array", used: "Array") -> "Slices":
        """Return the belief after a measurement of DRAIN, for each cell where `used` is 1.0."""
        cross, error = kalman.column(belief.covariance, DRAIN, 1.0), drain - belief.x[DRAIN]
        if FINE:
            yield
        change, covariance = yield from self._correct(
            belief.covariance, cross, error, cross[DRAIN] + sigma * sigma, used, 1.0, 1.0
        )
        yield
        return (yield from self._moved(belief, change, covariance, drain * 0.0, 1.0))

    def _correct(
        self,
        covariance: kalman.Covariance,
        cross: "Array",
        error: "Array",
        variance: "Array",
        used: "Array",
        *shares: "Array",
    ) -> "Slices":
        """Take in one measurement: return the step of the state, and the new covariance.

        DRAIN and OFFSET take only these `shares` of their steps. They stay as unsure as that leaves them
        (Brink's partial update), so the SOC still allows for them.
        """
        sigma, surprise = np.sqrt(variance), abs(error)
        surprise *= 1 / trust.OUTLIER_SIGMAS
        sigma *= np.maximum(sigma, surprise)
        np.sqrt(sigma, out=sigma)
        cross = cross * (used / sigma)
        yield
        covariance = yield from kalman.shrunk(covariance, cross)
        if FINE:
            yield
        forgone = 1.0
        for k, share in zip((DRAIN, OFFSET), shares):
            step, own = cross[k], covariance.variance[k]
            part = step * (1.0 - share)
            step -= part
            own += part * part
            part *= forgone
            forgone = part
        shared = covariance.upper[DRAIN][OFFSET - DRAIN - 1]
        shared += forgone
        cross *= error / sigma
        return cross, covariance

    def _moved(
        self,
        belief: Belief,
        change: "Array",
        covariance: kalman.Covariance,
        passed: "Array",
        telling: "Array",
    ) -> "Slices":
        """Return the belief with `change` added, within what is likely and what is physical.

        A state that is put back takes with it all that it had dragged along, so that nothing winds up.
        Where `telling` is 0.0 the SOC is only clipped: a charger's tail is no news of the sensor.
        """
        x = belief.x
        drain = x[DRAIN] + change[DRAIN]
        if np.min(drain) < trust.LEAST_DRAIN:
            pull = np.minimum(passed * _GAIN_DOUBTED, 1.0 / covariance.variance[DRAIN])
            pull *= np.maximum(trust.LEAST_DRAIN - drain, 0.0)
            change += kalman.column(covariance, DRAIN, pull)
            yield
        bias = x[BIAS] + change[BIAS]
        if np.max(bias) > _ODD_HIGH or np.min(bias) < -_ODD_LOW:
            push = np.minimum(passed * (_BIAS_BELIEVED * drift.rough(self.cell)), _MOST_BELIEVED)
            push /= bias * bias * _BIAS_SETTLES + 1.0
            change += kalman.column(covariance, BIAS, (bias - np.clip(bias, -_ODD_LOW, _ODD_HIGH)) * push)
        yield
        soc, carry = add(x[SOC], belief.carry, change[SOC])
        if np.min(soc) < 0 or np.max(soc) > 1:
            back = (np.clip(soc, 0.0, 1.0) - soc) * telling / (covariance.variance[SOC] + 1e-6)
            change += kalman.column(covariance, SOC, back)
        change += x
        change[SOC] = soc
        lowest, highest = self.bounds
        x = np.minimum(np.maximum(change, lowest), highest)
        x[MIDDLE] = np.maximum(x[MIDDLE], -x[FAST])
        return Belief(x, carry, covariance, belief.side, belief.load, belief.trust, belief.curves)


def soc_sigma(belief: Belief, blur: "Array") -> "Array":
    """Return the filter's own sigma, with what it cannot see. `blur` is the curve's variance along SOC."""
    variance = belief.trust.distrust * _DISTRUSTED_SOC
    variance += belief.trust.unexplained * _UNEXPLAINED_SOC
    variance *= variance
    variance += abs(belief.covariance.variance[SOC])
    depth = np.minimum(1.0 - belief.x[SOC], _BLUR_DEPTH)
    depth *= depth
    depth *= blur
    depth *= (_BLUR / _BLUR_DEPTH) ** 2
    variance += depth
    variance += _FLOOR_SOC**2
    return np.minimum(np.sqrt(variance, out=variance), _MOST_SIGMA)

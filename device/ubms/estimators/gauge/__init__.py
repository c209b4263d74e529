"""The default SOC method: it counts charge in every frame, and checks that against the voltage every 4 s.

The check is an extended Kalman filter for each cell. docs/gauge.md has its equations, and the reasons.
"""

from collections import namedtuple
from math import exp

from micropython import const
from ulab import numpy as np

from ubms.cell import R0, relax, warm
from ubms.estimators.gauge import curves, ends, predict, saving, start, trust, update, window
from ubms.estimators.gauge.belief import (
    BIAS,
    DRAIN,
    FAST,
    LAG,
    MIDDLE,
    OFFSET,
    SIDE,
    SLOW,
    SOC,
    UNKNOWN_SOC,
    times,
)
from ubms.estimators.gauge.model import Model
from ubms.frame import Health
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.model import Conditions, Reading
    from ubms.estimators.gauge.start import Found
    from ubms.estimators.gauge.window import Window
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

_SETTLES_S = const(40)  # SOC's variance falls no faster: an unseen load shows in the voltage for minutes
_FIRST_DOUBT = const(2.9)  # the error of the first voltage, over what revising the slowest branch moved it by
_CAPACITY_BLUR = const(0.7)  # a curve that is off along SOC gives a capacity that is off by nearly as much

# branch_a is the current in each RC branch. belief is from the last check, and window has the frames since.
State = namedtuple("State", "soc soc_sigma branch_a window belief")


class Gauge:
    def __init__(self, cell: "Cell", dead_band_a: float = 0.0, averaged: bool = False) -> None:
        self.cell, self.model = cell, Model(cell, dead_band_a / cell.capacity_ah, averaged)

    def start(self, frame: "Frame", guess: "float | None", found: "Found", saved: dict) -> "Slices":
        return _checked((yield from start.first_belief(self.model, frame, found, saved)))

    def step(self, state: State, frame: "Frame") -> "Slices":
        cell, belief = self.cell, state.belief
        summed = window.extended(state.window, frame, cell.capacity_ah, self.model.band_c, belief.activity_c)
        branch_a = relax(state.branch_a, cell.tau_s, frame.current_a, frame.dt_s)
        counted = window.counted(summed, belief.x, cell.capacity_ah)
        if summed.span_s >= window.WINDOW_S:
            return _checked((yield from self._check(belief.copy(), summed, counted, branch_a, frame)))
        sigma = state.soc_sigma
        if frame.gap_s:
            sigma = np.maximum(np.minimum(belief.sigma + summed.lost, UNKNOWN_SOC), belief.sigma)
        return State(belief.x[SOC] + counted, sigma, branch_a, summed, belief)

    def _check(
        self, belief: "Belief", summed: "Window", counted: "Array", branch_a: "Array", frame: "Frame"
    ) -> "Slices":
        """Take the belief through one step of the filter, and return it."""
        yield
        cell, span_s = self.cell, summed.span_s
        square_c = summed.squared / (span_s * cell.capacity_ah**2)
        belief.heat = warm(belief.heat, square_c, frame.temperature_c, span_s)
        now = self.model.conditions(belief, summed, branch_a, cell.core_c(frame.temperature_c, belief.heat))
        revised_c = predict.follow_load(belief, cell, summed, branch_a)
        yield
        yield from predict.advance(belief, cell, summed, counted)
        yield
        predict.add_noise(belief, cell, summed, now)
        yield
        ends.count(belief, now, summed, counted)
        yield
        reading = yield from self.model.compare(belief, now)
        yield
        yield from self._update(belief, now, reading, abs(counted))
        yield

        slope = square(np.maximum(reading.slope, cell.ocv_error_v / cell.blur))
        belief.widen((_FIRST_DOUBT * revised_c * now.slow_v) ** 2 / slope)
        absorbed = square(belief.x[BIAS] * reading.H[BIAS] + belief.x[LAG]) * (1 - cell.rough) / slope
        belief.sigma, belief.span_s = trust.soc_sigma(belief, reading.curve_error / slope, absorbed), span_s
        return belief

    def _update(self, belief: "Belief", now: "Conditions", reading: "Reading", passed: "Array") -> "Slices":
        """Correct the belief by each cell's voltage, or by the end that it is at."""
        cell = self.cell
        lost, end = trust.relocate(belief, cell, now, reading), ends.reached(belief, cell, now, reading)
        H, R, error = (
            ends.measurement(belief, end, reading) if end else (reading.H, reading.R, reading.error_v)
        )
        valid = now.valid - lost
        by_voltage = (1.0 - end.there) * valid if end else valid
        PH = yield from update.spread(belief, H)
        explained = abs(times(H, PH))
        S = explained + R

        excess = belief.excess
        trust.watch_model(belief, cell, now.span_s, reading, explained, by_voltage)
        yield
        trust.watch_count(belief, now, reading, by_voltage, excess)
        belief.misfit, belief.unexplained = belief.misfit * (1.0 - lost), np.maximum(belief.unexplained, lost)
        willing, shares = trust.shares(belief, cell.rough, error, S)
        if end:  # an end teaches all that it can, at first
            stale = (belief.held_s > ends.FIRST_S) * 1.0
            shares = {k: share + (1.0 - share) * end.there - stale for k, share in shares.items()}
        yield

        least = belief.variance(SOC) * (by_voltage * exp(-now.span_s / _SETTLES_S))
        step = yield from update.measure(belief, PH, S, error, valid, shares)
        belief.P[SOC][SOC] = np.maximum(belief.P[SOC][SOC], least)
        update.skew(belief, step, passed, cell.rough)
        yield
        update.move(belief, self.model.bounds, step, (belief.held_s <= 0.0) * 1.0)
        yield

        ends.review_capacity(belief)
        passed = passed * willing * by_voltage
        curves.learn(belief, cell, reading.H, reading.slope, reading.curve_error, now.sigmas[SLOW], passed)

    def learn_capacity(
        self, state: State, capacity_ah: "Array", sigma_ah: "Array", used: "Array"
    ) -> "Slices":
        """Take in a measured capacity for each cell where `used` is 1.0."""
        belief, drain = state.belief.copy(), self.cell.capacity_ah / capacity_ah
        S = belief.variance(DRAIN) + square(drain * sigma_ah / capacity_ah)
        step = yield from update.measure(belief, state.belief.P[DRAIN], S, drain - belief.x[DRAIN], used, {})
        update.move(belief, self.model.bounds, step, 1.0)
        return State(state.soc, state.soc_sigma, state.branch_a, state.window, belief)

    def health(self, state: State) -> Health:
        """The resistance is that of all but the slow branches."""
        x, rated_ah = state.belief.x, self.cell.capacity_ah
        resistance = np.maximum(x[FAST] + x[MIDDLE] * self.model.middle_share, self.model.bounds[FAST][0])
        # A cell's own leak passes for an offset, so the sensor's is the mean without the two outermost.
        offset, cells = x[OFFSET], len(resistance)
        if cells > 2:
            offset = np.full(cells, (np.sum(offset) - np.min(offset) - np.max(offset)) / (cells - 2))
        return Health(rated_ah / x[DRAIN], resistance, offset * rated_ah)

    def insight(self, state: State) -> "Insight":
        return Insight(self.model, state.belief)

    def learned(self, state: State) -> dict:
        return saving.learned(self.cell, state.belief)


def _checked(belief: "Belief") -> State:
    return State(belief.x[SOC], belief.sigma, belief.branch_a, window.EMPTY, belief)


class Insight:
    """What only reports ask of the gauge. `interfaces.Insight` says what each name means."""

    def __init__(self, model: Model, belief: "Belief") -> None:
        self.cell, self.middle_share, self.belief = model.cell, model.middle_share, belief
        self.slow_resistance, self.warmer_k = belief.x[SLOW], model.cell.core_c(0.0, belief.heat)
        self.distrust, self.unexplained = belief.distrust, belief.unexplained

    def resistance_sigma(self) -> "Array":
        H = {FAST: 1.0, MIDDLE: self.middle_share}
        return np.sqrt(abs(times(H, {k: times(H, self.belief.P[k]) for k in H})))

    def capacity_sigma_ah(self) -> "Array":
        drain = self.belief.x[DRAIN]
        blur = self.distrust * trust.DISTRUSTED + _CAPACITY_BLUR * self.cell.blur
        return (
            np.sqrt(self.belief.variance(DRAIN) / square(drain) + square(blur))
            * self.cell.capacity_ah
            / drain
        )

    def rest_v(self, soc: "Array", table: "Array", index: "int | None") -> "Array":
        side = self.belief.side + self.belief.x[SIDE]
        return self.cell.rest_v(
            soc, table[:R0] + self.belief.curves[:R0], side if index is None else side[index]
        )

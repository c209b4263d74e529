"""The default SOC method: it counts charge every frame, and checks it against the voltage every 4 s."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import relax, saturate
from ubms.estimators import insight
from ubms.estimators.gauge.drift import UNKNOWN_SOC
from ubms.estimators.gauge.filter import Checked, Due
from ubms.estimators.gauge.first_belief import begin
from ubms.estimators.gauge.states import DRAIN, FAST, MIDDLE, OFFSET, SOC, STANDBY
from ubms.frame import SHORT_S, Health

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.gauge.filter import Filter
    from ubms.estimators.gauge.first_soc import Found
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

_WINDOW_S = const(3.95)  # a mean over this long hides a voltage that trails the current
_GAP_C = const(0.5)  # the least load that is feared while the current is unknown
_LEAST_RESISTANCE = const(0.1)  # of the file's

# Sums over time since the last check. hidden_s is the time for which the current was within the dead band,
# and lost the SOC that a gap in the measurements may have taken.
Window = namedtuple("Window", "span_s hidden_s net gross squared saturated volts valid bled lost")
_EMPTY = Window(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, None, None, 0.0)

# branch_a is the current in each RC branch. counter has the states that turn the window's sums into SOC.
# due is the next stage of a check: True if the window is about to close, a Due, an Update, or else None.
# On short frames each stage has one to itself, so that the loop can collect the garbage between them.
State = namedtuple("State", "soc soc_sigma branch_a window counter checked due")


class Gauge:
    """Made by gauge_start.build."""

    def __init__(self, filter: "Filter", middle_share: float, staged: bool = False) -> None:
        """`middle_share` is the part of the resistance that MIDDLE scales, of all that FAST does.

        If `staged`, a check takes several frames however long they are.
        """
        self.staged = staged
        self.cell, self.filter, self.middle_share = filter.cell, filter, middle_share

    def start(self, frame: "Frame", guess: "float | None", found: "Found", saved: dict) -> "Slices":
        return begin(self, frame, found, saved)

    def settle(self, checked: Checked, due: "Due | None" = None) -> State:
        """Return the state at the start of a window."""
        x = checked.belief.x
        counter = (x[SOC], x[DRAIN], x[OFFSET], x[STANDBY] if self.filter.dead_band_c else None)
        return State(x[SOC], checked.sigma, checked.belief.load.branch_a, _EMPTY, counter, checked, due)

    def step(self, state: State, frame: "Frame") -> "Slices":
        dt_s, current_a, valid = frame.dt_s, frame.current_a, frame.valid
        short = self.staged or dt_s + frame.gap_s < SHORT_S
        if state.due and state.due is not True:
            state = yield from (self._next_stage if short else self._finished)(state)
        span_s, hidden_s, net, gross, squared, saturated, volts, was_valid, bled, lost = state.window
        checked, soc_sigma = state.checked, state.soc_sigma
        if was_valid is not None:
            valid = was_valid if valid is None else valid * was_valid
        if frame.bleed_a is not None:
            bled = frame.bleed_a * dt_s + (0.0 if bled is None else bled)
        if frame.gap_s:
            lost = min(lost + frame.gap_s * max(checked.belief.load.activity_c, _GAP_C) / 3600, UNKNOWN_SOC)
            soc_sigma = np.maximum(np.minimum(checked.sigma + lost, UNKNOWN_SOC), checked.sigma)
            if span_s and frame.gap_s > _WINDOW_S:  # the voltages before it are of another SOC
                valid = soc_sigma * 0.0
        if abs(current_a) < 0.5 * self.filter.dead_band_c * self.cell.capacity_ah:  # a mean of zeros, mostly
            hidden_s += dt_s
        span_s += dt_s
        net += current_a * dt_s
        gross += abs(current_a) * dt_s
        squared += current_a * current_a * dt_s
        saturated += saturate(current_a, self.cell.capacity_ah) * dt_s
        volts = frame.cell_v * dt_s + volts
        window = Window(span_s, hidden_s, net, gross, squared, saturated, volts, valid, bled, lost)
        branch_a = relax(state.branch_a, self.cell.tau_s, current_a, dt_s)
        start, drain, offset_c, standby_c = state.counter
        counted = offset_c * ((span_s - hidden_s) / 3600)
        counted -= (net if bled is None else bled + net) / (3600 * self.cell.capacity_ah)
        if hidden_s:
            counted -= standby_c * (hidden_s / 3600)
        counted *= drain
        if span_s < _WINDOW_S or (short and state.due is not True):
            counted += start
            due = state.due or (short and span_s + dt_s >= _WINDOW_S) or None
            return State(counted, soc_sigma, branch_a, window, state.counter, checked, due)
        belief, due = yield from self.filter.advance(checked, window, counted, branch_a, frame.temperature_c)
        state = self.settle(Checked(belief, soc_sigma, checked.held_s, checked.turn), due)
        return state if short else self.settle((yield from self._finished(state)).checked)

    def _next_stage(self, state: State) -> "Slices":
        """Return the state after the stage of a check that is due."""
        yield
        if isinstance(state.due, Due):
            return State(*state[:-2] + (yield from self.filter.weigh(state.checked, state.due)))
        return self._amended(state, (yield from self.filter.correct(state.checked, state.due)))

    def _finished(self, state: State) -> "Slices":
        """Return the state after all that is left of a check."""
        while state.due and state.due is not True:
            state = yield from self._next_stage(state)
        return state

    def learn_capacity(
        self, state: State, capacity_ah: "Array", sigma_ah: "Array", used: "Array"
    ) -> "Slices":
        """Take in a measured capacity for each cell where `used` is 1.0."""
        state = yield from self._finished(state)  # an Update holds only for its own belief
        drain, checked = self.cell.capacity_ah / capacity_ah, state.checked
        belief = yield from self.filter.learn_drain(
            checked.belief, drain, drain * sigma_ah / capacity_ah, used
        )
        return self._amended(state, Checked(belief, checked.sigma, checked.held_s, checked.turn))

    def _amended(self, state: State, checked: Checked) -> State:
        """Return the state with a new belief about the start of its window."""
        soc_sigma = state.soc_sigma if state.window.lost else checked.sigma
        return State(
            state.soc, soc_sigma, state.branch_a, state.window, self.settle(checked).counter, checked, None
        )

    def health(self, state: State) -> Health:
        """The resistance is that of all but the slow branches."""
        x, capacity_ah = state.checked.belief.x, self.cell.capacity_ah
        resistance = np.maximum(x[MIDDLE] * self.middle_share + x[FAST], _LEAST_RESISTANCE)
        return Health(capacity_ah / x[DRAIN], resistance, x[OFFSET] * capacity_ah)

    def insight(self, state: State) -> "insight.OfGauge":
        return insight.OfGauge(self, state)

    def learned(self, state: State) -> dict:
        """Return what is worth keeping through a reset; gauge_start takes it back."""
        belief = state.checked.belief
        return {
            "states": belief.x,
            "variances": belief.covariance.variance,
            "side": belief.side,
            "distrust": belief.trust.distrust,
            "curves": belief.curves,
            "curves_for": np.sum(self.cell.ocv_v),  # corrections are of no use to another curve
        }

"""Coulomb counting (Hu et al. 2011, equation 2): the base of the methods that also use the voltage.

Every frame is counted into the SOC at once. The dearer work of a method, its `settle`, runs on the
means of a window of frames, so that it costs the same at any frame rate.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.frame import Frame
from ubms.numeric import add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.frame import Rc
    from ubms.numeric import Array, Slices

# Sums over the frames since the last `settle`.
#   taken_as  from each cell's store: net_as with the charge efficiency and the bleeding
#   drift     how far that count may have gone wrong, in SOC
Window = namedtuple(
    "Window", ("span_s", "gap_s", "net_as", "bled_as", "taken_as", "drift", "volt_s", "valid")
)
_EMPTY = Window(0.0, 0.0, 0.0, None, 0.0, 0.0, 0.0, None)

# settled is the method's own state at the start of the window. model_v is None without a model.
State = namedtuple("State", ("soc", "soc_sigma", "model_v", "window", "settled"))
Count = namedtuple("Count", ("soc", "soc_sigma", "carry"))

_WINDOW_S = const(0.95)  # the papers' period of 1 s, less half a frame for jitter

# What one sigma of the count assumes; the currents are C-rates.
_SCALE_ERROR = const(0.02)  # of the sensor's gain and the cell's capacity together
_OFFSET_C = const(0.002)
GAP_C = const(1.0)  # the load while nothing was measured
MAX_SIGMA = const(0.5)  # no estimate from 0 to 1 is further out than that on average


class Coulomb:
    """A method overrides `begin`, `settle`, and what it has of `model_v` and `found`."""

    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        self.cell = cell
        self.cells = cells
        self.efficiency = options["charge_efficiency"]

    def begin(self, frame: Frame, soc: "Array", soc_sigma: "Array") -> "Any":
        """Return the first settled state, which has soc, soc_sigma and carry."""
        return Count(soc, soc_sigma, np.zeros(self.cells))

    def settle(self, last: "Any", mean: Frame, change: "Array", drift: float, rc: "Rc | None") -> "Slices":
        """Return the settled state after a window, over which the SOC was counted to move by `change`."""
        soc, carry = move(last, change)
        yield from ()  # it needs no slice of its own
        return Count(soc, np.minimum(last.soc_sigma + drift, MAX_SIGMA), carry)

    def model_v(self, settled: "Any", current_a: float) -> "Array | None":
        """Return the voltage that the method expected at this current, before it saw the last window's."""
        return None

    def found(self, state: State) -> list:
        """Return (name, array across the cells) of what the method estimates besides the SOC."""
        return []

    def start(self, frame: Frame, soc: "Array", soc_sigma: "Array") -> State:
        return self._opened(self.begin(frame, soc, soc_sigma), frame)

    def step(self, state: State, frame: Frame, rc: "Rc | None", capacity_ah: "Array" = None) -> "Slices":
        """Without `rc` or `capacity_ah`, those of the cell file hold."""
        window, settled, soc_sigma = self._extended(state.window, frame), state.settled, state.soc_sigma
        change = window.taken_as / -3600.0 / (self.cell.capacity_ah if capacity_ah is None else capacity_ah)
        if window.span_s + window.gap_s < _WINDOW_S:
            if frame.gap_s:
                soc_sigma = np.minimum(settled.soc_sigma + window.drift, MAX_SIGMA)
            soc = np.clip(settled.soc + change, 0.0, 1.0)
            return State(soc, soc_sigma, self.model_v(settled, frame.current_a), window, settled)
        mean = frame if state.window is _EMPTY else _mean(window, frame)
        return self._opened((yield from self.settle(settled, mean, change, window.drift, rc)), frame)

    def _opened(self, settled: "Any", frame: Frame) -> State:
        return State(settled.soc, settled.soc_sigma, self.model_v(settled, frame.current_a), _EMPTY, settled)

    def _extended(self, window: Window, frame: Frame) -> Window:
        span_s, gap_s, net_as, bled_as, taken_as, drift, volt_s, valid = window
        dt_s, moved_as = frame.dt_s, frame.current_a * frame.dt_s
        taken_as = taken_as + (moved_as * self.efficiency if moved_as < 0 else moved_as)
        if frame.bleed_a is not None:
            more_as = frame.bleed_a * dt_s
            bled_as, taken_as = more_as if bled_as is None else more_as + bled_as, more_as + taken_as
        if frame.valid is not None:
            valid = frame.valid if valid is None else frame.valid * valid
        if span_s and frame.gap_s > _WINDOW_S:  # the voltages before such a gap are of another SOC
            valid = np.zeros(self.cells)
        error_as = _SCALE_ERROR * abs(moved_as) / self.cell.capacity_ah
        drift += (error_as + _OFFSET_C * dt_s + GAP_C * frame.gap_s) / 3600
        volt_s = frame.cell_v * dt_s + volt_s
        return Window(
            span_s + dt_s, gap_s + frame.gap_s, net_as + moved_as, bled_as, taken_as, drift, volt_s, valid
        )


def _mean(window: Window, last: Frame) -> Frame:
    span_s, gap_s, net_as, bled_as, _, _, volt_s, valid = window
    if not span_s:
        return Frame(0.0, last.current_a, last.cell_v, last.temperature_c, valid, gap_s, None)
    bleed_a = None if bled_as is None else bled_as / span_s
    return Frame(span_s, net_as / span_s, volt_s / span_s, last.temperature_c, valid, gap_s, bleed_a)


def move(settled: "Any", change: "Array") -> tuple:
    """Return the SOC of `settled` after `change`, kept from 0 to 1, and the carry of that sum."""
    soc, carry = add(settled.soc, settled.carry, change)
    return np.clip(soc, 0.0, 1.0), carry

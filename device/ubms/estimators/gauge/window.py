"""Counts charge in every frame, and sums the frames into the window that the next check looks at."""

from collections import namedtuple

from micropython import const

from ubms.cell import saturate
from ubms.estimators.gauge.belief import DRAIN, OFFSET, STANDBY, UNKNOWN_SOC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frame import Frame
    from ubms.numeric import Array

WINDOW_S = const(3.95)  # a mean over this long hides a voltage that trails the current
_GAP_C = const(0.5)  # the least load that is feared while the current is unknown

# net, gross, squared and saturated are sums over time of i, |i|, i * i and saturate(i); volts and bled are
# those of each cell's voltage and balancing current. hidden_s is the time for which the current was within
# the dead band, and lost the SOC that a gap in the measurements may have taken.
Window = namedtuple("Window", "span_s hidden_s net gross squared saturated volts valid bled lost")
EMPTY = Window(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, None, None, 0.0)


def extended(window: Window, frame: "Frame", rated_ah: float, band_c: float, activity_c: float) -> Window:
    """Return the window with one more frame. `band_c` is the dead band, and `activity_c` the recent load."""
    dt_s, current_a, valid, bled, lost = frame.dt_s, frame.current_a, frame.valid, window.bled, window.lost
    if window.valid is not None:
        valid = window.valid if valid is None else valid * window.valid
    if frame.bleed_a is not None:
        bled = frame.bleed_a * dt_s + (0.0 if bled is None else bled)
    if frame.gap_s:
        lost = min(lost + frame.gap_s * max(activity_c, _GAP_C) / 3600, UNKNOWN_SOC)
        if window.span_s and frame.gap_s > WINDOW_S:  # the voltages before it are of another SOC
            valid = frame.cell_v * 0.0
    hidden = abs(current_a) < 0.5 * band_c * rated_ah  # a mean of zeros, mostly
    return Window(
        window.span_s + dt_s,
        window.hidden_s + dt_s * hidden,
        window.net + current_a * dt_s,
        window.gross + abs(current_a) * dt_s,
        window.squared + current_a * current_a * dt_s,
        window.saturated + saturate(current_a, rated_ah) * dt_s,
        frame.cell_v * dt_s + window.volts,
        valid,
        bled,
        lost,
    )


def counted(window: Window, x: list, rated_ah: float) -> "Array":
    """Return the change of each cell's SOC over the window."""
    taken_as = window.net if window.bled is None else window.bled + window.net
    change = x[OFFSET] * ((window.span_s - window.hidden_s) / 3600) - taken_as / (3600 * rated_ah)
    if window.hidden_s:
        change -= x[STANDBY] * (window.hidden_s / 3600)
    return change * x[DRAIN]

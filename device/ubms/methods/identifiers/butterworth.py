"""A third-order Butterworth low-pass filter that keeps its DC gain in single precision.

It is the bilinear transform's filter, built from trapezoidal integrators. In direct form or as
second-order sections, rounded coefficients make a low cut-off diverge or settle off its input.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array


class Butterworth:
    def __init__(self, cutoff_hz: float, sample_s: float) -> None:
        self.gain = math.tan(math.pi * cutoff_hz * sample_s)

    def step(self, state: "tuple | None", value: "Array") -> tuple:
        """Return (state, output) after one float or array. The state None starts settled at `value`."""
        first, band, low = state or (value, value * 0.0, value)
        gain = self.gain
        # In place where it can be: for the Nernst model these are the largest arrays of a frame.
        rise = value - first
        rise *= gain / (1 + gain)
        smooth = first + rise
        bend = band * -(1 + gain)
        bend += smooth - low
        bend *= gain / (1 + gain + gain * gain)
        band = band + bend
        climb = band * gain
        output = low + climb
        smooth += rise
        band += bend
        climb += output
        return (smooth, band, climb), output

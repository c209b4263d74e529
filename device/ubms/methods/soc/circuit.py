"""The 1-RC circuit with hysteresis (Kim et al. 2014, equations 1 and 2), under the EKFs and mix.py."""

import math
from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS
from ubms.methods.soc.coulomb import Coulomb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.frame import Frame, Rc
    from ubms.numeric import Array

# What moves slowly, and costs more to work out than all the rest; it was right age_s ago.
#   widest_v       the hysteresis after a long charge
#   slope          of the OCV against the SOC
#   sustained_a    the current of the last minutes, which builds up a diffusion voltage that the circuit lacks
Slow = namedtuple("Slow", ("age_s", "sustained_a", "rc", "widest_v", "slope"))

# The voltages across the RC pair and of the hysteresis, and the terminals' as inner_v - r0_ohm * current.
Voltages = namedtuple("Voltages", ("rc_v", "hysteresis_v", "inner_v", "r0_ohm"))

# The circuit at the end of a window, from the current alone.
#   rc_kept, hysteresis_kept   the shares of those voltages that are left from the window before
#   surprise_v                 the measured voltage less the circuit's
#   load_v                     what R0 and the RC pair take
#   sustained_v                what sustained_a would take
Prediction = namedtuple("Prediction", "slow voltages rc_kept hysteresis_kept surprise_v load_v sustained_v")

LOAD_ERROR = const(0.3)  # the model's error as a share of the voltage that the load takes
_SLOW_S = const(1.9)  # every second window
_SUSTAINED_S = const(400.0)  # about the time constant of diffusion
_CHORD_SOC = const(0.01)  # the least that the chord reaches to either side


class Circuit(Coulomb):
    """Its settled state also has `voltages` and `slow`."""

    def model_v(self, settled: "Any", current_a: float) -> "Array":
        voltages = settled.voltages
        return voltages.inner_v - voltages.r0_ohm * current_a

    def at_rest(self, frame: "Frame") -> Voltages:
        zeros = np.zeros(self.cells)
        return Voltages(zeros, zeros, frame.cell_v, zeros)

    def predict(self, last: "Any", mean: "Frame", change: "Array", rc: "Rc | None") -> Prediction:
        cell = self.cell
        slow = self._slow(last, mean, rc)
        r0_ohm, r1_ohm, c1_f = rc or slow.rc
        current_a = mean.current_a if mean.bleed_a is None else mean.bleed_a + mean.current_a
        rc_kept = np.exp(-mean.dt_s / (r1_ohm * c1_f))
        settled_v = r1_ohm * current_a
        rc_v = (last.voltages.rc_v - settled_v) * rc_kept + settled_v

        moved = mean.current_a * mean.dt_s / (3600 * cell.capacity_ah)
        kept = math.exp(-cell.hysteresis_rate * abs(moved))
        hysteresis_v = last.voltages.hysteresis_v * kept + slow.widest_v * math.copysign(1 - kept, -moved)

        ohmic_v = r0_ohm * current_a
        inner_v = cell.ocv(last.soc + change) + hysteresis_v - rc_v
        return Prediction(
            slow,
            Voltages(rc_v, hysteresis_v, inner_v, r0_ohm),
            rc_kept,
            kept,
            mean.cell_v - inner_v + ohmic_v,
            abs(ohmic_v) + abs(rc_v),
            (r0_ohm + r1_ohm) * abs(slow.sustained_a),
        )

    def slope(self, last: "Any", mean: "Frame", rc: "Rc") -> "Array":
        """Return the chord to where the voltage points: a tangent at a steep end locks in a wrong SOC."""
        cell, soc = self.cell, last.soc
        read = cell.soc_at(rc.r0_ohm * mean.current_a + last.voltages.rc_v + mean.cell_v)
        low = np.maximum(np.minimum(soc, read) - _CHORD_SOC, 0.0)
        high = np.minimum(np.maximum(soc, read) + _CHORD_SOC, 1.0)
        return (cell.ocv(high) - cell.ocv(low)) / (high - low)

    def _slow(self, last: "Any", mean: "Frame", rc: "Rc | None") -> Slow:
        cell = self.cell
        age_s, sustained_a, *looked_up = last.slow or (_SLOW_S, 0.0)
        age_s += mean.dt_s
        sustained_a += (mean.current_a - sustained_a) * mean.dt_s / (mean.dt_s + _SUSTAINED_S)
        if age_s < _SLOW_S:
            return Slow(age_s, sustained_a, *looked_up)
        rc = rc or cell.rc(last.soc, mean.temperature_c)
        widest_v = cell.at(last.soc, cell.table(mean.temperature_c)[HYSTERESIS])
        slope = self.slope(last, mean, rc)
        return Slow(0.0, sustained_a, rc, widest_v, slope)

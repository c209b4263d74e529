"""The regression of Hu et al. 2011 (equations 5 to 9), which learns the OCV along with the circuit.

The coefficients are A, B and R2, then K0, K1, K2 and M with their signs turned, as the regression
is on the drop below the cell's highest voltage.
"""

import math

from ulab import numpy as np

from ubms.methods.identifiers.identifier import rows
from ubms.methods.identifiers.recursion import inner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.methods.identifiers.identifier import Identifier
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array

DEPTH = 2
SOC_MARGIN = 0.005  # the logarithms are infinite at empty and at full
DEAD_BAND_C = 0.01  # epsilon in equation 1


def signal(method: "Identifier", mean_v: "Array", soc: "Array", current_c: float, last: "Array") -> "Array":
    """Return the rows drop, ln(SOC), ln(1 - SOC) and s, which must all pass through the filter."""
    direction = 0.0 if last is None else last[3]
    if abs(current_c) > DEAD_BAND_C:
        direction = math.copysign(1, current_c)
    soc = np.clip(soc, SOC_MARGIN, 1 - SOC_MARGIN)
    drop = (method.cell.v_max - mean_v) / method.unit_v
    return rows(len(soc), drop, np.log(soc), np.log(1.0 - soc), direction)


def coefficients(kept: "Array", direct: "Array", lagged: "Array") -> "Array":
    return rows(len(kept), kept, lagged * (1.0 - kept), direct, 0.0, 0.0, 0.0, 0.0)


def terms(samples: "Samples", theta: "Array") -> tuple:
    (now, before), i = samples.signals, samples.currents
    cells = theta.shape[1]
    rc_drop = before[0] - inner(
        theta[2:], rows(cells, i[1], 1.0, before[1], before[2], before[3])
    )  # equation 8
    return rows(cells, rc_drop, i[1], i[0], 1.0, now[1], now[2], now[3]), now[0]


def circuit(theta: "Array", kept: "Array", newest: "Array", sample_s: float) -> tuple:
    return theta[2], theta[1] / (1.0 - kept)


def found(method: "Identifier", theta: "Array", kept: "Array") -> list:
    return in_volts(method, theta[3], theta[4], theta[5], theta[6])


def in_volts(method: "Identifier", k0: "Array", k1: "Array", k2: "Array", m: "Array") -> list:
    """Return K0, K1, K2 and M of equation 4 from their shares of the drop."""
    volts = -method.unit_v
    k0_v = k0 * volts + method.cell.v_max
    return [("k0_v", k0_v), ("k1_v", k1 * volts), ("k2_v", k2 * volts), ("m_v", m * volts)]

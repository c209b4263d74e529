"""The regression on the voltage's steps, which needs no OCV.

It is equation 10 of Kim et al. 2014, and equation 9 of Morello et al. They regress on the last three
currents, and this on two steps and one level. That spans the same space, but a steady current then
excites one coefficient and not a mix, which single precision needs.
"""

from ubms.methods.identifiers.identifier import rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.methods.identifiers.identifier import Identifier
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array

DEPTH = 3  # samples in one equation


def signal(method: "Identifier", mean_v: "Array", soc: "Array", current_c: float, last: "Array") -> "Array":
    """Return what is to be filtered of one sample; `last` is what it returned for the one before, or None."""
    return (method.cell.v_max - mean_v) / method.unit_v


def coefficients(kept: "Array", direct: "Array", lagged: "Array") -> "Array":
    return rows(len(kept), kept, direct, lagged - (lagged + direct) * kept, 0.0)


def terms(samples: "Samples", theta: "Array") -> tuple:
    """Return the regressors, and the target that they should add up to."""
    v, i = samples.signals, samples.currents
    return rows(len(v[0]), v[1] - v[2], i[0] - i[1], i[1] - i[2], i[1]), v[0] - v[1]


def circuit(theta: "Array", kept: "Array", newest: "Array", sample_s: float) -> tuple:
    """Return (direct, lagged); `kept` is theta[0], made to lie below 1, and `newest` the last signal."""
    lost = 1.0 - kept
    half_ocv_step = theta[3] * 0.5 / lost  # what the OCV falls in half a sample at 1C
    direct = theta[1] - half_ocv_step
    return direct, (theta[2] + (direct - half_ocv_step) * kept) / lost


def found(method: "Identifier", theta: "Array", kept: "Array") -> list:
    """Return the volts of OCV for each unit of SOC: b1 in equation 5 of Kim et al."""
    return [("ocv_slope_v", theta[3] / (1.0 - kept) * (method.unit_v * 3600 / method.sample_s))]

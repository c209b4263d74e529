"""The regression on the voltage below the OCV at the estimated SOC: equation 20 of Kim, Kim and Han 2020.

It has the functions of differenced.py, and likewise takes a step and a level for the two currents.
"""

from ubms.methods.identifiers.identifier import rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.methods.identifiers.identifier import Identifier
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array

DEPTH = 2


def signal(method: "Identifier", mean_v: "Array", soc: "Array", current_c: float, last: "Array") -> "Array":
    return (method.cell.ocv(soc) - mean_v) / method.unit_v


def coefficients(kept: "Array", direct: "Array", lagged: "Array") -> "Array":
    return rows(len(kept), kept, direct, (direct + lagged) * (1.0 - kept))


def terms(samples: "Samples", theta: "Array") -> tuple:
    v, i = samples.signals, samples.currents
    return rows(len(v[0]), v[1], i[0] - i[1], i[1]), v[0]


def circuit(theta: "Array", kept: "Array", newest: "Array", sample_s: float) -> tuple:
    return theta[1], theta[2] / (1.0 - kept) - theta[1]


def found(method: "Identifier", theta: "Array", kept: "Array") -> list:
    return []

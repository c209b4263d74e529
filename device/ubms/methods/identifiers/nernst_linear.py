"""The model of nernst_model.py, regressed on the last voltage in place of U1.

U1 comes from the coefficients being learned, so the paper's form corrects them at only 1 - A of the
rate, and its R1 and C1 can take hours to settle. The coefficients here are A, B - A R2, R2, then
1 - A times K0, K1 and K2, then M.
"""

from ulab import numpy as np

from ubms.methods.identifiers import nernst_model
from ubms.methods.identifiers.identifier import rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.methods.identifiers.identifier import Identifier
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array

DEPTH = nernst_model.DEPTH
signal = nernst_model.signal


def coefficients(kept: "Array", direct: "Array", lagged: "Array") -> "Array":
    return rows(len(kept), kept, lagged - (lagged + direct) * kept, direct, 0.0, 0.0, 0.0, 0.0)


def terms(samples: "Samples", theta: "Array") -> tuple:
    (now, before), i = samples.signals, samples.currents
    hysteresis = now[3] - before[3] * np.clip(theta[0], 0.0, 1.0)
    return rows(theta.shape[1], before[0], i[1], i[0], 1.0, before[1], before[2], hysteresis), now[0]


def circuit(theta: "Array", kept: "Array", newest: "Array", sample_s: float) -> tuple:
    lost = 1.0 - kept
    # What the OCV falls within a sample goes into the currents' coefficients, and has to come out again.
    half_ocv_step = (theta[5] / np.exp(newest[2]) - theta[4] / np.exp(newest[1])) * (sample_s / 7200) / lost
    direct = theta[2] - half_ocv_step
    return direct, (theta[1] - half_ocv_step + direct * kept) / lost


def found(method: "Identifier", theta: "Array", kept: "Array") -> list:
    lost = 1.0 - kept
    return nernst_model.in_volts(method, theta[3] / lost, theta[4] / lost, theta[5] / lost, theta[6])
